"""A signal at any delay, from a table of it at evenly spaced ones."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import polynomial

from gpudg.support.arrays import Array

STENCIL = 8
_DELAYS_IN_A_PERIOD = 12
_BEFORE = STENCIL // 2  # delays below 0


@dataclass(frozen=True, kw_only=True)
class Delays:
    longest: float
    highest_frequency: float

    @property
    def spacing(self) -> float:
        return 1 / (_DELAYS_IN_A_PERIOD * self.highest_frequency)

    @property
    def count(self) -> int:
        return int(self.longest / self.spacing) + STENCIL + 2

    @property
    def times(self) -> Array:
        return self.spacing * (np.arange(self.count) - _BEFORE)

    def reach_into(self, span: tuple[float, float], start: float, stop: float) -> bool:
        """Whether a signal that lasts for this span is in the table at any time from `start` to `stop`."""
        return bool(span[0] - _BEFORE * self.spacing <= stop and start <= span[1] + self.count * self.spacing)

    def stencils(self, delays: Array) -> tuple[Array, Array]:
        """The columns round each delay, along a new last axis, and its place from their middle, in spacings."""
        places = delays / self.spacing + _BEFORE
        firsts = np.floor(places).astype(int) - (STENCIL // 2 - 1)
        return firsts[..., None] + np.arange(STENCIL), places - firsts - (STENCIL - 1) / 2


def stencil_weights(places: Array, derivative: int = 0) -> Array:
    """Lagrange's, along a new last axis."""
    coefficients = _lagrange_coefficients(derivative)
    return polynomial.polyvander(places, len(coefficients) - 1) @ coefficients


@cache
def _lagrange_coefficients(derivative: int) -> Array:
    nodes = np.arange(STENCIL) - (STENCIL - 1) / 2
    return polynomial.polyder(np.linalg.inv(polynomial.polyvander(nodes, STENCIL - 1)), derivative)
