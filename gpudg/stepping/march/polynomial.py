"""Stability polynomials of order four, fitted to this operator's spectrum by scripts/fit/stepping.py."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.support.arrays import Array

FITTED_FILE = Path(__file__).with_name("fitted.json")
GLOBAL_DEGREE = 8
LONG_DEGREE = 12  # takes fewer passes, but longer steps, and so is less accurate
# Levels exchange the terms of their series, and those of a longer series are too large to be stable there.
LOCAL_DEGREE = 6
# The upper edge of the spectrum on meshes of every shape, over its extent along the real axis.
ENVELOPE = [
    0,
    0.22j,
    -0.03 + 0.3j,
    -0.1 + 0.38j,
    -0.25 + 0.43j,
    -0.45 + 0.42j,
    -0.7 + 0.32j,
    -0.9 + 0.17j,
    -1 + 0.03j,
    -1,
]


@dataclass(frozen=True)
class Polynomial:
    """One step is q <- P(dt L) q. It is stable while dt times a cell's rate is under `reach`."""

    coefficients: tuple[float, ...]
    reach: float

    @property
    def degree(self) -> int:
        return len(self.coefficients) - 1

    def error_in_time(self, step: float) -> float:
        """For one of order four: in a unit of time, over the fifth power of the angular frequency."""
        return abs(1 / 120 - self.coefficients[5]) * step**4

    def of_matrix(self, matrix: Array) -> Array:
        total = np.zeros_like(matrix)
        for coefficient in reversed(self.coefficients):
            total = total @ matrix + coefficient * np.eye(len(matrix))
        return total

    def stable_steps(self, eigenvalues: Array) -> Array:
        """For each eigenvalue, the step at which it first grows."""
        sizes = np.maximum(np.abs(eigenvalues), 1e-300)
        directions = (-np.abs(eigenvalues.real) + 1j * eigenvalues.imag) / sizes
        radii = np.linspace(0, 1.5 * self.reach, 1501)
        grows = np.abs(np.polyval(self.coefficients[::-1], directions[:, None] * radii)) > 1 + 1e-12
        return radii[np.where(grows.any(axis=1), grows.argmax(axis=1), len(radii)) - 1] / sizes

    def part_way(self, ratio: float, fractions: Array, term: int = 0, taper: Array | float = 1.0) -> Array:
        """What to multiply a step's terms and its end state by, to get one term of the series part-way through.

        The terms are those of a step `ratio` times shorter. The last is never stored, but the end state holds it.
        """
        coefficients = np.array(self.coefficients)
        weights = np.zeros((len(fractions), self.degree + 1))
        for power in range(self.degree + 1 - term):
            weights[:, term + power] = coefficients[power] * (ratio * fractions) ** power
        weights *= taper
        whole = coefficients * ratio ** np.arange(self.degree + 1)
        weights[:, -1] /= whole[-1]
        weights[:, :-1] -= weights[:, -1:] * whole[:-1]
        return weights


@dataclass(frozen=True)
class Scheme:
    """How a stepper steps. Level 0 is the coarsest, and each further level halves the step."""

    polynomial: Polynomial
    time_unit: float  # near the finest step; the kernels' tables are scaled by it
    level_count: int = 1

    @property
    def terms(self) -> int:
        """Passes in a step."""
        return self.polynomial.degree

    @property
    def finest_level(self) -> int:
        return self.level_count - 1

    def finest_steps_in(self, level: int) -> float:
        return 2.0 ** (self.finest_level - level)

    def term_weights(self, level: int) -> Array:
        """What a level's step multiplies each term by. Terms are made with the finest step, on every level."""
        return np.array(self.polynomial.coefficients) * self.finest_steps_in(level) ** np.arange(self.terms + 1)


@cache
def fitted() -> dict[str, Any]:
    return json.loads(FITTED_FILE.read_text())


def polynomial(degree: int) -> Polynomial:
    entry = fitted()["polynomials"][str(degree)]
    return Polynomial(tuple(entry["coefficients"]), entry["reach"])
