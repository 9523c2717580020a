"""What the four reference cells share. Each is the unit cube (a, b, c) with some sides collapsed."""

from abc import ABC, abstractmethod
from functools import cached_property, reduce
from itertools import product
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gpudg.bernstein import interval
from gpudg.bernstein.faces import CUBE_CORNERS, SIDE_CORNERS, Face, face_basis, face_quadrature
from gpudg.support.arrays import Array

MAX_ORDER = 8


class ReferenceCell(ABC):
    """The Bernstein basis of one order on a unit right cell with coordinates (r, s, t).

    Function (i, j, k) belongs to the point (i, j, k) / order; i runs fastest. Methods that take
    `vertices`, in Gmsh's order, work on the cell mapped to those vertices.
    """

    name: ClassVar[str]
    corner_vertices: ClassVar[tuple[int, ...]]  # the vertex at each corner of the cube
    shrinks_with_b: ClassVar[bool]  # r = a (1 - b) ...
    shrinks_with_c: ClassVar[bool]  # r and s carry (1 - c)
    is_bernstein: ClassVar[bool] = True  # lobatto.py has the one exception

    def __init__(self, order: int) -> None:
        if not isinstance(order, int | np.integer) or not 1 <= order <= MAX_ORDER:
            raise ValueError(f"order must be a whole number from 1 to {MAX_ORDER}, not {order!r}")
        self.order = int(order)
        lattice = np.array(list(product(range(order + 1), repeat=3)))[:, ::-1]
        self.indices: Array = lattice[(lattice <= self._degrees(lattice)).all(axis=1)]
        self.size = len(self.indices)
        firsts = [self.corner_vertices.index(vertex) for vertex in range(max(self.corner_vertices) + 1)]
        self.vertices: Array = self.from_cube(CUBE_CORNERS[firsts].astype(float))

    @abstractmethod
    def evaluate(self, points: ArrayLike) -> Array:
        """Every function at every reference point, as (points, size)."""

    @abstractmethod
    def gradient(self, points: ArrayLike) -> Array:
        """Reference gradients, as (points, size, 3)."""

    @abstractmethod
    def derivative_factors(self, axis: int) -> list[Array]:
        """Matrices whose product is `derivative_matrix(axis)`."""

    @abstractmethod
    def lift_factors(self, face: int) -> list[Array]:
        """Matrices whose product is `lift_matrix(face)`."""

    @abstractmethod
    def _mode(self, i: int, j: int, k: int) -> tuple[Array, Array, Array]:
        """Bernstein coefficients of an orthonormal function's factors in a, b and c."""

    def derivative_matrix(self, axis: int) -> Array:
        """Coefficients to those of the derivative along r, s or t, L2-projected on the space."""
        return reduce(np.matmul, self.derivative_factors(axis))

    def lift_matrix(self, face: int) -> Array:
        """The inverse mass matrix times the face's mass matrix in du dv, as (size, face size)."""
        return reduce(np.matmul, self.lift_factors(face))

    def mass_inverse_factors(self, vertices: ArrayLike | None = None) -> list[Array]:
        """Three matrices T, W, T' whose product is the inverse mass matrix.

        W is diagonal on affine cells and on every pyramid.
        """
        points, weights = self._measure(vertices)
        modes = self.modes(points)
        return [self.to_bernstein, np.linalg.inv(modes.T * weights @ modes), self.to_bernstein.T]

    def quadrature(self, count: int | None = None) -> tuple[Array, Array]:
        """Collapsed Gauss-Jacobi points and weights, `count` (default order + 1) each way."""
        count = count or self.order + 1
        (a, wa), (b, wb), (c, wc) = (interval.gauss_jacobi(count, alpha) for alpha in self.alphas)
        cube = np.stack(np.meshgrid(c, b, a, indexing="ij")[::-1], axis=-1).reshape(-1, 3)
        return self.from_cube(cube), np.kron(wc, np.kron(wb, wa))

    def mass_matrix(self, vertices: ArrayLike | None = None) -> Array:
        points, weights = self._measure(vertices)
        values = self.evaluate(points)
        return values.T * weights @ values

    def weak_derivative_matrices(self, vertices: ArrayLike | None = None) -> Array:
        """The integrals of B_m dB_n/dx, dB_n/dy and dB_n/dz, as (3, size, size)."""
        points, weights = self._measure(vertices)
        return self.evaluate(points).T * weights @ self._mapped_gradient(points, vertices)

    def stiffness_matrix(self, vertices: ArrayLike | None = None) -> Array:
        """The integrals of grad B_m . grad B_n; by quadrature where the map is not affine."""
        points, weights = self._measure(vertices)
        gradient = self._mapped_gradient(points, vertices)
        return (gradient.transpose(0, 2, 1) * weights @ gradient).sum(axis=0)

    @property
    def face_count(self) -> int:
        return len(self.faces)

    @property
    def trace_size(self) -> int:
        """Values on all the faces together."""
        return sum(len(face.coefficients) for face in self.faces)

    @property
    def interior(self) -> Array:
        """The functions that vanish on every face."""
        return np.setdiff1d(np.arange(self.size), np.concatenate([f.coefficients for f in self.faces]))

    @cached_property
    def faces(self) -> tuple[Face, ...]:
        faces = []
        for side, corners in enumerate(SIDE_CORNERS):
            vertices = list(dict.fromkeys(self.corner_vertices[corner] for corner in corners))
            if len(vertices) < 3:
                continue
            at = self.vertices[vertices]
            normal = np.cross(at[1] - at[0], at[2] - at[0])
            normal *= np.sign(normal @ (at[0] - self.vertices.mean(axis=0)))
            on_face = np.flatnonzero((self.indices - self.order * at[0]) @ normal == 0)
            is_quad = len(vertices) == 4
            normal += 0.0  # no negative zeros
            faces.append(Face(side=side, is_quad=is_quad, corners=at, normal=normal, coefficients=on_face))
        return tuple(faces)

    @property
    def alphas(self) -> tuple[int, int, int]:
        """The powers of 1 - a, 1 - b and 1 - c in the collapse's Jacobian."""
        return 0, 1 if self.shrinks_with_b else 0, 2 if self.shrinks_with_c else 0

    def width_at(self, t: Array) -> Array:
        """How far r and s reach at these heights."""
        return 1 - t if self.shrinks_with_c else np.ones_like(t)

    def _degrees(self, indices: Array) -> Array:
        """The degrees in a, b and c of each function."""
        _, j, k = indices.T
        in_c = np.full(len(indices), self.order)
        in_b = in_c - k if self.shrinks_with_c else in_c
        in_a = in_b - j if self.shrinks_with_b else in_b
        return np.column_stack([in_a, in_b, in_c])

    def from_cube(self, cube: Array) -> Array:
        """(points, 3) collapsed coordinates (a, b, c) to reference ones (r, s, t)."""
        a, b, c = cube.T
        width = self.width_at(c)
        across = a * (1 - b) if self.shrinks_with_b else a
        return np.column_stack([across * width, b * width, c])

    def to_cube(self, points: Array) -> Array:
        """The reverse; 1/2 for a coordinate that a collapsed edge or vertex leaves open."""
        r, s, t = points.T
        width = self.width_at(t)
        spans = np.array([width - s if self.shrinks_with_b else width, width])
        a, b = np.divide([r, s], spans, out=np.full(spans.shape, 0.5), where=np.abs(spans) > 1e-14)
        return np.column_stack([a, b, t])

    @cached_property
    def _mode_factors(self) -> list[tuple[Array, ...]]:
        """For each orthonormal function, the Bernstein coefficients of its factors in a, b and c."""
        return [tuple(map(interval.normalised, self._mode(*index), self.alphas)) for index in self.indices.tolist()]

    def modes(self, points: Array) -> Array:
        """The orthonormal functions, as (points, size)."""
        values = np.ones((self.size, len(points)))
        for axis, x in enumerate(self.to_cube(points).T):
            bases = [interval.basis(degree, x) for degree in range(self.order + 1)]
            values *= [bases[len(mode[axis]) - 1] @ mode[axis] for mode in self._mode_factors]
        return values.T

    @cached_property
    def to_bernstein(self) -> Array:
        """Bernstein coefficients of the orthonormal functions, one a column."""
        n = self.order + 1
        matrix = np.ones((self.size, self.size))
        for axis, (degree, index) in enumerate(zip(self._degrees(self.indices).T, self.indices.T)):
            table = np.zeros((n, n, self.size))
            for column, mode in enumerate(self._mode_factors):
                low = len(mode[axis]) - 1
                for high in range(low, n):
                    table[high, : high + 1, column] = interval.elevation(low, high) @ mode[axis]
            matrix *= table[degree, index]
        return matrix

    @cached_property
    def line_from_bernstein(self) -> Array:
        """From Bernstein coefficients along an edge to its own."""
        return np.eye(self.order + 1)

    @cached_property
    def to_modes(self) -> Array:
        """The inverse of `to_bernstein`, by quadrature."""
        points, weights = self.quadrature()
        return self.modes(points).T * weights @ self.evaluate(points)

    def _face_moments(self, face: Face) -> Array:
        """Integrals in du dv of each orthonormal function times each face function."""
        parameters, weights = face_quadrature(self.order + 1, face.is_quad)
        return self.modes(face.place(parameters)).T * weights @ face_basis(self.order, face.is_quad, parameters)

    def _jacobian(self, points: Array, vertices: ArrayLike | None) -> Array:
        at = self.vertices if vertices is None else np.asarray(vertices, float)
        if at.shape != self.vertices.shape:
            raise ValueError(f"a {self.name} takes vertices of shape {self.vertices.shape}, not {at.shape}")
        linear = type(self)(1)
        vertex = (linear.indices[:, None] == linear.vertices).all(axis=2).argmax(axis=1)
        return (at[vertex] - at[0]).T @ linear.gradient(points)

    def _measure(self, vertices: ArrayLike | None) -> tuple[Array, Array]:
        points, weights = self.quadrature(self.order + 2)
        return points, weights * np.abs(np.linalg.det(self._jacobian(points, vertices)))

    def _mapped_gradient(self, points: Array, vertices: ArrayLike | None) -> Array:
        return np.moveaxis(self.gradient(points) @ np.linalg.inv(self._jacobian(points, vertices)), 2, 0)


def as_points(points: ArrayLike) -> Array:
    array = np.atleast_2d(np.asarray(points, float))
    if array.ndim != 2 or array.shape[1] != 3:
        raise ValueError(f"points must have shape (n, 3), not {array.shape}")
    return array
