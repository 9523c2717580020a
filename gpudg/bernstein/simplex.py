"""Bernstein polynomials on the interval, triangle and tetrahedron, with closed-form operators."""

from functools import cache
from itertools import product
from math import comb, factorial, prod

import numpy as np

from gpudg.support.arrays import Array


@cache
def exponents(dimension: int, degree: int) -> tuple[tuple[int, ...], ...]:
    """Powers of the barycentric coordinates (1 - r - s - t, r, s, t); that of r runs fastest."""
    powers = (power[::-1] for power in product(range(degree + 1), repeat=dimension))
    return tuple((degree - sum(power), *power) for power in powers if sum(power) <= degree)


def basis(degree: int, points: Array) -> Array:
    powers = exponents(points.shape[1], degree)
    barycentric = np.column_stack([1 - points.sum(axis=1), points])
    values = np.array([[factorial(degree) / prod(map(factorial, power)) for power in powers]])
    for coordinate, power in zip(barycentric.T, np.array(powers).T):
        values = values * np.vander(coordinate, degree + 1, increasing=True)[:, power]
    return values


@cache
def raised(dimension: int, degree: int) -> Array:
    """For each function of degree - 1 and each vertex, the function with that power one higher."""
    number = {power: n for n, power in enumerate(exponents(dimension, degree))}
    steps = np.eye(dimension + 1, dtype=int)
    return np.array([[number[tuple(row)] for row in low + steps] for low in exponents(dimension, degree - 1)])


def difference(dimension: int, degree: int, axis: int) -> Array:
    """The derivative along a reference axis, which has one degree less."""
    identity = np.eye(len(exponents(dimension, degree)))
    above = raised(dimension, degree)
    return degree * (identity[above[:, axis + 1]] - identity[above[:, 0]])


def elevation(dimension: int, degree: int) -> Array:
    """Rewrites coefficients of degree - 1 in `degree`."""
    above = raised(dimension, degree)
    matrix = np.zeros((len(exponents(dimension, degree)), len(above)))
    matrix[above, np.arange(len(above))[:, None]] = (np.array(exponents(dimension, degree - 1)) + 1) / degree
    return matrix


def lift_steps(dimension: int, degree: int) -> list[Array]:
    """Matrices that, applied in turn to face data, give its lift on layer 0, 1, ... from the face."""
    up = elevation(dimension - 1, degree + 1)
    weight = [(-1) ** j * comb(degree, j) / (j + 1) for j in range(degree + 1)]
    return [(degree + 1) ** 2 * up.T @ up] + [
        weight[j + 1] / weight[j] * elevation(dimension - 1, degree - j).T for j in range(degree)
    ]


def layer_order(dimension: int, degree: int, vertex: int) -> Array:
    """The functions, layer by layer from the face opposite `vertex`."""
    return np.argsort(np.array(exponents(dimension, degree))[:, vertex], kind="stable")


def lift_factors(dimension: int, degree: int, vertex: int) -> list[Array]:
    """Sparse factors of the lift of the face opposite `vertex`. Each adds one layer."""
    first, *steps = lift_steps(dimension, degree)
    factors = [first]
    for step in steps:
        known = len(factors[0])
        factors.insert(0, np.vstack([np.eye(known), np.pad(step, ((0, 0), (known - step.shape[1], 0)))]))
    factors[0] = factors[0][np.argsort(layer_order(dimension, degree, vertex))]
    return factors
