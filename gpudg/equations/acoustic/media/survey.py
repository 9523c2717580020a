"""The few numbers that sum up each cell's fluid."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gpudg.equations.acoustic.media.sampling import Sample, samples_of
from gpudg.equations.acoustic.media.substances import Substance
from gpudg.equations.cells.medium import ALL_FIELDS, PRESSURE_ALONE
from gpudg.mesh.geometry import Geometry
from gpudg.support.arrays import Flags, Floats, Indices, groups_by

_UNIFORM = 1e-9  # what varies by less than this share within a cell is constant there
_DIGITS = 10  # of such a constant, so that like cells have the same one


@dataclass(frozen=True, eq=False, kw_only=True)
class Survey:
    """The arrays have one entry a cell."""

    density: Floats  # the least
    speed: Floats  # at that density and the greatest modulus
    least_speed: Floats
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
    """`entry` is each cell's place among the fluids. Raises MapError."""
    table = [
        [each.at(np.zeros(3)) if substance.is_uniform else 0.0 for each in substance.maps] for substance in substances
    ]
    density, speed, db_per_m = np.array(table).T[:, entry]
    varying = np.flatnonzero(~np.array([substance.is_uniform for substance in substances])[entry])
    survey = Survey(
        density=density,
        speed=speed,
        least_speed=speed.copy() if len(varying) else speed,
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
    has_one_density = _are_uniform(sample.density)
    is_uniform = has_one_density & _are_uniform(sample.modulus)
    density = sample.density.min(axis=1)
    mean_speed = np.sqrt(sample.mean_modulus / sample.mean_density)
    one_speed = _rounded(mean_speed)
    survey.density[cells] = np.where(is_uniform, _rounded(density), density)
    survey.speed[cells] = np.where(is_uniform, one_speed, np.sqrt(sample.modulus.max(axis=1) / density))
    survey.least_speed[cells] = np.where(is_uniform, one_speed, np.sqrt((sample.modulus / sample.density).min(axis=1)))
    survey.mean_speed[cells] = np.where(is_uniform, one_speed, mean_speed)
    survey.db_per_m[cells] = sample.mean_db_per_m
    survey.weighted_fields[cells] = np.select([is_uniform, has_one_density], [0, PRESSURE_ALONE], ALL_FIELDS)


def _are_uniform(values: Floats) -> Flags:
    return np.ptp(values, axis=1) <= _UNIFORM * values[:, 0]


def _rounded(values: Floats) -> Floats:
    scales = 10.0 ** (_DIGITS - np.ceil(np.log10(values)))
    return np.round(values * scales) / scales
