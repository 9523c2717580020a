"""The slowest waves in each part of a model or a box, which set the size of its cells before there is a mesh."""

from dataclasses import replace

import numpy as np

from gpudg.case.media.maps import Constant
from gpudg.equations.acoustic.media.substances import Substance
from gpudg.meshing.request import DEFAULT, Request, entry_for
from gpudg.support.arrays import Floats

_LATTICE = 48  # points along each axis
_SLOWEST_SHARE = 0.02  # of a solid's volume, that may be slower than its cells are made for


def phase_speeds(substance: Substance, points: Floats, frequency: float) -> Floats:
    """At (n, 3) points. Raises MapError."""
    return substance.slowest_speed.near(points).at(points) / substance.slowing(np.full(1, frequency))


def speeds_by_solid(substances: list[Substance], rough: Request, frequency: float) -> dict[str, float]:
    """With keys as a Request has them. The model is read, by the `rough` request, only if a speed varies."""
    uniform = [substance for substance in substances if isinstance(substance.slowest_speed, Constant)]
    speeds = {substance.name: float(phase_speeds(substance, np.zeros((1, 3)), frequency)[0]) for substance in uniform}
    if len(uniform) == len(substances):
        return speeds
    from gpudg.meshing.model import read_model

    model = read_model(replace(rough, wavelength=np.inf))  # so it closes any crack that a mesh could
    survey = model.survey
    lattice = lattice_in(survey.walls.corners.min(axis=(0, 1)), survey.walls.corners.max(axis=(0, 1))).reshape(-1, 3)
    regions = survey.regions_at(lattice)
    for number, name in enumerate(model.volume_names, 1):
        substance = entry_for({substance.name: substance for substance in substances}, name, number)
        points = lattice[regions == number]
        if len(points) * _SLOWEST_SHARE < 1:  # too thin for the lattice
            points = survey.spaces.arrays.centres()[survey.tet_regions == number]
        if substance and substance not in uniform and len(points):
            slowest = np.quantile(phase_speeds(substance, points, frequency), _SLOWEST_SHARE)
            speeds[name] = float(f"{0.995 * slowest:.3g}")  # rounded, so that round-off cannot ask for another mesh
    return speeds or {DEFAULT: 1.0}


def lattice_in(low: Floats, high: Floats) -> Floats:
    """The centres of a box's parts, as (n, n, n, 3)."""
    return low + (high - low) * (np.moveaxis(np.indices((_LATTICE,) * 3), 0, -1) + 0.5) / _LATTICE
