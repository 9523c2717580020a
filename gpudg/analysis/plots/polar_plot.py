"""The far field's pattern, as a polar plot."""

from typing import TYPE_CHECKING

import numpy as np

from gpudg.analysis.responses.transfer import Transfers
from gpudg.results.spectra import level_of
from gpudg.support.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RANGE_DB = 40
_IN_THE_PLANE = 0.06  # the sine of the angle within which a direction counts as lying in it
_WIDEST_GAP = np.radians(31)  # between directions that a line joins


def draw_polar(
    axes: "Axes", far_field: Transfers, directions: Array, normal: int, signal_unit: str, is_flat: bool = False
) -> None:
    """The directions that lie in the plane across axis `normal`, or else in whichever such plane has the most."""
    counts = (np.abs(directions) < _IN_THE_PLANE).sum(axis=0)
    if counts[normal] < counts.max() / 2:
        normal = int(counts.argmax())
    first, second = (axis for axis in range(3) if axis != normal)
    shown = np.abs(directions[:, normal]) < _IN_THE_PLANE if counts.any() else np.ones(len(directions), bool)
    angles = np.arctan2(directions[shown, second], directions[shown, first])
    in_order = np.argsort(angles)
    levels = level_of(far_field.values[shown][in_order])
    angles = np.r_[angles[in_order], angles.min() + 2 * np.pi]
    levels = np.vstack([levels, levels[:1]])
    gaps = np.flatnonzero(np.diff(angles) > _WIDEST_GAP) + 1
    top = 5 * np.ceil(levels.max() / 5)

    figure = axes.figure
    axes.remove()
    polar = figure.add_subplot(projection="polar")
    for frequency, level in zip(far_field.frequencies, np.maximum(levels, top - _RANGE_DB).T):
        marker = "o" if len(angles) < 40 else ""
        polar.plot(
            np.insert(angles, gaps, np.nan), np.insert(level, gaps, np.nan), marker=marker, label=f"{frequency:g} Hz"
        )
    polar.set_ylim(top - _RANGE_DB, top)
    polar.set_yticks(top - np.arange(0, _RANGE_DB, 10))
    plane = f"from {'xyz'[first]} towards {'xyz'[second]}" + ("" if counts.any() else ", whatever their height")
    polar.set_title(f"far field (dB re 1 Pa·{'√' * is_flat}m per {signal_unit}), {plane}", fontsize="medium")
    figure.legend(loc="outside right center", fontsize="small", frameon=False)
