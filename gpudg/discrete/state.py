"""The solution as the host sees it: setting it from formulas, and measuring it."""

from collections.abc import Iterator

import numpy as np

from gpudg.acoustics.model import FIELDS
from gpudg.bernstein.shapes import reference
from gpudg.case import expressions
from gpudg.case.problems import Key, Problems
from gpudg.case.schema import Fields
from gpudg.discrete.integrals import Integrals
from gpudg.discrete.layout import CellBatch, Layout
from gpudg.mesh.locate import Hits
from gpudg.support.arrays import Array, chunks, distinct
from gpudg.support.text import position

_POINTS_IN_A_CHUNK = 1 << 17


def formulas(section: str, fields: Fields | None) -> list[tuple[int, Key, str]]:
    """The field, key and text of each formula given."""
    pressure = [(0, (section, "pressure"), fields.pressure)] if fields and fields.pressure else []
    velocity = enumerate(fields.velocity or ()) if fields else ()
    return [*pressure, *((1 + axis, (section, "velocity", axis), text) for axis, text in velocity)]


def checked_values(formula: str, points: Array, time: float, key: Key, problems: Problems) -> Array:
    values = expressions.evaluate(formula, points, time)
    if not np.isfinite(values).all():
        where = position(points[~np.isfinite(values)][0])
        problems.add(
            key,
            f"is not a finite number at {where}. Look for a division by zero, or a root or log of a negative.",
        )
    return values


class State:
    """A view of a flat state array. The fields in it are p and Z u."""

    def __init__(self, layout: Layout, values: Array) -> None:
        self.layout, self.model, self.values = layout, layout.model, values

    def get(self, cells: Array, shape: int) -> Array:
        """The coefficients of some cells of one shape, as (cells, fields, functions)."""
        found = np.empty((len(cells), FIELDS, reference(shape, self.model.order).size), self.values.dtype)
        for chosen, view, place in self._places(cells):
            found[chosen] = view[place]
        return found

    def put(self, cells: Array, coefficients: Array) -> None:
        for chosen, view, place in self._places(cells):
            view[place] = coefficients[chosen]

    def physical(self, cells: Array, shape: int) -> Array:
        """As `get`, but of p and u, in double precision."""
        coefficients = self.get(cells, shape).astype(float, copy=False)
        coefficients[:, 1:] /= self.model.impedance(cells)[:, None, None]
        return coefficients

    def project(self, initial: Fields, problems: Problems) -> None:
        given = [entry for entry in formulas("initial", initial) if entry[2] not in ("0", "0.0")]
        for batch, cells, integrals in self._pieces() if given else ():
            coefficients = np.zeros((len(cells), FIELDS, batch.size))
            coefficients[:, [field for field, _, _ in given]] = integrals.project(
                _sample(given, integrals, 0, problems)
            )
            coefficients[:, 1:] *= self.model.impedance(cells)[:, None, None]
            if not np.abs(coefficients).max() < np.sqrt(np.finfo(self.values.dtype).max):
                problems.add(("initial",), "is too large for this precision. Scale it down.")
                problems.raise_any()
            self.put(cells, coefficients)

    def energy(self) -> float:
        total = 0.0
        with np.errstate(all="ignore"):  # what has blown up has infinite energy
            for batch, cells, integrals in self._pieces():
                norms = integrals.square_norms(self.get(cells, batch.shape).astype(float, copy=False)).sum(axis=1)
                total += float(norms @ (0.5 / (self.model.impedance(cells) * self.model.speed[cells])))
        return total

    def square_errors(self, exact: Fields, time: float, problems: Problems) -> Array:
        """For each field; zero for those that have no formula."""
        given, total = formulas("exact", exact), np.zeros(FIELDS)
        fields = [field for field, _, _ in given]
        for batch, cells, integrals in self._pieces() if given else ():
            found = self.physical(cells, batch.shape)[:, fields]
            total[fields] += integrals.square_errors(found, _sample(given, integrals, time, problems)).sum(axis=0)
        return total

    def at(self, hits: Hits) -> Array:
        """p and u for each hit."""
        found = np.zeros((len(hits.cells), FIELDS))
        for shape in range(4):
            entries = np.flatnonzero(self.model.shapes[hits.cells] == shape)
            for part in chunks(len(entries), 2048):
                basis = reference(shape, self.model.order).evaluate(hits.coordinates[entries[part]])
                found[entries[part]] = (self.physical(hits.cells[entries[part]], shape) @ basis[:, :, None])[:, :, 0]
        return found

    def _places(self, cells: Array) -> Iterator[tuple[Array, Array, tuple[Array, Array]]]:
        numbers = self.layout.batch_of[cells]
        for number in distinct(numbers):
            batch, chosen = self.layout.cells[number], np.flatnonzero(numbers == number)
            yield chosen, batch.view(self.values), np.divmod(self.layout.row_of[cells[chosen]], batch.lanes)

    def _pieces(self) -> Iterator[tuple[CellBatch, Array, Integrals]]:
        order = self.model.order
        for batch in self.layout.cells:
            for part in chunks(len(batch.cells), _POINTS_IN_A_CHUNK // (order + 3) ** 3):
                cells = batch.cells[part]
                yield batch, cells, Integrals(batch.shape, order, batch.warped, self.model.geometry(cells))


def _sample(given: list[tuple[int, Key, str]], integrals: Integrals, time: float, problems: Problems) -> Array:
    points = integrals.fine_points()
    values = np.stack([checked_values(text, points, time, key, problems) for _, key, text in given], axis=1)
    problems.raise_any()
    return values
