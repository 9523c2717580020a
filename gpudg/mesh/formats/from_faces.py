"""Cells from a list of faces, as finite-volume formats give them."""

from dataclasses import dataclass

import numpy as np

from gpudg.mesh.elements import Elements
from gpudg.mesh.formats.cursors import DamagedError
from gpudg.mesh.formats.records import alike
from gpudg.support.arrays import Array, chunks, offsets


@dataclass(frozen=True)
class _Shape:
    kind: str
    base_corners: int
    top_corners: int


# By the counts of triangles and of quadrilaterals.
_SHAPES = {
    (4, 0): _Shape("tet", 3, 1),
    (0, 6): _Shape("hex", 4, 4),
    (2, 3): _Shape("prism", 3, 3),
    (4, 1): _Shape("pyramid", 4, 1),
}


def as_four_nodes(elements: Elements, words: Array, starts: Array, sizes: Array) -> Array:
    """Polygons that start at these words, as (faces, 4); a triangle repeats its last."""
    if ((sizes < 3) | (sizes > 4)).any():
        raise elements.polyhedra_error(f"faces with {sizes[(sizes < 3) | (sizes > 4)][0]} corners")
    return words[starts[:, None] + np.minimum(np.arange(4), sizes[:, None] - 1)]


def add_cells(elements: Elements, face_nodes: Array, faces: Array, cells: Array, numbers: Array) -> Array:
    """Adds the cells that the file calls `numbers`, and returns their places.

    `faces` and `cells` are pairs: a row of the (faces, 4) `face_nodes`, and a position in `numbers`.
    """
    if len(cells) and (cells.min() < 0 or cells.max() >= len(numbers)):
        raise DamagedError("a face belongs to a cell that it does not have")
    is_quad = face_nodes[faces, 3] != face_nodes[faces, 2]
    quads = np.bincount(cells[is_quad], minlength=len(numbers))
    triangles = np.bincount(cells[~is_quad], minlength=len(numbers))
    faces = faces[np.argsort(2 * cells + is_quad, kind="stable")]  # each cell's triangles, then its quadrilaterals
    first_faces = offsets(triangles + quads)

    places = elements.count + np.arange(len(numbers))
    for rows in alike(triangles, quads):
        counts = int(triangles[rows[0]]), int(quads[rows[0]])
        if sum(counts) < 4:
            raise DamagedError(f"cell {numbers[rows[0]]} has only {sum(counts)} faces")
        if counts not in _SHAPES:
            found = f"cell {numbers[rows[0]]} has {counts[0]} triangles and {counts[1]} quadrilaterals"
            raise elements.polyhedra_error(found)
        own_faces = faces[first_faces[rows, None] + np.arange(sum(counts))]
        corners = [_corners(_SHAPES[counts], face_nodes[own_faces[part]]) for part in chunks(len(rows), 1 << 14)]
        elements.add(_SHAPES[counts].kind, np.concatenate(corners), numbers[rows], places[rows])
    return places


def _corners(shape: _Shape, nodes: Array) -> Array:
    """From (cells, faces, 4): one face as the base, and then the corner above each of its own."""
    base = nodes[:, 0, :3] if shape.base_corners == 3 else nodes[:, -1]
    # Every edge, both ways.
    following = np.roll(nodes, -1, axis=2)
    tails = np.concatenate([nodes, following], axis=1).reshape(len(nodes), -1)
    heads = np.concatenate([following, nodes], axis=1).reshape(len(nodes), -1)
    leaves_base = np.ones(heads.shape, bool)
    for corner in base.T:
        leaves_base &= heads != corner[:, None]

    rows = np.arange(len(nodes))
    top = []
    for corner in base.T[: shape.top_corners]:
        top.append(heads[rows, (leaves_base & (tails == corner[:, None])).argmax(axis=1)])
    corners = np.column_stack([base, *top])
    is_a_corner = np.zeros(heads.shape, bool)
    for corner in corners.T:
        is_a_corner |= heads == corner[:, None]
    if not is_a_corner.all():
        raise DamagedError(f"the faces of a {shape.kind} do not close around it")
    return corners
