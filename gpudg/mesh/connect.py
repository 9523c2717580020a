"""Matching faces by their nodes, with sorts alone."""

import numpy as np

from gpudg.bernstein.faces import QUAD_ORIENTATIONS, SIDE_CORNERS, TRIANGLE_ORIENTATIONS
from gpudg.errors import InputError
from gpudg.mesh.faces import ABSENT, FACE_CORNERS, OUTER, SIDES, cell_of, side_of
from gpudg.mesh.mesh import Mesh, face_nodes
from gpudg.support.arrays import Array, chunks, scramble
from gpudg.support.text import position

UNMATCHED = 255
OUTWARD = np.array([0, 1, 1, 0, 0, 1], bool)  # whether u x v points out of the cube, by side
_CHUNK = 1 << 15
_PLACE_VALUES = 4 ** np.arange(4)  # turn the neighbour's numbers for a face's four corners into one code


def _orientation_tables() -> tuple[Array, Array]:
    """Each is (triangle or quad, 256): the orientation of each code, and whether each orientation is a mirror."""
    orientation_of_code = np.full((2, 256), UNMATCHED, np.uint8)
    reverses = np.zeros((2, 256), bool)
    square = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
    for is_quad, orientations in enumerate((TRIANGLE_ORIENTATIONS, QUAD_ORIENTATIONS)):
        # Backwards, so that the first of two equal orientations is the one kept.
        for number, images in reversed(list(enumerate(orientations))):
            four_images = images if is_quad else (*images, images[-1])
            orientation_of_code[is_quad, np.dot(four_images, _PLACE_VALUES)] = number
            corners = square[list(images)]
            reverses[is_quad, number] = np.linalg.det(corners[1:3] - corners[0]) < 0
    return orientation_of_code, reverses


_ORIENTATION_OF, _REVERSES = _orientation_tables()


def first_copies(corners: Array) -> Array:
    """For each cell, the first cell with the same set of corners."""
    keys = np.concatenate([scramble(_corner_sets(corners[part])).sum(axis=1) for part in chunks(len(corners), _CHUNK)])
    ordered = np.sort(keys)
    if not (ordered[1:] == ordered[:-1]).any():
        return np.arange(len(corners))
    _, index, inverse = np.unique(_corner_sets(corners), axis=0, return_index=True, return_inverse=True)
    return index[inverse.ravel()]


def _corner_sets(corners: Array) -> Array:
    """Sorted, with -1 for each repeat, so that it does not matter which corners of the cube are merged."""
    ordered = np.sort(corners)
    ordered[:, 1:][ordered[:, 1:] == ordered[:, :-1]] = -1
    return np.sort(ordered)


def face_keys(nodes: Array) -> Array:
    """A hash of each face's set of nodes. Equal keys are always confirmed against the nodes."""
    mixed = scramble(nodes)
    mixed[nodes[:, 3] == nodes[:, 2], 3] = 0  # a triangle repeats its last node
    return mixed[:, 0] + mixed[:, 1] + mixed[:, 2] + mixed[:, 3]


def _sorted_faces(corners: Array, faces: Array) -> tuple[Array, Array]:
    keys = np.empty(len(faces), np.uint64)
    for part in chunks(len(faces), _CHUNK):
        keys[part] = face_keys(face_nodes(corners, faces[part]))
    order = np.argsort(keys)
    return faces[order], keys[order]


def orientation_of(same_corner: Array, is_quad: Array) -> Array:
    """Orientations from (faces, 4, 4) flags of which corners coincide; UNMATCHED where none fits."""
    code = same_corner.argmax(axis=2) @ _PLACE_VALUES
    return np.where(np.all(same_corner.any(axis=2), axis=1), _ORIENTATION_OF[is_quad.astype(int), code], UNMATCHED)


def connect(source: str, points: Array, shapes: Array, corners: Array, numbers: Array) -> tuple[Array, Array]:
    """The neighbours and orientations of a `Mesh`, from the arrays that it has under these names."""
    sizes = FACE_CORNERS[shapes].ravel()
    faces, keys = _sorted_faces(corners, np.flatnonzero(sizes))

    def refuse(face: int, other: int, fault: str) -> InputError:
        centre = points[corners[cell_of(face), SIDE_CORNERS[side_of(face)]]].mean(axis=0)
        return InputError(
            f"{source}: cells {numbers[cell_of(face)]} and {numbers[cell_of(other)]} overlap at {position(centre)}: "
            f"{fault}. Fuse overlapping volumes (BooleanFragments in Gmsh) and mesh again."
        )

    crowded = np.flatnonzero(keys[2:] == keys[:-2])
    if len(crowded):
        raise refuse(faces[crowded[0]], faces[crowded[0] + 2], "three or more cells share a face")
    pairs = np.flatnonzero(keys[1:] == keys[:-1])
    neighbours = np.where(sizes > 0, OUTER, ABSENT)
    neighbours[faces[pairs]] = faces[pairs + 1]
    neighbours[faces[pairs + 1]] = faces[pairs]
    orientations = np.zeros(len(sizes), np.uint8)
    inner = np.flatnonzero(neighbours >= 0)
    for part in chunks(len(inner), _CHUNK):
        own = inner[part]
        other = neighbours[inner[part]]
        mine = face_nodes(corners, own)
        theirs = face_nodes(corners, other)
        is_quad = sizes[own] == 4
        found = orientation_of(mine[:, :, None] == theirs[:, None, :], is_quad)
        # Two cells that lie on opposite sides of a face see it with opposite outward normals.
        opposite = _REVERSES[is_quad.astype(int), found] ^ OUTWARD[side_of(own)] ^ OUTWARD[side_of(other)]
        bad = np.flatnonzero((found == UNMATCHED) | ~opposite)
        if len(bad):
            raise refuse(own[bad[0]], other[bad[0]], "the mesh is tangled and folds over their shared face")
        orientations[own] = found
    return neighbours.reshape(-1, SIDES), orientations.reshape(-1, SIDES)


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
    wanted = face_keys(nodes)
    in_order, found = np.argsort(wanted), np.empty(len(nodes), faces.dtype)  # a search in order stays in the cache
    found[in_order] = faces[np.minimum(np.searchsorted(keys, wanted[in_order]), len(keys) - 1)]
    same = nodes[:, :, None] == mesh.face_nodes(found)[:, None, :]
    return np.where(same.any(axis=1).all(axis=1) & same.any(axis=2).all(axis=1), found, -1)


def connected_pieces(neighbours: Array) -> Array:
    """A number for each cell, which is the same for cells that a path of shared faces joins."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    joined = neighbours >= 0
    starts = np.r_[0, np.cumsum(joined.sum(axis=1))]
    graph = csr_array((np.ones(starts[-1], np.int8), cell_of(neighbours[joined]), starts), shape=(len(neighbours),) * 2)
    return connected_components(graph, directed=False)[1]
