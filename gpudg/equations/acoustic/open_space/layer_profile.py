"""How thick and how strong a matched layer's sheets of cells are. docs/method.md gives the reasons."""

from dataclasses import dataclass

import numpy as np

from gpudg.discrete.resolution import cells_per_wavelength
from gpudg.support.arrays import Array

# By order, from the reflection of the one-dimensional scheme, summed over the plane waves of a point source.
_SHEETS = (14, 7, 4, 3, 3, 2, 2, 2)
_LAST_SHEETS_DECAY = (4.0, 5.0, 7.0, 8.0, 8.0, 8.0, 8.0, 8.0)  # nepers across it, at normal incidence
_GROWTH = (1.3, 1.6, 2.2, 2.5, 3.0, 3.0, 3.0, 3.0)  # from sheet to sheet, between the mesh's cells and the wave's
_WIDEST_SIDE = 15  # wavelengths; sound that runs along a wider one meets it so flatly that it needs more sheets
_SHIFT = 0.04  # of the highest angular frequency
_MOST_THICKENING = 100  # of a sheet, over the mesh's cells
_SHIFT_IN_SOLIDS = 0.25  # of a sheet's own strength, besides; with less, a solid's evanescent waves grow there
_DAMPING_OF_GUIDES = 0.15  # likewise; plates and bars need 0.1
_MORE_SHEETS_FOR_GUIDES = 2.0  # the damping is not matched, so it must come on gently


@dataclass(frozen=True, eq=False, kw_only=True)
class Profile:
    """The arrays have an entry for each sheet, from the mesh outwards. Rates are in 1/s."""

    thicknesses: Array
    strengths: Array  # sigma
    least_shift: float  # of alpha
    shifts: Array  # the rest of alpha
    dampings: Array


def layer_profile(
    *,
    order: int,
    cell_size: float,
    speeds: Array,
    frequency: float,
    width: float,
    thickness: float | None,
    has_solids: bool = False,
    has_a_guide: bool = False,
) -> Profile:
    """For a side of this width, with cells of this size and these speeds. `frequency` is the highest in the sound."""
    slowest = float(speeds.min())
    fastest = float(speeds.max())
    suits_the_wave = slowest / (frequency * cells_per_wavelength(order))
    size = float(np.clip(suits_the_wave, cell_size, _MOST_THICKENING * cell_size))
    wavelength = size * cells_per_wavelength(order)
    # One stretch serves every material. The slowest limits its strength, so the fastest needs more of it.
    need = max(fastest / slowest, width / (_WIDEST_SIDE * wavelength), 1)
    count = round(_SHEETS[order - 1] * np.sqrt(need) * (_MORE_SHEETS_FOR_GUIDES if has_a_guide else 1))

    # Near fields vary on the scale of the mesh's cells, so the sheets start from that size.
    growth = _GROWTH[order - 1]
    leading = cell_size * growth ** np.arange(round(np.log(size / cell_size) / np.log(growth)))
    if thickness is not None:
        leading = leading[np.cumsum(leading) < thickness / 3]
        rest = thickness - leading.sum()
        count = max(count, int(np.ceil(rest / size)))
        size = rest / count
    depths = np.r_[np.ones(len(leading)), 1 + np.arange(count)] / count
    strengths = _LAST_SHEETS_DECAY[order - 1] * np.sqrt(slowest * fastest) / size * depths**2
    return Profile(
        thicknesses=np.r_[leading, np.full(count, size)],
        strengths=strengths,
        least_shift=_SHIFT * 2 * np.pi * slowest / wavelength,
        shifts=has_solids * _SHIFT_IN_SOLIDS * strengths,
        dampings=has_a_guide * _DAMPING_OF_GUIDES * strengths,
    )
