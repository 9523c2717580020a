"""The Bernstein-Bezier pyramid of Chan and Warburton."""

from functools import cache
from math import comb

import numpy as np
from numpy.typing import ArrayLike

from gpudg.bernstein import interval
from gpudg.bernstein.cell import ReferenceCell, as_points
from gpudg.support.arrays import Array


class ReferencePyramid(ReferenceCell):
    r"""0 <= r, s <= 1 - t, with the functions B_i^(N-k)(a) B_j^(N-k)(b) B_k^N(c).

    4
    |\ `.
    | 3---`-2
    |/  \  /
    0-----1
    """

    name = "pyramid"
    corner_vertices = (0, 1, 3, 2, 4, 4, 4, 4)
    shrinks_with_b = False
    shrinks_with_c = True

    def evaluate(self, points: ArrayLike) -> Array:
        a, b, c = self.to_cube(as_points(points)).T
        height = interval.basis(self.order, c)
        layers = [
            _outer(interval.basis(m, a), interval.basis(m, b)) * height[:, [k]]
            for k, m in enumerate(range(self.order, -1, -1))
        ]
        return np.hstack(layers)

    def gradient(self, points: ArrayLike) -> Array:
        """Reference gradients, as (points, size, 3).

        The four functions next to the apex have no limit there. They get the limit along the line
        from the base's centre, so every combination that has a gradient gets the right one.
        """
        a, b, c = self.to_cube(as_points(points)).T
        slope = interval.basis_derivative(self.order, c)
        layers = []
        for k, m in enumerate(range(self.order, -1, -1)):
            in_a = interval.basis(m, a)
            in_b = interval.basis(m, b)
            # B_k(c) / (1 - c), with the division done by hand; unused where m = 0.
            height = (comb(self.order, k) * c**k * (1 - c) ** max(m - 1, 0))[:, None]
            d_r = _outer(interval.basis_derivative(m, a), in_b) * height
            d_s = _outer(in_a, interval.basis_derivative(m, b)) * height
            d_t = a[:, None] * d_r + b[:, None] * d_s + _outer(in_a, in_b) * slope[:, [k]]
            layers.append(np.stack([d_r, d_s, d_t], axis=-1))
        return np.concatenate(layers, axis=1)

    def derivative_factors(self, axis: int) -> list[Array]:
        points, weights = self.quadrature()
        return [self.to_bernstein, self.modes(points).T * weights @ self.gradient(points)[:, :, axis]]

    def lift_factors(self, face: int) -> list[Array]:
        return [self.to_bernstein, self._face_moments(self.faces[face])]

    def mass_inverse_factors(self, vertices: ArrayLike | None = None) -> list[Array]:
        """T, diag(1 / J) and T', where J is taken at each orthonormal function's Gauss point."""
        jacobian = np.abs(np.linalg.det(self._jacobian(pyramid_nodes(self.order), vertices)))
        return [self.to_bernstein, np.diag(1 / jacobian), self.to_bernstein.T]

    def _mode(self, i: int, j: int, k: int) -> tuple[Array, Array, Array]:
        m = self.order - k
        lagrange = interval.from_gauss(m)
        return lagrange[:, i], lagrange[:, j], interval.jacobi(k, 2 * m + 3, m)


@cache
def pyramid_nodes(order: int) -> Array:
    """Where each orthonormal function takes its Jacobian, which does not vary with the height, as (size, 3)."""
    gauss = [interval.gauss_jacobi(order - k + 1)[0] for k in range(order + 1)]
    return np.array([(gauss[k][i], gauss[k][j], 0.0) for i, j, k in ReferencePyramid(order).indices])


def _outer(in_a: Array, in_b: Array) -> Array:
    return (in_b[:, :, None] * in_a[:, None, :]).reshape(len(in_a), in_a.shape[1] ** 2)
