"""The few numbers that sum up each cell's material."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gpudg.equations.acoustic.media.sampling import Sample, samples_of
from gpudg.equations.acoustic.media.substances import Substance
from gpudg.equations.cells.medium import ALL_OF_A_FLUID, ALL_OF_A_SOLID, PRESSURE_ALONE
from gpudg.mesh.geometry import Geometry
from gpudg.support.arrays import Flags, Floats, Indices, groups_by

_UNIFORM = 1e-9  # what varies by less than this share within a cell is constant there
_DIGITS = 10  # of such a constant, so that like cells have the same one


@dataclass(frozen=True, eq=False, kw_only=True)
class Survey:
    """The arrays have one entry a cell."""

    density: Floats  # the least
    speed: Floats  # at that density and the greatest moduli
    shear_speed: Floats  # likewise
    least_speed: Floats  # of S waves, in a solid
    mean_speed: Floats
    db_per_m: Floats
    weighted_fields: Indices  # as in a Medium


def survey_of(
    substances: Sequence[Substance],
    entry: Indices,
    geometry_of: Callable[[Indices], Geometry],
    shapes: Indices,
    orders: Indices,
) -> Survey:
    """`entry` is each cell's place among the substances. Raises MapError."""
    table = [
        [each.at(np.zeros(3)) if substance.is_uniform else 0.0 for each in substance.maps] for substance in substances
    ]
    density, speed, shear_speed, db_per_m = np.array(table).T[:, entry]
    varying = np.flatnonzero(~np.array([substance.is_uniform for substance in substances])[entry])
    survey = Survey(
        density=density,
        speed=speed,
        shear_speed=shear_speed,
        least_speed=shear_speed + speed * (shear_speed == 0),
        mean_speed=speed.copy() if len(varying) else speed,
        db_per_m=db_per_m,
        weighted_fields=np.zeros(len(entry), np.int8),
    )
    for rows in groups_by([entry[varying], shapes[varying], orders[varying]], within=varying):
        cells = varying[rows]
        first = cells[0]
        for sample in samples_of(substances[entry[first]], geometry_of(cells), int(shapes[first]), int(orders[first])):
            _note(survey, cells[sample.rows], sample)
    return survey


def _note(survey: Survey, cells: Indices, sample: Sample) -> None:
    is_solid = sample.shear_modulus.any()
    has_one_density = _are_uniform(sample.density)
    is_uniform = has_one_density & _are_uniform(sample.modulus) & _are_uniform(sample.shear_modulus)

    def note(values: Floats, found: Floats) -> None:
        values[cells] = np.where(is_uniform, _rounded(found), found)

    density = sample.density.min(axis=1)
    shear_modulus = sample.shear_modulus.max(axis=1)
    slowest = sample.shear_modulus if is_solid else sample.modulus
    note(survey.density, density)
    note(survey.speed, np.sqrt((sample.modulus.max(axis=1) + 4 / 3 * shear_modulus) / density))
    note(survey.least_speed, np.sqrt((slowest / sample.density).min(axis=1)))
    note(survey.mean_speed, sample.mean_speeds()[0])
    if is_solid:
        note(survey.shear_speed, np.sqrt(shear_modulus / density))
    survey.db_per_m[cells] = sample.mean_db_per_m
    if_it_varies = ALL_OF_A_SOLID if is_solid else np.where(has_one_density, PRESSURE_ALONE, ALL_OF_A_FLUID)
    survey.weighted_fields[cells] = np.where(is_uniform, 0, if_it_varies)


def _are_uniform(values: Floats) -> Flags:
    return np.ptp(values, axis=1) <= _UNIFORM * values[:, 0]


def _rounded(values: Floats) -> Floats:
    scales = 10.0 ** (_DIGITS - np.ceil(np.log10(values)))
    return np.round(values * scales) / scales
