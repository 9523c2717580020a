"""What each order resolves. docs/method.md gives the measure."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpudg.bernstein.cell import MAX_ORDER
from gpudg.mesh.mesh import Mesh
from gpudg.mesh.sizes import cell_sizes
from gpudg.support.arrays import Floats, Indices

USUAL_ERROR = 1e-3  # of the amplitude, in each wavelength travelled
# Cells per wavelength times (order + 1), by order, at which the one-dimensional scheme has that error.
_POINTS_PER_WAVELENGTH = (55.7, 18.2, 11.3, 8.7, 7.4, 6.6, 6.0, 5.6)
_MOST_LOSS = 0.1  # of the amplitude at the highest frequency, by the end of a run
_LARGEST_ERROR = 4 * USUAL_ERROR  # however short the run is


def cells_per_wavelength(order: Any, error: float = USUAL_ERROR) -> Any:
    """Of one order, or of an array of them."""
    return np.take(_POINTS_PER_WAVELENGTH, order - 1) / (order + 1) * (USUAL_ERROR / error) ** (1 / (2 * order + 1))


def error_in_a_wavelength(sizes: Floats, orders: Indices) -> Floats:
    """`sizes` are in wavelengths."""
    return USUAL_ERROR * (sizes * cells_per_wavelength(orders)) ** (2 * orders + 1)


def size_for(frequency: float, order: int, speed: float, error: float = USUAL_ERROR) -> float:
    """Of cells that resolve this frequency, with a little to spare for round-off."""
    return speed / (frequency * float(cells_per_wavelength(order, error))) * (1 - 1e-5)


def resolved_frequencies(mesh: Mesh, orders: Indices | int, speed: Floats) -> Floats:
    """`speed` and the result are (cells,)."""
    return speed * (orders + 1) / (np.take(_POINTS_PER_WAVELENGTH, orders - 1) * cell_sizes(mesh))


@dataclass(frozen=True, kw_only=True)
class Demand:
    """What a sound asks of the cells that carry it."""

    frequency: float  # its highest
    error: float = USUAL_ERROR  # that a wave may meet in each wavelength, on average over the volume

    @classmethod
    def lasting(cls, frequency: float, duration: float) -> "Demand":
        """The error is halved as often as needed, so that a little more time seldom needs another mesh."""
        halvings = np.ceil(np.log2(_LARGEST_ERROR * frequency * duration / _MOST_LOSS))
        return cls(frequency=frequency, error=_LARGEST_ERROR / 2 ** max(float(halvings), 0))

    def size_at(self, order: int, speed: float) -> float:
        return size_for(self.frequency, order, speed, self._error_of_a_size)

    def least_orders(self, mesh: Mesh, speed: Floats) -> Indices:
        """By each cell's size alone, as (cells,). A cell that is too large for any order gets the highest."""
        in_wavelengths = cell_sizes(mesh) * self.frequency / speed
        largest_by_order = 1 / cells_per_wavelength(np.arange(1, MAX_ORDER), self._error_of_a_size)
        return 1 + np.searchsorted(largest_by_order, in_wavelengths)

    @property
    def _error_of_a_size(self) -> float:
        """A wave may run a long way along a row of cells, so their size never allows for more than the usual."""
        return min(self.error, USUAL_ERROR)
