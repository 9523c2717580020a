"""Polynomials and quadrature on [0, 1], from which every cell is built."""

from functools import cache
from math import comb

import numpy as np

from gpudg.support.arrays import Array


def gauss_jacobi(count: int, alpha: int = 0) -> tuple[Array, Array]:
    """Points and weights on [0, 1] for the weight (1 - x)^alpha, exact to degree 2 count - 1."""
    points, weights = _golub_welsch(count, alpha)
    return points.copy(), weights.copy()


@cache
def _golub_welsch(count: int, alpha: int) -> tuple[Array, Array]:
    k = np.arange(1, count)
    s = 2 * k + alpha
    diagonal = np.r_[-alpha / (alpha + 2), -(alpha**2) / (s * (s + 2))]
    beside = 2 * k * (k + alpha) / (s * np.sqrt(s**2 - 1))
    roots, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
    return (roots + 1) / 2, vectors[0] ** 2 / (alpha + 1)


@cache
def binomials(degree: int) -> Array:
    return np.array([comb(degree, i) for i in range(degree + 1)], float)


def basis(degree: int, x: Array) -> Array:
    """B_i(x), as (points, degree + 1)."""
    i = np.arange(degree + 1)
    return binomials(degree) * x[:, None] ** i * (1 - x[:, None]) ** (degree - i)


def basis_derivative(degree: int, x: Array) -> Array:
    if degree == 0:
        return np.zeros((len(x), 1))
    return -degree * np.diff(basis(degree - 1, x), prepend=0, append=0)


@cache
def elevation(low: int, high: int) -> Array:
    """Rewrites coefficients of degree `low` in degree `high`."""
    matrix = np.zeros((high + 1, low + 1))
    for i in range(low + 1):
        matrix[i : i + high - low + 1, i] = comb(low, i) * binomials(high - low)
    return matrix / binomials(high)[:, None]


@cache
def jacobi(degree: int, alpha: int = 0, power: int = 0) -> Array:
    """Bernstein coefficients of (1 - x)^power P_degree^(alpha, 0)(2x - 1), in closed form."""
    terms = [(-1) ** (degree - s) * comb(degree + alpha, s) * comb(degree, s) for s in range(degree + 1)]
    return np.r_[terms, np.zeros(power)] / binomials(degree + power)


def normalised(coefficients: Array, alpha: int = 0) -> Array:
    """The polynomial scaled to unit norm under the weight (1 - x)^alpha."""
    return coefficients / np.linalg.norm(_root_mass(len(coefficients) - 1, alpha) @ coefficients)


@cache
def _root_mass(degree: int, alpha: int) -> Array:
    x, weights = gauss_jacobi(degree + 1, alpha)
    return np.sqrt(weights)[:, None] * basis(degree, x)


@cache
def legendre(degree: int) -> Array:
    """Bernstein coefficients of the orthonormal Legendre polynomials, one a column."""
    columns = [elevation(p, degree) @ jacobi(p) * np.sqrt(2 * p + 1) for p in range(degree + 1)]
    return np.stack(columns, axis=1)


@cache
def from_gauss(degree: int) -> Array:
    """Values at the degree + 1 Gauss points to Bernstein coefficients, with no matrix inverted."""
    x, weights = gauss_jacobi(degree + 1)
    values = np.polynomial.legendre.legvander(2 * x - 1, degree) * np.sqrt(2 * np.arange(degree + 1) + 1)
    return legendre(degree) @ values.T * weights


@cache
def to_gauss(degree: int, count: int) -> Array:
    """Bernstein coefficients to values at `count` Gauss points."""
    return basis(degree, gauss_jacobi(count)[0])
