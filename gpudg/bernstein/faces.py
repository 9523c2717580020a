"""Faces of the reference cells, and how two cells' views of one face correspond."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from gpudg.bernstein import interval, simplex
from gpudg.support.arrays import Array

# The cube's corners are numbered a + 2b + 4c, and its sides a = 0, a = 1, b = 0, ... c = 1.
CUBE_CORNERS = np.array([[n & 1, n >> 1 & 1, n >> 2] for n in range(8)])
SIDE_CORNERS = np.array([np.flatnonzero(CUBE_CORNERS[:, side // 2] == side % 2) for side in range(6)])


def _compositions(*mirrors: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
    found = [tuple(range(len(mirrors[0])))]
    for mirror in mirrors:
        found += [tuple(images[corner] for corner in mirror) for images in found]
    return tuple(found)


# An orientation lists, for each corner of a face, the neighbour's number for that corner. Each bit of
# its own number stands for one mirror, so that vector code can apply any of them with three blends.
# Two of the triangle's six appear twice.
TRIANGLE_ORIENTATIONS = _compositions((1, 0, 2), (0, 2, 1), (1, 0, 2))
QUAD_ORIENTATIONS = _compositions((1, 0, 3, 2), (2, 3, 0, 1), (0, 2, 1, 3))


@dataclass(frozen=True, eq=False)
class Face:
    """One face, parametrised by (u, v) on the unit square or the unit right triangle."""

    side: int
    is_quad: bool
    corners: Array  # reference coordinates at (u, v) = (0, 0), (1, 0), (0, 1) and, on a quad, (1, 1)
    normal: Array  # outward, of length dS / (du dv)
    coefficients: Array  # the cell's coefficients that make up the trace, in the face's order

    def place(self, parameters: Array) -> Array:
        """Reference coordinates of points given as (u, v)."""
        return self.corners[0] + parameters @ (self.corners[1:3] - self.corners[0])


def face_size(order: Any, is_quad: Any) -> Any:
    """The functions on a face. The arguments may be arrays."""
    n = order + 1
    return np.where(is_quad, n * n, n * (n + 1) // 2)


def face_basis(order: int, is_quad: bool, parameters: Array) -> Array:
    if not is_quad:
        return simplex.basis(order, parameters)
    u, v = (interval.basis(order, x) for x in parameters.T)
    return (v[:, :, None] * u[:, None, :]).reshape(len(parameters), -1)


def face_quadrature(count: int, is_quad: bool) -> tuple[Array, Array]:
    u, u_weights = interval.gauss_jacobi(count)
    v, v_weights = interval.gauss_jacobi(count, 0 if is_quad else 1)
    u = np.tile(u, count)
    v = np.repeat(v, count)
    return np.column_stack([u if is_quad else u * (1 - v), v]), np.kron(v_weights, u_weights)


@cache
def face_permutations(order: int, is_quad: bool) -> Array:
    """For each orientation and each face value, its number on the neighbour's side."""
    if is_quad:
        corners = CUBE_CORNERS[:4, :2]
        orientations = QUAD_ORIENTATIONS
        lattice = np.array([(i, j) for j in range(order + 1) for i in range(order + 1)])
    else:
        corners = CUBE_CORNERS[:3, :2]
        orientations = TRIANGLE_ORIENTATIONS
        lattice = np.array(simplex.exponents(2, order))[:, 1:]
    number = np.zeros((order + 1, order + 1), int)
    number[tuple(lattice.T)] = np.arange(len(lattice))
    images = (corners[list(orientation)] for orientation in orientations)
    return np.array([number[tuple((order * c[0] + lattice @ (c[1:3] - c[0])).T)] for c in images])
