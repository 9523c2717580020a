"""A passive wall that follows a complex reflection coefficient.

Its poles are found by relaxed vector fitting (Gustavsen, 2006). Its residues are then the closest for which |R| is
nowhere over 1. That is a convex problem, which is solved by adding a tangent to the unit circle wherever R leaves it.
"""

from dataclasses import dataclass

import numpy as np

from gpudg.case.walls.reflection import Wall, real_system, telling_frequencies
from gpudg.support.arrays import Array, Flags, Floats

TOLERANCE = 0.004  # of the reflection coefficient
_MOST_STATES = 32
_WORTH_OF_A_STATE = 1.03  # one more must divide the error by this, or it may only be following noise
_FRUITLESS_TRIES = 6
_MOST_NOISE = 0.05
_RELOCATIONS = 12
_FASTEST_POLE = 3  # over the highest angular frequency
_LEAST_DAMPING = 0.01  # of a pole, over its size
_MOST_CUTS = 40
_NEARLY_PASSIVE = 1e-5  # so little is taken off by scaling


@dataclass(frozen=True, eq=False, kw_only=True)
class Wanted:
    """The arrays have one entry a frequency."""

    frequencies: Floats
    reflections: Array
    weights: Floats  # 1 where the error counts; lighter ones only guide the fit

    @property
    def counts(self) -> Flags:
        return self.weights == 1

    def error_of(self, wall: Wall) -> float:
        return float(self._errors(wall).max())

    def typical_error_of(self, wall: Wall) -> float:
        return float(np.sqrt((self._errors(wall) ** 2).mean()))

    def _errors(self, wall: Wall) -> Floats:
        return np.abs(wall.reflection(self.frequencies) - self.reflections)[self.counts]


def passive_wall(wanted: Wanted) -> Wall:
    """With the fewest poles that come within the tolerance, or as many as are worth having."""
    best = Wall(float(np.clip(wanted.reflections[wanted.counts].real.mean(), -1, 1)))
    for count in range(1, _MOST_STATES + 1):
        error = wanted.typical_error_of(best)
        is_at_the_noise = count > best.state_count + _FRUITLESS_TRIES and error < _MOST_NOISE
        if wanted.error_of(best) <= TOLERANCE or is_at_the_noise:
            break
        wall = _with_residues(wanted, _poles(wanted, count))
        if wanted.typical_error_of(wall) * _WORTH_OF_A_STATE ** (count - best.state_count) < error:
            best = wall
    return best


def _terms(poles: Array, frequencies: Floats) -> Array:
    """As (frequencies, states + 1): those that real weights multiply, and last the constant's."""
    s = 2j * np.pi * frequencies
    columns = []
    for pole in poles:
        own, mirrored = 1 / (s - pole), 1 / (s - pole.conjugate())
        columns += [own + mirrored, 1j * (own - mirrored)] if pole.imag else [own]
    return np.column_stack([*columns, np.ones_like(s)])


def _real_rows(wanted: Wanted, values: Array) -> Floats:
    weighted = (wanted.weights * values.T).T
    return np.concatenate([weighted.real, weighted.imag])


def _poles(wanted: Wanted, count: int) -> Array:
    """`count` is of the states, which a pole off the real axis has two of."""
    counted = 2 * np.pi * wanted.frequencies[wanted.counts]
    turns = np.linspace(counted.min(), counted.max(), count // 2 + 2)[1:-1]
    poles = np.r_[turns * (-0.1 + 1j), np.full(count % 2, -np.sqrt(counted.min() * counted.max()))]
    for _ in range(_RELOCATIONS):
        terms = _terms(poles, wanted.frequencies)
        # R times one sum of the terms should be another. The last row keeps the first sum from being zero.
        rows = _real_rows(wanted, np.hstack([terms, -wanted.reflections[:, None] * terms]))
        rows = np.vstack([rows, np.r_[np.zeros(count + 1), terms.real.mean(axis=0)]])
        sizes = np.linalg.norm(rows, axis=0) + 1e-300
        weights = np.linalg.lstsq(rows / sizes, np.r_[np.zeros(len(rows) - 1), 1])[0] / sizes
        matrix, inputs = real_system(poles)
        zeros_of_it = matrix - np.outer(inputs, weights[count + 1 : -1]) / (weights[-1] or 1e-12)
        poles = np.linalg.eigvals(zeros_of_it).astype(complex)
        poles = poles[poles.imag >= 0]
        poles = -np.maximum(np.abs(poles.real), _LEAST_DAMPING * np.abs(poles)) + 1j * poles.imag
        poles *= np.minimum(_FASTEST_POLE * counted.max() / np.abs(poles), 1)
    return poles


def _with_residues(wanted: Wanted, poles: Array) -> Wall:
    rows = _real_rows(wanted, _terms(poles, wanted.frequencies))
    sizes = np.linalg.norm(rows, axis=0)
    basis, singular, directions = np.linalg.svd(rows / sizes, full_matrices=False)
    is_seen = singular > 1e-7 * singular[0]  # two poles may have fallen together
    to_weights = directions[is_seen].T / singular[is_seen] / sizes[:, None]
    closest = basis[:, is_seen].T @ _real_rows(wanted, wanted.reflections)

    everywhere = _terms(poles, telling_frequencies(poles)) @ to_weights
    tangents = np.zeros((0, len(closest)))
    found = closest
    for _ in range(_MOST_CUTS):
        reflections = everywhere @ found
        size = np.abs(reflections)
        if size.max() <= 1 + _NEARLY_PASSIVE:
            break
        peaks = _peaks_over_one(size)
        tangents = np.vstack([tangents, (everywhere[peaks].T * (size / reflections)[peaks]).T.real])
        found = closest + _shortest_step(tangents, 1 - tangents @ closest)
    *weights, constant = to_weights @ found / max(np.abs(everywhere @ found).max() * (1 + 1e-7), 1)
    parts = iter(weights)
    residues = tuple(complex(next(parts), next(parts) if pole.imag else 0) for pole in poles)
    return Wall(float(constant), tuple(poles.tolist()), residues)


def _peaks_over_one(size: Floats) -> Array:
    """The highest place in each stretch that is over 1."""
    over = np.flatnonzero(size > 1)
    return np.array([run[size[run].argmax()] for run in np.split(over, np.flatnonzero(np.diff(over) > 1) + 1)])


def _shortest_step(rows: Floats, limits: Floats) -> Floats:
    """The least x with rows x <= limits, by way of its dual (Lawson and Hanson's least distance programming)."""
    from scipy.optimize import nnls

    dual = -np.vstack([rows.T, limits])
    last = np.eye(len(dual))[-1]
    residual = dual @ nnls(dual, last, maxiter=100 * len(limits))[0] - last
    return -residual[:-1] / residual[-1]
