"""VTK's Lagrange cells: where their nodes lie, in VTK's order.

Pyramids and prisms are collapsed hexes, which hold their spaces exactly. VTK has no high-order pyramid,
and its wedge claims points beyond its slanted side, so a probe there can read the wrong cell.
"""

from functools import cache
from itertools import permutations

import numpy as np

from gpudg.bernstein.shapes import HEX, TET, reference
from gpudg.support.arrays import Array

VTK_TYPES = (71, 72, 72, 72)  # by shape


@cache
def lagrange_nodes(shape: int, order: int) -> Array:
    """Reference coordinates."""
    if shape == TET:
        return np.array(_tet(order * reference(TET).vertices, order)) / order
    return reference(shape).from_cube(np.array(_hex(order)) / order)


@cache
def linear_pieces(shape: int, order: int) -> Array:
    """Plain tets or hexes that fill a Lagrange cell, as (pieces, their corners among its nodes)."""
    nodes = np.rint(_tet(order * reference(TET).vertices, order) if shape == TET else _hex(order)).astype(int)
    numbers = np.full((order + 1,) * 3, -1)
    origins = np.indices((order,) * 3).reshape(3, -1).T
    if shape == TET:  # summed from the right, its nodes are those of one of the six tets that a cube falls into
        nodes = np.cumsum(nodes[:, ::-1], axis=1)[:, ::-1]
        paths = np.array([np.cumsum(np.eye(4, 3, -1, dtype=int)[:, axes], axis=0) for axes in permutations(range(3))])
        is_mirrored = np.linalg.det(paths[:, 1:]) < 0
        paths[is_mirrored] = paths[is_mirrored][:, [0, 2, 1, 3]]
        corners = (origins[:, None, None] + paths).reshape(-1, 4, 3)
    else:
        corners = origins[:, None] + reference(HEX).vertices.astype(int)
    numbers[tuple(nodes.T)] = np.arange(len(nodes))
    pieces = numbers[tuple(np.moveaxis(corners, 2, 0))]
    return pieces[(pieces >= 0).all(axis=1)]


def _between(first: Array, last: Array, order: int) -> list[Array]:
    return [first + (last - first) * n / order for n in range(1, order)]


def _shrunk(corners: Array, order: int) -> Array:
    """The corners of the simplex one layer of nodes further in."""
    return corners + (corners.sum(axis=0) - len(corners) * corners) / order


def _triangle(corners: Array, order: int) -> list[Array]:
    if order <= 0:
        return [corners[0]] if order == 0 else []
    edges = [node for a, b in ((0, 1), (1, 2), (2, 0)) for node in _between(corners[a], corners[b], order)]
    return [*corners, *edges, *_triangle(_shrunk(corners, order), order - 3)]


def _tet(corners: Array, order: int) -> list[Array]:
    if order <= 0:
        return [corners[0]] if order == 0 else []
    nodes = list(corners)
    for a, b in ((0, 1), (1, 2), (2, 0), (0, 3), (1, 3), (2, 3)):
        nodes += _between(corners[a], corners[b], order)
    for face in ([0, 1, 3], [2, 3, 1], [0, 3, 2], [0, 2, 1]):
        nodes += _triangle(_shrunk(corners[face], order), order - 3)
    return nodes + _tet(_shrunk(corners, order), order - 4)


def _quad(corners: Array, origin: int, first: int, second: int, order: int) -> list[Array]:
    rows = _between(corners[origin], corners[second], order)
    return [node for row in rows for node in _between(row, row + corners[first] - corners[origin], order)]


def _hex(order: int) -> list[Array]:
    corners = order * reference(HEX).vertices
    nodes = list(corners)
    for a, b in (
        (0, 1),
        (1, 2),
        (3, 2),
        (0, 3),
        (4, 5),
        (5, 6),
        (7, 6),
        (4, 7),
        (0, 4),
        (1, 5),
        (2, 6),
        (3, 7),
    ):
        nodes += _between(corners[a], corners[b], order)
    for face in ((0, 3, 4), (1, 2, 5), (0, 1, 4), (3, 2, 7), (0, 1, 3), (4, 5, 7)):
        nodes += _quad(corners, *face, order)
    return nodes + [node + [0, 0, k] for k in range(1, order) for node in _quad(corners, 0, 1, 3, order)]
