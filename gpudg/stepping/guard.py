"""Telling a blow-up from a loud source: the energy can never exceed what has been put in."""

from dataclasses import dataclass

import numpy as np

from gpudg.acoustics.model import Model
from gpudg.acoustics.operands import source_patterns
from gpudg.bernstein.shapes import reference
from gpudg.stepping.rates import cell_rates
from gpudg.support.arrays import Array

_TOLERANCE = 1.25  # on the amplitude; one step may raise it a little for a moment


def signal_gains(model: Model) -> Array:
    """How fast each signal, at unit strength, can raise the amplitude, which is the root of twice the energy."""
    squares, sources = np.zeros(len(model.signals)), model.sources
    for shape, warped in set(zip(model.shapes[sources.cells].tolist(), model.warped[sources.cells].tolist())):
        entries = np.flatnonzero((model.shapes[sources.cells] == shape) & (model.warped[sources.cells] == warped))
        values = reference(shape, model.order).evaluate(sources.coordinates[entries])
        peaks = (source_patterns(model, entries, shape, warped) * values).sum(axis=1)
        np.add.at(squares, sources.numbers[entries], peaks * sources.shares[entries])
    for number, wall in enumerate(model.walls):
        if wall.signal is not None:
            part = model.part(np.flatnonzero((model.wall_numbers == number).any(axis=1)))
            squares[wall.signal] += 4 * (part.volumes * part.density * cell_rates(part).total ** 2).sum()
    return np.sqrt(squares)


@dataclass
class Guard:
    """Energy is costly, so it is measured only when the cheap sum of magnitudes says it may be too high."""

    walls_store_energy: bool
    bound: float = 0.0  # on the amplitude
    peak: float = 0.0
    magnitude_per_amplitude: float = 0.0
    cleared_magnitude: float = 0.0

    def suspects(self, magnitude: float) -> bool:
        return not magnitude <= max(3 * self.magnitude_per_amplitude * self.bound, 2 * self.cleared_magnitude)

    def accepts(self, energy: float, magnitude: float, bound_then: float) -> bool:
        """`bound_then` is the bound when the energy was taken; signals may have added to it since."""
        amplitude = float(np.sqrt(2 * abs(energy)))
        if not amplitude <= _TOLERANCE * bound_then + 1e-140:
            return False
        self.peak, self.cleared_magnitude = max(self.peak, amplitude), magnitude
        self.magnitude_per_amplitude = magnitude / amplitude if amplitude else 0.0
        if not self.walls_store_energy:
            added = max(self.bound - bound_then, 0)
            self.bound = min(self.bound, max(1.5 * amplitude, 1e-3 * self.peak) + added)
        return True
