"""Integrals over cells of one kind, on the host: projection, energy, error and point sources.

They work in each cell's orthonormal basis, so no Bernstein mass matrix is ever inverted.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from gpudg.bernstein.interval import gauss_jacobi
from gpudg.bernstein.pyramid import pyramid_nodes
from gpudg.bernstein.shapes import HEX, PYRAMID, reference
from gpudg.discrete.curved import curved_grid
from gpudg.discrete.kinds import CellKind, Mapping
from gpudg.mesh.geometry import Geometry, determinants
from gpudg.support.arrays import Array

_MOST_ITERATIONS = 200
Operator = Callable[[Array], Array]


def gauss_points(shape: int, order: int) -> tuple[Array, Array]:
    """The scheme's own quadrature, which is Gauss-Legendre on the cube: (points, 3) and their weights."""
    cell = reference(shape)
    x, w = gauss_jacobi(order + 1)
    cube = x[np.indices((order + 1,) * 3).reshape(3, -1)[::-1].T]
    return cell.from_cube(cube), np.kron(w, np.kron(w, w)) * ((1 - cube) ** cell.alphas).prod(axis=1)


@cache
def gauss_grid(shape: int, order: int) -> tuple[Array, Array, Array]:
    """Those points and weights, and the orthonormal functions there, as (points, functions)."""
    points, weights = gauss_points(shape, order)
    return points, weights, reference(shape, order).modes(points)


@cache
def _fine_grid(shape: int, order: int) -> tuple[Array, Array, Array]:
    points, weights = reference(shape, order).quadrature(order + 3)
    return points, weights, reference(shape, order).modes(points)


def times(values: Array, matrix: Array) -> Array:
    """`values @ matrix` as one matrix product, which NumPy would otherwise split by cell."""
    return (values.reshape(-1, values.shape[-1]) @ matrix).reshape(*values.shape[:-1], matrix.shape[1])


def _weighted(modes: Array, weights: Array) -> Operator:
    """`weights` is (cells, fields or 1, points). The values may be those of the first few fields."""
    return lambda values: times(times(values, modes.T) * weights[:, : values.shape[1]], modes)


class Integrals:
    """Arrays of coefficients are (cells, fields, functions)."""

    def __init__(self, kind: CellKind, geometry: Geometry, point_weights: Array | None = None) -> None:
        """`point_weights` are as `Problem.point_weights` gives them. With them it is only for norms and sources."""
        self._point_weights = point_weights
        self.kind = kind
        self.shape = kind.shape
        self.order = kind.order
        self.geometry = geometry
        self.warped = kind.mapping is not Mapping.AFFINE
        self.cell = kind.cell
        is_curved = kind.mapping is Mapping.CURVED
        has_own_grid = is_curved or point_weights is not None
        self._grid = curved_grid if has_own_grid else gauss_grid
        self._is_diagonal = not has_own_grid and (not self.warped or self.shape == PYRAMID)

    def _jacobians(self, points: Array) -> Array:
        if self.warped:
            return self.geometry.jacobians(self.shape, points)
        return determinants(self.geometry.edges())[:, None]

    def _mass_power(self, power: int) -> Operator:
        """The mass matrix (1) or its inverse (-1). Where it is weight-adjusted, they are not quite inverses."""
        if self._is_diagonal:
            diagonal = self._jacobians(pyramid_nodes(self.order))[:, None] ** power
            return lambda values: values * diagonal
        points, weights, modes = self._grid(self.shape, self.order)
        masses = self._jacobians(points)[:, None] / (1 if self._point_weights is None else self._point_weights)
        return _weighted(modes, weights * masses**power)

    def mass_inverse(self) -> Operator:
        """The scheme's own, on moments against the orthonormal functions."""
        return self._mass_power(-1)

    def square_norms(self, coefficients: Array) -> Array:
        """(cells, fields), in the norm that the scheme cannot increase."""
        modal = times(coefficients, self.cell.to_modes.T)
        mass = self._mass_power(1)
        exact = self._is_diagonal or self.shape == HEX
        weighted = mass(modal) if exact else _solve(self.mass_inverse(), mass, modal)
        return (modal * weighted).sum(axis=2)

    def point_source(self, coordinates: Array) -> Array:
        """The coefficients of a unit delta function at one reference point in each cell."""
        return self.mass_inverse()(self.cell.modes(coordinates)[:, None])[:, 0] @ self.cell.to_bernstein.T

    def fine_points(self) -> Array:
        """As (cells, points, 3). Values at them are (cells, fields, points)."""
        return self.geometry.map(self.shape, _fine_grid(self.shape, self.order)[0])

    def project(self, values: Array) -> Array:
        """The L2 projection of values at `fine_points`."""
        points, weights, modes = _fine_grid(self.shape, self.order)
        weights = weights * self._jacobians(points)
        moments = times(values * weights[:, None], modes)
        inverse = self.mass_inverse()
        modal = _solve(_weighted(modes, weights[:, None]), inverse, moments) if self.warped else inverse(moments)
        return times(modal, self.cell.to_bernstein.T)

    def square_errors(self, coefficients: Array, values: Array) -> Array:
        """(cells, fields), against values at `fine_points`."""
        points, weights, modes = _fine_grid(self.shape, self.order)
        errors = times(times(coefficients, self.cell.to_modes.T), modes.T) - values
        return (errors**2 * (weights * self._jacobians(points))[:, None]).sum(axis=2)


def _solve(matrix: Operator, rough_inverse: Operator, right: Array) -> Array:
    """Conjugate gradients on every cell and field at once."""

    def dot(a: Array, b: Array) -> Array:
        return (a * b).sum(axis=2, keepdims=True)

    def ratio(a: Array, b: Array) -> Array:
        return np.divide(a, b, out=np.zeros_like(a), where=b > 0)

    solution = np.zeros_like(right)
    residual = right
    direction = rough_inverse(right)
    first = size = dot(residual, direction)
    for _ in range(_MOST_ITERATIONS):
        if not (size > 1e-30 * first + 1e-280).any():
            break
        image = matrix(direction)
        length = ratio(size, dot(direction, image))
        solution = solution + length * direction
        residual = residual - length * image
        smoothed = rough_inverse(residual)
        previous = size
        size = dot(residual, smoothed)
        direction = smoothed + ratio(size, previous) * direction
    return solution + 0 * first  # what is not finite stays so
