"""Cells in the mesh file's order, shared among ranks in equal slabs for writing and reading."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from gpudg.cluster.team import Team
from gpudg.discrete.problem import Problem
from gpudg.support.arrays import Array

_POINTS_IN_A_CHUNK = 1 << 18

ValuesOf = Callable[[Array, int], Array]  # takes cells of one shape, and that shape; gives a row for each


@dataclass(frozen=True, eq=False)
class Chunk:
    shape: int
    rows: slice  # within this rank's slab of that shape
    values: Array


@dataclass(frozen=True, eq=False)
class _Round:
    """Each rank deals with one chunk of its slab at a time."""

    shape: int
    own_ids: range
    cells_by_rank: list[Array]  # this rank's cells that lie in each rank's chunk


def slab_sizes(count: int, slab_count: int) -> list[int]:
    return np.diff(count * np.arange(slab_count + 1) // slab_count).tolist()


class Slabs:
    def __init__(self, team: Team, problem: Problem, counts: list[int], most_slabs: int | None = None) -> None:
        """`counts` is the whole mesh's cells by shape. There is a slab for each rank, up to `most_slabs`."""
        self.team = team
        self.problem = problem
        self.counts = counts
        self.shapes = [shape for shape, count in enumerate(counts) if count]
        self.slab_count = min(team.size, most_slabs or team.size)
        # They are spread over the ranks, and so over the nodes.
        self._holders = [number * team.size // self.slab_count for number in range(self.slab_count)]
        self.own_number = self._holders.index(team.rank) if team.rank in self._holders else None
        self._cells_in_a_chunk = max(_POINTS_IN_A_CHUNK // (problem.highest_order + 1) ** 3, 1)

    def sizes(self, shape: int) -> list[int]:
        """Of each rank's slab."""
        sizes = np.zeros(self.team.size, int)
        sizes[self._holders] = slab_sizes(self.counts[shape], self.slab_count)
        return sizes.tolist()

    def own(self, shape: int) -> range:
        """This rank's slab, as positions among the cells of that shape."""
        sizes = self.sizes(shape)
        start = sum(sizes[: self.team.rank])
        return range(start, start + sizes[self.team.rank])

    def collect(self, values_of: ValuesOf) -> Iterator[Chunk]:
        """This rank's slabs, from the ranks that hold their cells. Every rank must run it to its end."""
        for each in self._rounds():
            sent = [
                (self.problem.ids[cells], values_of(cells, each.shape)) if len(cells) else None
                for cells in each.cells_by_rank
            ]
            if received := [part for part in self.team.swap(sent) if part]:
                ids, values = map(np.concatenate, zip(*received))
                first = each.own_ids.start - self.own(each.shape).start
                in_order = values if self.team.size == 1 else values[np.argsort(ids)]
                yield Chunk(each.shape, slice(first, first + len(ids)), in_order)

    @contextmanager
    def collecting(self, values_of: ValuesOf) -> Iterator[Iterator[Chunk]]:
        """For writing the chunks as they come. An error on one rank is raised on all."""
        chunks = self.collect(values_of)
        with self.team.together():
            try:
                yield chunks
            finally:
                for _ in chunks:  # after a failure, the other ranks still wait for this one's cells
                    pass

    def distribute(self, read: Callable[[int, int, int], Array], put: Callable[[Array, Array], None]) -> None:
        """The reverse: each rank reads its slab with read(shape, start, stop), and the cells' owners get them."""
        for each in self._rounds():
            with self.team.together():
                values = read(each.shape, each.own_ids.start, each.own_ids.stop)
            asked_for = self.team.swap([self.problem.ids[cells] for cells in each.cells_by_rank])
            answers = self.team.swap([values[ids - each.own_ids.start] for ids in asked_for])
            for cells, answer in zip(each.cells_by_rank, answers):
                put(cells, answer)

    def _rounds(self) -> Iterator[_Round]:
        for shape in self.shapes:
            cells = np.flatnonzero(self.problem.shapes == shape)
            ids = self.problem.ids[cells]
            sizes = self.sizes(shape)
            slab_ends = np.cumsum(sizes)
            for first in range(0, max(sizes), self._cells_in_a_chunk):
                starts = np.minimum(slab_ends - sizes + first, slab_ends)
                stops = np.minimum(starts + self._cells_in_a_chunk, slab_ends)
                spans = zip(np.searchsorted(ids, starts), np.searchsorted(ids, stops))
                own_ids = range(starts[self.team.rank], stops[self.team.rank])
                yield _Round(shape, own_ids, [cells[start:stop] for start, stop in spans])
