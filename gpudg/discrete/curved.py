"""The quadrature of curved cells, and the numbers at its points that stand for a cell's shape.

The metric is not sampled at the points but projected on them: each point gets the exact integral of the metric times
its Lagrange polynomial. Then the divergence theorem holds exactly for the whole basis, whatever the order of the
geometry, so a constant state stays constant.
"""

from dataclasses import dataclass
from functools import cache, reduce

import numpy as np

from gpudg.bernstein import interval
from gpudg.bernstein.faces import Face, face_basis
from gpudg.bernstein.shapes import reference
from gpudg.mesh.geometry import Geometry, cofactors
from gpudg.support.arrays import Array

FACE_POINT_SIZE = 4  # a normal, and one more number


@dataclass(frozen=True, eq=False)
class Line:
    """Points on [0, 1], with weights for integrals that carry the factor (1 - x)^power."""

    points: Array
    weights: Array
    power: int

    def lagrange(self, x: Array) -> Array:
        """The points' Lagrange polynomials, as (x, points)."""
        degree = len(self.points) - 1
        return interval.basis(degree, x) @ np.linalg.inv(interval.basis(degree, self.points))

    def derivative(self) -> Array:
        degree = len(self.points) - 1
        return interval.basis_derivative(degree, self.points) @ np.linalg.inv(interval.basis(degree, self.points))


@cache
def line(count: int, power: int, towards_an_apex: bool = False) -> Line:
    """Towards an apex the points are Gauss-Jacobi ones of power 1, which serve both the volume and its faces."""
    own_power = 1 if towards_an_apex else 0
    points, weights = interval.gauss_jacobi(count, own_power)
    return Line(points, weights * (1 - points) ** (power - own_power), power)


def volume_lines(shape: int, order: int) -> list[Line]:
    """Along a, b and c."""
    cell = reference(shape)
    return [line(order + 1, power, axis == 2 and cell.shrinks_with_c) for axis, power in enumerate(cell.alphas)]


def face_lines(shape: int, order: int, face: Face) -> list[Line]:
    """Along u and v. They have the volume's points."""
    reaches_the_apex = reference(shape).shrinks_with_c and face.side < 4
    return [line(order + 1, 0), line(order + 1, 0 if face.is_quad else 1, reaches_the_apex)]


def tensor_grid(lines: list[Line]) -> tuple[Array, Array]:
    """(points, lines) and their weights. The first line runs fastest."""
    points = np.stack(np.meshgrid(*(each.points for each in lines[::-1]), indexing="ij")[::-1], axis=-1)
    return points.reshape(-1, len(lines)), reduce(np.kron, [each.weights for each in lines[::-1]])


def face_parameters(face: Face, square: Array) -> Array:
    """From (points, 2) on the collapsed square to the face's (u, v)."""
    u, v = square.T
    return square if face.is_quad else np.column_stack([u * (1 - v), v])


@cache
def curved_grid(shape: int, order: int) -> tuple[Array, Array, Array]:
    """Reference points, their weights, and the orthonormal functions there, as (points, functions)."""
    cube, weights = tensor_grid(volume_lines(shape, order))
    points = reference(shape).from_cube(cube)
    return points, weights, reference(shape, order).modes(points)


def mass_weights(shape: int, order: int) -> Array:
    """The quadrature's weights, but for the directions in which a projection would cancel them."""
    cell = reference(shape)
    (a, b, c) = (each.weights for each in volume_lines(shape, order))
    in_a_plane = np.kron(b, a) if cell.shrinks_with_b or cell.shrinks_with_c else np.ones(len(a) ** 2)
    return np.kron(c if cell.shrinks_with_c else np.ones_like(c), in_a_plane)


def cube_gradients(shape: int, order: int) -> Array:
    """The reference gradients of a, b and c at those points, as (points, 3, 3)."""
    cell = reference(shape)
    a, b, c = tensor_grid(volume_lines(shape, order))[0].T
    width = cell.width_at(c)
    across = 1 - b if cell.shrinks_with_b else np.ones_like(b)
    tangents = np.zeros((len(a), 3, 3))  # of (r, s, t) along a, b and c, as columns
    tangents[:, 0, 0] = across * width
    tangents[:, 1, 1] = width
    tangents[:, 2, 2] = 1
    if cell.shrinks_with_b:
        tangents[:, 0, 1] = -a * width
    if cell.shrinks_with_c:
        tangents[:, 0, 2] = -a * across
        tangents[:, 1, 2] = -b
    return np.linalg.inv(tangents)


@cache
def triangle_projection(shape: int, order: int, face: Face) -> Array:
    """From values at a triangle's points to Bernstein coefficients, as (coefficients, points)."""
    square, weights = tensor_grid(face_lines(shape, order, face))
    roots = np.sqrt(weights)
    return np.linalg.pinv(roots[:, None] * face_basis(order, False, face_parameters(face, square))) * roots


class CurvedMetrics:
    """Of cells of one shape."""

    def __init__(self, shape: int, order: int, geometry: Geometry) -> None:
        self._shape = shape
        self._order = order
        self._geometry = geometry

    def volume(self) -> Array:
        """Each point's weight times J grad a, J grad b and J grad c, as (cells, points, 3, 3)."""
        lines = volume_lines(self._shape, self._order)
        fine_points = reference(self._shape).from_cube(tensor_grid(self._finer(lines))[0])
        integrals = self._moments(lines, cofactors(self._geometry.tangents(self._shape, fine_points)))
        return cube_gradients(self._shape, self._order) @ integrals

    def normals(self, face: Face) -> Array:
        """Outward, and as long as the area element, as (cells, points, 3)."""
        lines = face_lines(self._shape, self._order, face)
        fine_points = face.place(face_parameters(face, tensor_grid(self._finer(lines))[0]))
        normals = face.normal @ cofactors(self._geometry.tangents(self._shape, fine_points))
        return self._moments(lines, normals) / tensor_grid(lines)[1][:, None]

    def flat_areas(self, face: Face) -> Array:
        """The area element of the flat triangle between a face's corners, on which both its cells agree."""
        first, second, third = Geometry(self._geometry.local()).map(self._shape, face.corners).transpose(1, 0, 2)
        return np.linalg.norm(np.cross(second - first, third - first), axis=1)

    def stretches(self, face: Face) -> Array:
        """The root of a triangle's area element over the flat one's, as (cells, points)."""
        return np.sqrt(np.linalg.norm(self.normals(face), axis=2) / self.flat_areas(face)[:, None])

    def _finer(self, lines: list[Line]) -> list[Line]:
        """Enough points for a product of two tangents, a Lagrange polynomial and the collapse."""
        count = self._geometry.curves.order + (self._order + 3) // 2
        return [line(max(count, self._order + 1), each.power) for each in lines]

    def _moments(self, lines: list[Line], values: Array) -> Array:
        """From (cells, finer points, ...) to integrals against each Lagrange polynomial, as (cells, points, ...)."""
        shape = values.shape
        done = 1
        for coarse, fine in reversed(list(zip(lines, self._finer(lines)))):
            matrix = coarse.lagrange(fine.points).T * fine.weights
            values = matrix @ values.reshape(shape[0] * done, len(fine.points), -1)
            done *= len(coarse.points)
        return values.reshape(shape[0], done, *shape[2:])
