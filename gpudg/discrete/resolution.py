"""The highest frequency that each cell resolves."""

from typing import Any

import numpy as np

from gpudg.mesh.mesh import Mesh
from gpudg.mesh.sizes import cell_sizes
from gpudg.support.arrays import Array

# Cells per wavelength times (order + 1), by order, at which the one-dimensional scheme errs by 0.1% in each
# wavelength travelled.
_POINTS_PER_WAVELENGTH = (55.7, 18.2, 11.3, 8.7, 7.4, 6.6, 6.0, 5.6)


def cells_per_wavelength(order: Any) -> Any:
    """Of one order, or of an array of them."""
    return np.take(_POINTS_PER_WAVELENGTH, order - 1) / (order + 1)


def size_for(frequency: float, order: int, speed: float) -> float:
    """Of cells that resolve this frequency, with a little to spare for round-off."""
    return speed / (frequency * float(cells_per_wavelength(order))) * (1 - 1e-5)


def resolved_frequencies(mesh: Mesh, orders: Array | int, speed: Array) -> Array:
    """`speed` and the result are (cells,)."""
    return speed * (orders + 1) / (np.take(_POINTS_PER_WAVELENGTH, orders - 1) * cell_sizes(mesh))
