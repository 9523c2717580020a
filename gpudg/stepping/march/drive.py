"""Signals as series in time over each step, which keeps the order of the step."""

from math import factorial

import numpy as np

from gpudg.backends.protocol import Backend
from gpudg.bernstein.interval import gauss_jacobi
from gpudg.discrete.layout import Layout
from gpudg.discrete.protocols import Signal
from gpudg.support.arrays import Array

_NODES = gauss_jacobi(5)[0]
_TO_DERIVATIVES = np.linalg.inv(np.vander(_NODES, increasing=True)) * [[factorial(j)] for j in range(len(_NODES))]


def signals_by_level(layout: Layout, level_count: int) -> list[Array]:
    """The numbers of the signals that drive each level, in rising order."""
    problem = layout.problem
    source_levels = problem.levels[problem.sources.cells]
    found = [set(problem.sources.numbers[source_levels == level].tolist()) for level in range(level_count)]
    for batch in layout.walls:
        signal = problem.walls[batch.number].signal
        if signal is not None:
            found[batch.level].add(signal)
    return [np.array(sorted(numbers), int) for numbers in found]


class Drive:
    """One level's table of signals on the back end, as [step of the batch][term][signal]."""

    def __init__(self, backend: Backend, signals: tuple[Signal, ...], numbers: Array, steps: int, terms: int) -> None:
        self.numbers = numbers
        self.step_stride = terms * len(numbers)
        self.table = backend.zeros(steps * self.step_stride)
        self._backend = backend
        self._signals = signals
        self._shape = (steps, terms, len(numbers))

    def columns_of(self, numbers: Array) -> Array:
        return np.searchsorted(self.numbers, numbers)

    def fill(self, starts: Array, step: float, term_step: float) -> Array:
        """For steps from these times. Returns a bound on the integral of each of its signals over them."""
        table = np.zeros(self._shape)
        bounds = np.zeros(len(self.numbers))
        terms = table.shape[1]
        for column, number in enumerate(self.numbers):
            series, bounds[column] = signal_series(self._signals[number], starts, step, term_step, terms)
            table[: len(starts), :, column] = series
        if len(self.numbers):
            self._backend.write(self.table, table)
        return bounds


def signal_series(signal: Signal, starts: Array, step: float, term_step: float, terms: int) -> tuple[Array, Array]:
    """From (..., steps) starts to (..., steps, terms): term_step^j times the j-th derivative at each start, of the
    quartic through the step. Then a bound on the integral of its magnitude over all the steps, as (...)."""
    values = signal(starts[..., None] + step * _NODES)
    series = np.zeros((*starts.shape, terms))
    # Not a matrix product, whose round-off would depend on how many steps are taken at once.
    for node, column in enumerate(_TO_DERIVATIVES.T):
        series[..., : len(_NODES)] += values[..., node, None] * column
    # Bounding each term's effect holds even for a signal that is far too quick for the step.
    factorials = np.cumprod(np.arange(1, terms + 1))
    bound = step * (np.abs(series) / factorials).sum(axis=(-2, -1))
    return series * (term_step / step) ** np.arange(terms), bound
