"""Telling a blow-up from a loud source: the energy can never exceed what has been put in."""

from dataclasses import dataclass

import numpy as np

from gpudg.discrete.kinds import CellKind
from gpudg.discrete.problem import Problem
from gpudg.mesh.faces import cell_of
from gpudg.stepping.step_size.rates import cell_rates
from gpudg.support.arrays import Array, Floats, Indices, distinct

_TOLERANCE = 1.25  # on the amplitude; one step may raise it a little for a moment


def signal_gains(problem: Problem) -> Array:
    """How fast each signal, at unit strength, can raise the amplitude, which is the root of twice the energy.

    That of the relays comes last.
    """
    squares = np.zeros(len(problem.signals) + 1)
    for kind, entries in problem.by_kind(problem.sources.cells):
        np.add.at(squares, problem.sources.numbers[entries], 2 * _source_energies(problem, kind, entries))
    for number, wall in enumerate(problem.walls):
        if wall.signal is not None:
            cells = np.flatnonzero((problem.wall_numbers == number).any(axis=1))
            squares[wall.signal] += _gain_through(problem, cells, number) ** 2
    if len(problem.relayed):
        squares[-1] = _gain_through(problem, distinct(cell_of(problem.relayed.faces)), None) ** 2
    return np.sqrt(squares)


def _source_energies(problem: Problem, kind: CellKind, entries: Indices) -> Floats:
    """Of what each adds to the state in a unit of time, as (entries of `sources`,)."""
    cells = problem.sources.cells[entries]
    seen = slice(kind.seen_components)
    added = problem.source_weights(entries)[:, seen, None] * problem.source_patterns(entries, kind)[:, None]
    return (problem.integrals(cells, kind).square_norms(added) * kind.energy(problem, cells)[:, seen]).sum(axis=1)


def _gain_through(problem: Problem, cells: Array, wall_number: int | None) -> float:
    beside_them = problem.part(cells)
    return beside_them.wall_gain(wall_number, cell_rates(beside_them).total)


@dataclass
class Guard:
    """Energy is costly, so it is measured only when the cheap sum of magnitudes says it may be too high."""

    walls_store_energy: bool  # or a matched layer does
    bound: float = 0.0  # on the amplitude
    peak: float = 0.0
    magnitude_per_amplitude: float = 0.0
    cleared_magnitude: float = 0.0

    def suspects(self, magnitude: float) -> bool:
        return not magnitude <= max(3 * self.magnitude_per_amplitude * self.bound, 2 * self.cleared_magnitude)

    def accepts(self, energy: float, magnitude: float) -> bool:
        """If it does, it also learns how much magnitude this energy has."""
        amplitude = float(np.sqrt(2 * abs(energy)))
        if not amplitude <= _TOLERANCE * self.bound + 1e-140:
            return False
        self.peak = max(self.peak, amplitude)
        self.cleared_magnitude = magnitude
        self.magnitude_per_amplitude = magnitude / amplitude if amplitude else 0.0
        if not self.walls_store_energy:  # then what has left the cells cannot come back
            self.bound = min(self.bound, max(1.5 * amplitude, 1e-3 * self.peak))
        return True
