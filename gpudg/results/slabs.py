"""Cells in the mesh file's order, shared among the ranks in equal slabs for writing and reading."""

from collections.abc import Callable, Iterator

import numpy as np

from gpudg.acoustics.model import Model
from gpudg.cluster.team import Team
from gpudg.support.arrays import Array

_POINTS_IN_A_CHUNK = 1 << 18


def slab_edges(count: int, rank_count: int) -> Array:
    return count * np.arange(rank_count + 1) // rank_count


class Slabs:
    def __init__(self, team: Team, model: Model, counts: list[int]) -> None:
        self.team, self.model, self.counts = team, model, counts
        self._chunk = max(_POINTS_IN_A_CHUNK // (model.order + 1) ** 3, 1)

    def own(self, shape: int) -> range:
        """This rank's slab, as positions among the cells of that shape."""
        return range(*slab_edges(self.counts[shape], self.team.size)[self.team.rank :][:2])

    def collect(self, values_of: Callable[[Array, int], Array]) -> Iterator[tuple[int, int, Array]]:
        """Yields a shape, a row of this rank's slab and the values from there on. Every rank must run it to its end."""
        for shape, rows, wanted in self._rounds():
            sent = [(self.model.ids[cells], values_of(cells, shape)) for cells in wanted]
            ids, values = map(np.concatenate, zip(*self.team.swap(sent)))
            if len(rows):
                yield (
                    shape,
                    rows.start - self.own(shape).start,
                    values if self.team.size == 1 else values[np.argsort(ids)],
                )

    def distribute(self, read: Callable[[int, int, int], Array], put: Callable[[Array, Array], None]) -> None:
        """The reverse: each rank reads its slab with read(shape, start, stop), and the cells' owners get them."""
        for shape, rows, wanted in self._rounds():
            with self.team.together():
                values = read(shape, rows.start, rows.start + len(rows))
            asked = self.team.swap([self.model.ids[cells] for cells in wanted])
            for cells, found in zip(wanted, self.team.swap([values[ids - rows.start] for ids in asked])):
                put(cells, found)

    def _rounds(self) -> Iterator[tuple[int, range, list[Array]]]:
        """A chunk of this rank's slab, and this rank's cells in every rank's chunk."""
        for shape, count in enumerate(self.counts):
            cells = np.flatnonzero(self.model.shapes == shape)
            ids, edges = self.model.ids[cells], slab_edges(count, self.team.size)
            for first in range(0, int(np.diff(edges).max()), self._chunk):
                starts = np.minimum(edges[:-1] + first, edges[1:])
                stops = np.minimum(starts + self._chunk, edges[1:])
                wanted = [cells[a:b] for a, b in zip(np.searchsorted(ids, starts), np.searchsorted(ids, stops))]
                yield shape, range(starts[self.team.rank], stops[self.team.rank]), wanted
