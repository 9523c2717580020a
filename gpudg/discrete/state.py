"""The solution as the host sees it."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gpudg.bernstein.shapes import elevation, reference
from gpudg.discrete.batches import CellBatch
from gpudg.discrete.integrals import Integrals, times
from gpudg.discrete.layout import Layout
from gpudg.discrete.problem import Problem
from gpudg.mesh.locate import Hits
from gpudg.support.arrays import Array, Floats, Indices, chunks, distinct

_POINTS_IN_A_CHUNK = 1 << 17
_HITS_IN_A_CHUNK = 2048


class State:
    """A view of a flat state array. Coefficients go in and out as (cells, seen components, functions)."""

    def __init__(self, layout: Layout, values: Floats) -> None:
        self.layout = layout
        self.problem = layout.problem
        self.values = values

    def own(self, cells: Indices) -> Floats:
        """Of some cells that have one basis, in that basis."""
        size = self.problem.kind_of(cells[0]).cell.size
        found = np.zeros((len(cells), self.problem.seen_components, size), self.values.dtype)
        for batch, chosen, places in self._places(cells):
            found[chosen, : batch.kind.seen_components] = self._seen(batch)[places]
        return found

    def get(self, cells: Indices, shape: int) -> Floats:
        """Of some cells of one shape, in the basis that results are written in."""
        return self.own(cells) if self.problem.has_one_basis else in_common_basis(self.problem, cells, shape, self.own)

    def put(self, cells: Indices, coefficients: Floats) -> None:
        """The reverse of `own`."""
        for batch, chosen, places in self._places(cells):
            self._seen(batch)[places] = coefficients[chosen, : batch.kind.seen_components]

    def put_memory(self, cells: Indices, coefficients: Floats) -> None:
        """For cells of one kind, as (cells, the other components, functions)."""
        for batch, chosen, places in self._places(cells):
            batch.view(self.values)[:, :, batch.kind.seen_components :][places] = coefficients[chosen]

    def physical(self, cells: Indices, coefficients: Floats) -> Floats:
        """From these cells' coefficients to those of the physical fields, in double precision."""
        return coefficients / self.problem.field_scales(cells)[:, :, None]

    def energy(self) -> float:
        batches = self.layout.visible_cells
        return sum((batch_energy(self.problem, batch, self.values[batch.state_start :]) for batch in batches), 0.0)

    def at(self, hits: Hits) -> Floats:
        """The physical fields, as (hits, seen components)."""
        found = np.zeros((len(hits.cells), self.problem.seen_components))
        for kind, of_kind in self.problem.by_kind(hits.cells):
            for part in chunks(len(of_kind), _HITS_IN_A_CHUNK):
                entries = of_kind[part]
                coefficients = self.physical(hits.cells[entries], self.own(hits.cells[entries]))
                found[entries] = np.einsum("hfk,hk->hf", coefficients, kind.cell.evaluate(hits.coordinates[entries]))
        return found

    def pieces(self) -> Iterator[tuple[Array, Integrals]]:
        """The mesh's cells, in pieces of one kind that are small enough to integrate over at once."""
        for batch in self.layout.visible_cells:
            for rows in _pieces(batch):
                yield batch.cells[rows], Integrals(batch.kind, self.problem.geometry(batch.cells[rows]))

    def _seen(self, batch: CellBatch) -> Floats:
        return batch.view(self.values)[:, :, : batch.kind.seen_components]

    def _places(self, cells: Indices) -> Iterator[tuple[CellBatch, Indices, tuple[Indices, Indices]]]:
        """For each batch: which of the cells are in it, and their blocks and lanes."""
        numbers = self.layout.batch_of[cells]
        for number in distinct(numbers):
            batch = self.layout.cells[number]
            chosen = np.flatnonzero(numbers == number)
            yield batch, chosen, np.divmod(self.layout.row_of[cells[chosen]], batch.lanes)


def in_common_basis(problem: Problem, cells: Indices, shape: int, own: Callable[[Indices], Floats]) -> Floats:
    """In the Bernstein basis of the highest order. The cells have one shape, and `own` gives the coefficients of some
    of one kind, as (cells, any number, functions)."""
    common = reference(shape, problem.highest_order)
    rows = []
    parts = []
    for kind, of_kind in problem.by_kind(cells):
        values = own(cells[of_kind])
        rows.append(of_kind)
        parts.append(values if kind.cell is common else times(values, elevation(kind.cell, common.order).T))
    return np.concatenate(parts)[np.argsort(np.concatenate(rows))]


def batch_energy(problem: Problem, batch: CellBatch, values: Floats) -> float:
    """With the memory's share. `values` is the state from the batch's start."""
    view = replace(batch, state_start=0).view(values)
    total = 0.0
    with np.errstate(all="ignore"):  # what has blown up has infinite energy
        for rows in _pieces(batch):
            cells = batch.cells[rows]
            coefficients = view[np.divmod(rows, batch.lanes)].astype(float, copy=False)
            squares = problem.integrals(cells, batch.kind).square_norms(coefficients)
            total += float((squares * batch.kind.energy(problem, cells)).sum())
    return total


def _pieces(batch: CellBatch) -> Iterator[Indices]:
    for part in chunks(len(batch.cells), _POINTS_IN_A_CHUNK // (batch.kind.order + 3) ** 3):
        yield np.arange(part.start, part.stop)
