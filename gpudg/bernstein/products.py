"""The cells that are products of simplices: tetrahedron, prism and hexahedron."""

from functools import reduce
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gpudg.bernstein import simplex
from gpudg.bernstein.cell import ReferenceCell, as_points
from gpudg.bernstein.interval import jacobi
from gpudg.support.arrays import Array


class _SimplexProduct(ReferenceCell):
    _simplices: ClassVar[tuple[tuple[int, ...], ...]]  # the reference axes of each factor

    def evaluate(self, points: ArrayLike) -> Array:
        return self._product(as_points(points), None)

    def gradient(self, points: ArrayLike) -> Array:
        return np.stack([self._product(as_points(points), axis) for axis in range(3)], axis=-1)

    def derivative_factors(self, axis: int) -> list[Array]:
        axes = self._factor_of(axis)
        down = simplex.difference(len(axes), self.order, axes.index(axis))
        return [self._spread(matrix, axes) for matrix in (simplex.elevation(len(axes), self.order), down)]

    def lift_factors(self, face: int) -> list[Array]:
        axis, far = divmod(self.faces[face].side, 2)
        axes = self._factor_of(axis)
        factors = simplex.lift_factors(len(axes), self.order, 0 if far else axes.index(axis) + 1)
        return [self._spread(matrix, axes) for matrix in factors]

    def _mode(self, i: int, j: int, k: int) -> tuple[Array, Array, Array]:
        b_power = i if self.shrinks_with_b else 0
        c_power = i + j if self.shrinks_with_c else 0
        _, b_alpha, c_alpha = self.alphas
        return jacobi(i), jacobi(j, 2 * b_power + b_alpha, b_power), jacobi(k, 2 * c_power + c_alpha, c_power)

    def _factor_of(self, axis: int) -> tuple[int, ...]:
        return next(axes for axes in self._simplices if axis in axes)

    def _spread(self, matrix: Array, along: tuple[int, ...]) -> Array:
        """An operator on one factor, as an operator on the whole cell."""
        parts = [
            matrix if axes == along else np.eye(len(simplex.exponents(len(axes), self.order)))
            for axes in self._simplices
        ]
        return reduce(np.kron, parts[::-1])

    def _product(self, points: Array, derivative: int | None) -> Array:
        values = np.ones((len(points), 1))
        for axes in self._simplices:
            if derivative is not None and derivative in axes:
                down = simplex.difference(len(axes), self.order, axes.index(derivative))
                factor = simplex.basis(self.order - 1, points[:, axes]) @ down
            else:
                factor = simplex.basis(self.order, points[:, axes])
            size = factor.shape[1] * values.shape[1]
            values = (factor[:, :, None] * values[:, None, :]).reshape(len(points), size)
        return values


class ReferenceTetrahedron(_SimplexProduct):
    r"""r, s, t >= 0 and r + s + t <= 1.

        3
        |\ `.
        | \  2
        | .\' \
        0------1
    """

    name = "tet"
    corner_vertices = (0, 1, 2, 2, 3, 3, 3, 3)
    shrinks_with_b = True
    shrinks_with_c = True
    _simplices = ((0, 1, 2),)


class ReferencePrism(_SimplexProduct):
    r"""The triangle r, s >= 0, r + s <= 1, times 0 <= t <= 1.

      .5.
    3-----4
    | .2. |
    0-----1
    """

    name = "prism"
    corner_vertices = (0, 1, 2, 2, 3, 4, 5, 5)
    shrinks_with_b = True
    shrinks_with_c = False
    _simplices = ((0, 1), (2,))


class ReferenceHexahedron(_SimplexProduct):
    r"""The unit cube.

      7-----6
    4-----5 |
    | 3---|-2
    0-----1
    """

    name = "hex"
    corner_vertices = (0, 1, 3, 2, 4, 5, 7, 6)
    shrinks_with_b = False
    shrinks_with_c = False
    _simplices = ((0,), (1,), (2,))
