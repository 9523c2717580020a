"""Signals as series in time over each step, which keeps the order of the step."""

from math import factorial

import numpy as np

from gpudg.acoustics.signals import Signal
from gpudg.bernstein.interval import gauss_jacobi
from gpudg.support.arrays import Array

_NODES = gauss_jacobi(5)[0]
_TO_DERIVATIVES = np.linalg.inv(np.vander(_NODES, increasing=True)) * [[factorial(j)] for j in range(len(_NODES))]


def signal_series(signal: Signal, starts: Array, step: float, term_step: float, terms: int) -> tuple[Array, float]:
    """term_step^j times the j-th derivative at each start, of the quartic through the step; and a bound
    on the integral of its magnitude over all the steps."""
    values = signal(starts[:, None] + step * _NODES)
    series = np.zeros((len(starts), terms))
    # Not a matrix product, whose round-off would depend on how many steps are taken at once.
    for node, column in enumerate(_TO_DERIVATIVES.T):
        series[:, : len(_NODES)] += values[:, node, None] * column
    # Bounding each term's effect holds even for a signal that is far too quick for the step.
    bound = step * float((np.abs(series) / np.cumprod(np.arange(1, terms + 1))).sum())
    return series * (term_step / step) ** np.arange(terms), bound
