"""The solution as the host sees it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpudg.bernstein.shapes import SHAPES, reference
from gpudg.discrete.batches import CellBatch
from gpudg.discrete.integrals import Integrals
from gpudg.discrete.layout import Layout
from gpudg.discrete.problem import Problem
from gpudg.mesh.locate import Hits
from gpudg.support.arrays import Array, chunks, distinct

_POINTS_IN_A_CHUNK = 1 << 17


class State:
    """A view of a flat state array. Coefficients go in and out as (cells, the problem's FIELDS, functions)."""

    def __init__(self, layout: Layout, values: Array) -> None:
        self.layout = layout
        self.problem = layout.problem
        self.values = values

    def get(self, cells: Array, shape: int) -> Array:
        """The coefficients of some cells of one shape."""
        size = reference(shape, self.problem.order).size
        found = np.empty((len(cells), self.problem.FIELDS, size), self.values.dtype)
        for chosen, view, blocks, lanes in self._places(cells):
            found[chosen] = view[blocks, lanes]
        return found

    def put(self, cells: Array, coefficients: Array) -> None:
        for chosen, view, blocks, lanes in self._places(cells):
            view[blocks, lanes] = coefficients[chosen]

    def physical(self, cells: Array, shape: int) -> Array:
        """As `get`, but of the physical fields, in double precision."""
        return self.get(cells, shape) / self.problem.field_scales(cells)[:, :, None]

    def energy(self) -> float:
        batches = self.layout.visible_cells
        return sum((batch_energy(self.problem, batch, self.values[batch.state_start :]) for batch in batches), 0.0)

    def at(self, hits: Hits) -> Array:
        """The physical fields, as (hits, FIELDS)."""
        found = np.zeros((len(hits.cells), self.problem.FIELDS))
        for shape in SHAPES:
            of_shape = np.flatnonzero(self.problem.shapes[hits.cells] == shape)
            for part in chunks(len(of_shape), 2048):
                entries = of_shape[part]
                basis = reference(shape, self.problem.order).evaluate(hits.coordinates[entries])
                found[entries] = np.einsum("hfk,hk->hf", self.physical(hits.cells[entries], shape), basis)
        return found

    def pieces(self) -> Iterator[tuple[Array, Integrals]]:
        """The mesh's cells, in pieces of one kind that are small enough to integrate over at once."""
        for batch in self.layout.visible_cells:
            for rows, integrals in _pieces(self.problem, batch):
                yield batch.cells[rows], integrals

    def _places(self, cells: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
        """For each batch: which of the cells are in it, its view of the state, and their blocks and lanes."""
        numbers = self.layout.batch_of[cells]
        for number in distinct(numbers):
            batch = self.layout.cells[number]
            chosen = np.flatnonzero(numbers == number)
            blocks, lanes = np.divmod(self.layout.row_of[cells[chosen]], batch.lanes)
            yield chosen, batch.view(self.values)[:, :, : self.problem.FIELDS], blocks, lanes


def batch_energy(problem: Problem, batch: CellBatch, values: Array) -> float:
    """`values` is the state from the batch's start."""
    view = replace(batch, state_start=0).view(values)
    total = 0.0
    with np.errstate(all="ignore"):  # what has blown up has infinite energy
        for rows, integrals in _pieces(problem, batch):
            coefficients = view[np.divmod(rows, batch.lanes)][:, : problem.FIELDS].astype(float, copy=False)
            squares = integrals.square_norms(coefficients).sum(axis=1)
            total += float(squares @ problem.energy_densities(batch.cells[rows]))
    return total


def _pieces(problem: Problem, batch: CellBatch) -> Iterator[tuple[Array, Integrals]]:
    for part in chunks(len(batch.cells), _POINTS_IN_A_CHUNK // (problem.order + 3) ** 3):
        rows = np.arange(part.start, part.stop)
        yield rows, Integrals(batch.kind, problem.order, problem.geometry(batch.cells[rows]))
