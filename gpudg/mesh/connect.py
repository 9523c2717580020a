"""Matching faces by their nodes, with sorts alone."""

import numpy as np

from gpudg.bernstein.faces import QUAD_ORIENTATIONS, SIDE_CORNERS, TRIANGLE_ORIENTATIONS
from gpudg.bernstein.shapes import reference
from gpudg.errors import InputError
from gpudg.mesh.mesh import ABSENT, OUTER, Mesh
from gpudg.support.arrays import Array, chunks
from gpudg.support.text import position

# For each shape and side of the cube, the face's corner count; 0 where the side has collapsed.
FACE_CORNERS = np.zeros((4, 6), np.uint8)
for _shape in range(4):
    for _face in reference(_shape).faces:
        FACE_CORNERS[_shape, _face.side] = len(_face.corners)

UNMATCHED = 255
_CHUNK = 1 << 15
OUTWARD = np.array([0, 1, 1, 0, 0, 1], bool)  # whether u x v points out of the cube, by side
_ORIENTATION_OF = np.full((2, 256), UNMATCHED, np.uint8)
_REVERSES = np.zeros((2, 256), bool)
for _quad, _orientations in enumerate((TRIANGLE_ORIENTATIONS, QUAD_ORIENTATIONS)):
    for _number, _images in reversed(list(enumerate(_orientations))):
        _ORIENTATION_OF[_quad, np.dot((_images + _images[-1:])[:4], 4 ** np.arange(4))] = _number
        _square = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])[list(_images)]
        _REVERSES[_quad, _number] = np.linalg.det(_square[1:3] - _square[0]) < 0


def scramble(values: Array) -> Array:
    """A 64-bit mix of integers, after SplitMix64."""
    mixed = values.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
    return mixed ^ mixed >> np.uint64(31)


def first_copies(corners: Array) -> Array:
    """For each cell, the first cell with the same corners."""
    keys = np.concatenate([scramble(corners[part]).sum(axis=1) for part in chunks(len(corners), _CHUNK)])
    first = np.arange(len(corners))
    ordered = np.sort(keys)
    if (ordered[1:] == ordered[:-1]).any():
        _, index, inverse = np.unique(np.sort(corners), axis=0, return_index=True, return_inverse=True)
        first = index[inverse.ravel()]
    return first


def _face_keys(nodes: Array) -> Array:
    """A hash of each face's set of nodes. Equal keys are always confirmed against the nodes."""
    mixed = scramble(nodes)
    return mixed[:, 0] + mixed[:, 1] + mixed[:, 2] + mixed[:, 3] * (nodes[:, 3] != nodes[:, 2])


def _sorted_faces(corners: Array, faces: Array) -> tuple[Array, Array]:
    keys = np.empty(len(faces), np.uint64)
    for part in chunks(len(faces), _CHUNK):
        keys[part] = _face_keys(corners[faces[part, None] // 6, SIDE_CORNERS[faces[part] % 6]])
    order = np.argsort(keys)
    return faces[order], keys[order]


def orientation_of(same_corner: Array, is_quad: Array) -> Array:
    """Orientations from (faces, 4, 4) flags of which corners coincide; UNMATCHED where none fits."""
    code = same_corner.argmax(axis=2) @ 4 ** np.arange(4)
    return np.where(np.all(same_corner.any(axis=2), axis=1), _ORIENTATION_OF[is_quad.astype(int), code], UNMATCHED)


def connect(source: str, points: Array, shapes: Array, corners: Array, numbers: Array) -> tuple[Array, Array]:
    sizes = FACE_CORNERS[shapes].ravel()
    faces, keys = _sorted_faces(corners, np.flatnonzero(sizes))

    def refuse(face: int, other: int, fault: str) -> InputError:
        centre = points[corners[face // 6, SIDE_CORNERS[face % 6]]].mean(axis=0)
        return InputError(
            f"{source}: cells {numbers[face // 6]} and {numbers[other // 6]} overlap at {position(centre)}: "
            f"{fault}. Fuse overlapping volumes (BooleanFragments in Gmsh) and mesh again."
        )

    crowded = np.flatnonzero(keys[2:] == keys[:-2])
    if len(crowded):
        raise refuse(faces[crowded[0]], faces[crowded[0] + 2], "three or more cells share a face")
    pairs = np.flatnonzero(keys[1:] == keys[:-1])
    neighbours = np.where(sizes > 0, OUTER, ABSENT)
    neighbours[faces[pairs]], neighbours[faces[pairs + 1]] = faces[pairs + 1], faces[pairs]
    orientations = np.zeros(len(sizes), np.uint8)
    inner = np.flatnonzero(neighbours >= 0)
    for part in chunks(len(inner), _CHUNK):
        own, other = inner[part], neighbours[inner[part]]
        mine, theirs = (corners[f[:, None] // 6, SIDE_CORNERS[f % 6]] for f in (own, other))
        is_quad = sizes[own] == 4
        found = orientation_of(mine[:, :, None] == theirs[:, None, :], is_quad)
        # Two cells that lie on opposite sides of a face see it with opposite outward normals.
        opposite = _REVERSES[is_quad.astype(int), found] ^ OUTWARD[own % 6] ^ OUTWARD[other % 6]
        bad = np.flatnonzero((found == UNMATCHED) | ~opposite)
        if len(bad):
            raise refuse(own[bad[0]], other[bad[0]], "the mesh is tangled and folds over their shared face")
        orientations[own] = found
    return neighbours.reshape(-1, 6), orientations.reshape(-1, 6)


def find_faces(mesh: Mesh, nodes: Array) -> Array:
    """The face that has each row of (n, 4) nodes, or -1. A triangle repeats its last node."""
    used = np.zeros(len(mesh.points), bool)
    used[nodes] = True
    touched = used[mesh.corners][:, SIDE_CORNERS].all(axis=2).ravel()
    neighbours = mesh.neighbours.ravel()
    candidates = np.flatnonzero(touched & ((neighbours == OUTER) | (neighbours > np.arange(len(neighbours)))))
    if not len(candidates):
        return np.full(len(nodes), -1)
    faces, keys = _sorted_faces(mesh.corners, candidates)
    found = faces[np.minimum(np.searchsorted(keys, _face_keys(nodes)), len(keys) - 1)]
    same = nodes[:, :, None] == mesh.face_nodes(found)[:, None, :]
    return np.where(same.any(axis=1).all(axis=1) & same.any(axis=2).all(axis=1), found, -1)


def connected_pieces(neighbours: Array) -> Array:
    """A number for each cell, which is the same for cells that a path of shared faces joins."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    joined = neighbours >= 0
    starts = np.r_[0, np.cumsum(joined.sum(axis=1))]
    graph = csr_array((np.ones(starts[-1], np.int8), neighbours[joined] // 6, starts), shape=(len(neighbours),) * 2)
    return connected_components(graph, directed=False)[1]
