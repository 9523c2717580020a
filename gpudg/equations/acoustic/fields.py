"""The case's formulas for pressure, velocity and stress: projecting them, and measuring the error against them."""

from dataclasses import dataclass

import numpy as np

from gpudg.case import expressions
from gpudg.case.problems import Key, Problems
from gpudg.case.schema import Fields
from gpudg.discrete.integrals import Integrals
from gpudg.discrete.left_out import LeftOut, sounding
from gpudg.discrete.state import State
from gpudg.equations.cells.kinds import WaveKind
from gpudg.equations.elastic.physics import STRESS_PARTS, parts_of
from gpudg.support.arrays import Array
from gpudg.support.text import position

# Where each field starts, as results have them.
PRESSURE = 0
VELOCITY = 1
STRESS = 4


@dataclass(frozen=True)
class Formula:
    field: int
    key: Key
    text: str

    @property
    def name(self) -> str:
        return str(self.key[1])

    @property
    def is_zero(self) -> bool:
        return self.text in ("0", "0.0")

    def checked_values(self, points: Array, time: float, problems: Problems) -> Array:
        """At (..., 3) points."""
        values = expressions.evaluate(self.text, points, time)
        if not np.isfinite(values).all():
            where = position(points[~np.isfinite(values)][0])
            problems.add(
                self.key,
                f"is not a finite number at {where}. Look for a division by zero, or a root or log of a negative.",
            )
        return values


def formulas(section: str, fields: Fields | None) -> list[Formula]:
    """Those that are given."""
    if fields is None:
        return []
    given = [Formula(PRESSURE, (section, "pressure"), fields.pressure)] if fields.pressure else []
    for axis, text in enumerate(fields.velocity or ()):
        given.append(Formula(VELOCITY + axis, (section, "velocity", axis), text))
    for number, text in enumerate(fields.stress or ()):
        given.append(Formula(STRESS + number, (section, "stress", number), text))
    return given


def project(state: State, initial: Fields, problems: Problems) -> None:
    """Sets a state that is at rest to the L2 projection of the formulas. A material's memory is as if the fields had
    long been held so."""
    given = [formula for formula in formulas("initial", initial) if not formula.is_zero]
    if not given:
        return
    fields = [formula.field for formula in given]
    largest = np.sqrt(np.finfo(state.values.dtype).max)
    for cells, integrals in state.pieces():
        kind = integrals.kind
        assert isinstance(kind, WaveKind)
        as_given = np.zeros((len(cells), state.problem.result_components, kind.cell.size))
        as_given[:, fields] = integrals.project(_sample(given, integrals, 0, problems))
        coefficients = np.zeros((len(cells), state.problem.seen_components, kind.cell.size))
        coefficients[:, :STRESS] = as_given[:, :STRESS]
        if initial.stress and kind.medium.is_solid:
            coefficients[:, STRESS_PARTS] = parts_of(as_given[:, STRESS:].swapaxes(1, 2)).swapaxes(1, 2)
        coefficients *= state.problem.field_scales(cells)[:, :, None]
        if not np.abs(coefficients).max() < largest:
            problems.add(("initial",), "is too large for this precision. Scale it down.")
            problems.raise_any()
        state.put(cells, coefficients)
        state.put_memory(cells, coefficients[:, kind.medium.followed_fields])


def square_errors(state: State, exact: Fields, time: float, problems: Problems) -> Array:
    """Integrals, as (components of the results,); zero for the fields that have no formula."""
    given = formulas("exact", exact)
    total = np.zeros(state.problem.result_components)
    if not given:
        return total
    fields = [formula.field for formula in given]
    for cells, integrals in state.pieces():
        found = state.problem.as_results(state.physical(cells, state.own(cells)).swapaxes(1, 2)).swapaxes(1, 2)[
            :, fields
        ]
        wanted = _sample(given, integrals, time, problems)
        if waves := sounding(state.problem, time):
            keys = np.repeat(state.problem.keys(cells), wanted.shape[2])
            left_out = LeftOut(state.problem, keys, integrals.fine_points().reshape(-1, 3), waves)
            rows, points = np.divmod(left_out.rows, wanted.shape[2])
            wanted[rows, :, points] -= state.problem.as_results(left_out.at(np.full(1, time)))[:, 0, fields]
        total[fields] += integrals.square_errors(found, wanted).sum(axis=0)
    return total


def _sample(given: list[Formula], integrals: Integrals, time: float, problems: Problems) -> Array:
    """As (cells, formulas, fine points)."""
    points = integrals.fine_points()
    values = np.stack([formula.checked_values(points, time, problems) for formula in given], axis=1)
    problems.raise_any()
    return values
