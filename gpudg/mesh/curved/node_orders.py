"""Where the nodes of a high-order cell lie, as points (i, j, k) of the lattice of its order."""

from functools import cache

import numpy as np

from gpudg.bernstein.shapes import HEX, PRISM, PYRAMID, TET, reference
from gpudg.support.arrays import Array


def _listed(text: str) -> list[list[int]]:
    return [[int(vertex) for vertex in word] for word in text.split()]


# By their vertices, in Gmsh's order.
EDGES = {
    TET: _listed("01 12 20 30 32 31"),
    HEX: _listed("01 03 04 12 15 23 26 37 45 47 56 67"),
    PRISM: _listed("01 02 03 12 14 25 34 35 45"),
    PYRAMID: _listed("01 03 04 12 14 23 24 34"),
}
_FACES = {
    TET: _listed("021 013 032 312"),
    HEX: _listed("0321 0154 0473 1265 2376 4567"),
    PRISM: _listed("021 345 0143 0352 1254"),
    PYRAMID: _listed("014 304 124 234 0321"),
}
_ORDERS_LOST_INSIDE = {TET: 4, HEX: 2, PYRAMID: 3}  # the inner nodes make a cell of a lower order
_TRIANGLE = np.array([[0, 0], [1, 0], [0, 1]])
_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


def count_on_edges(shape: int, order: int) -> int:
    """With the corners: all the nodes that an incomplete cell has."""
    return len(reference(shape).vertices) + len(EDGES[shape]) * (order - 1)


@cache
def gmsh_nodes(shape: int, order: int) -> Array:
    """As (nodes, 3): corners, edges, faces and then the inside."""
    vertices = reference(shape).vertices.astype(int)
    if order <= 0:
        return np.zeros((1 if order == 0 else 0, 3), int)
    nodes = [order * vertices, *(_between(vertices[edge], order) for edge in EDGES[shape])]
    for face in _FACES[shape]:
        origin = vertices[face[0]]
        along_u = vertices[face[1]]
        along_v = vertices[face[-1]]
        inner = _inside_a_polygon(_TRIANGLE if len(face) == 3 else _SQUARE, order)
        nodes.append(order * origin + inner @ [along_u - origin, along_v - origin])
    if shape == PRISM:
        heights = [1, order - 1, *range(2, order - 1)][: order - 1]
        inside = np.array(
            [(*point, height) for point in _inside_a_polygon(_TRIANGLE, order) for height in heights], int
        )
    else:
        inside = 1 + gmsh_nodes(shape, order - _ORDERS_LOST_INSIDE[shape])
    return np.concatenate([*nodes, inside.reshape(-1, 3)])


def lattice_places(shape: int, order: int, points: Array) -> Array:
    """Of (n, 3) lattice points, among the reference cell's `indices`."""
    indices = reference(shape, order).indices
    places = np.full((order + 1,) * 3, -1)
    places[tuple(indices.T)] = np.arange(len(indices))
    return places[tuple(points.T)]


def _between(ends: Array, order: int) -> Array:
    return order * ends[0] + np.arange(1, order)[:, None] * (ends[1] - ends[0])


def _inside_a_polygon(corners: Array, order: int) -> Array:
    """Ring after ring, each of them corners first."""
    inner_order = order - (3 if len(corners) == 3 else 2)
    if inner_order <= 0:
        return np.ones((1 if inner_order == 0 else 0, 2), int)
    sides = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1)
    ring = [inner_order * corners, *(_between(side, inner_order) for side in sides)]
    return 1 + np.concatenate([*ring, _inside_a_polygon(corners, inner_order)])
