"""Where each cell's coefficients and each face's trace lie in the flat arrays that kernels work on.

The state is [block][field][coefficient][lane] for each batch of cells, then the walls' states. The
trace buffer is one slot of zeros, every cell's faces, the walls' replies, other ranks' faces, and room
for the faces that one time-step level reads from the next coarser one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpudg.acoustics.model import FIELDS, NO_WALL, Model
from gpudg.bernstein.shapes import reference
from gpudg.mesh.connect import FACE_CORNERS
from gpudg.mesh.ordering import morton_keys
from gpudg.support.arrays import Array, offsets, padded, ranges, runs

ALIGNMENT = 128  # values; a multiple of every vector width


@dataclass(frozen=True, eq=False)
class CellBatch:
    """Cells that one launch advances."""

    shape: int
    warped: bool
    level: int
    on_cut: bool
    cells: Array
    size: int  # coefficients in one field
    lanes: int
    state_start: int
    trace_start: int

    @property
    def blocks(self) -> int:
        return -(-len(self.cells) // self.lanes)

    @property
    def state_size(self) -> int:
        return self.blocks * FIELDS * self.size * self.lanes

    def view(self, state: Array) -> Array:
        """This batch's share of a host state, as (blocks, lanes, fields, coefficients)."""
        values = state[self.state_start : self.state_start + self.state_size]
        return values.reshape(self.blocks, FIELDS, self.size, self.lanes).transpose(0, 3, 1, 2)


@dataclass(frozen=True, eq=False)
class WallBatch:
    """The faces on one level that share one wall model."""

    number: int
    level: int
    faces: Array
    value_count: int
    state_count: int
    lanes: int
    state_start: int
    trace_start: int

    @property
    def blocks(self) -> int:
        return -(-self.value_count // self.lanes)

    def view(self, state: Array) -> Array:
        """As (blocks, lanes, states)."""
        values = state[self.state_start :][: self.blocks * self.state_count * self.lanes]
        return values.reshape(self.blocks, self.state_count, self.lanes).transpose(0, 2, 1)


def side_sizes(order: int) -> Array:
    """Trace values by shape and side."""
    n = order + 1
    return np.select([FACE_CORNERS == 3, FACE_CORNERS == 4], [n * (n + 1) // 2, n * n], 0)


def interleave(rows: Array, lanes: int, fill: float | None = None) -> Array:
    """(items, width) as flat [block][width][lane]."""
    return padded(rows, lanes, fill).reshape(-1, lanes, rows.shape[1]).transpose(0, 2, 1).ravel()


class Layout:
    def __init__(self, model: Model, cell_lanes: Callable[[int, bool], int], plain_lanes: int) -> None:
        self.model = model
        self.state_size, self.trace_size = 0, ALIGNMENT
        self._side_sizes = side_sizes(model.order)
        self._side_starts = np.cumsum(self._side_sizes, axis=1) - self._side_sizes
        self._trace_rows = np.zeros(len(model), np.int64)
        self.batch_of, self.row_of = np.zeros((2, len(model)), np.int64)
        self.cells = self._cell_batches(cell_lanes)
        self.cell_state_size = self.state_size
        self.walls = self._wall_batches(plain_lanes)

        # Finest level first for each rank, so that whichever levels are stepping form one message.
        cut = model.cut
        self.receive_order = np.lexsort((cut.keys, -cut.levels, cut.ranks))
        self.send_order = np.lexsort((cut.keys, -model.levels[cut.faces // 6], cut.ranks))
        self.halo_start = self.trace_size
        sizes = self.face_sizes(cut.faces[self.receive_order])
        self.halo_slots = np.zeros(len(sizes), np.int64)
        self.halo_slots[self.receive_order] = self.halo_start + offsets(sizes)
        self.trace_size += _aligned(int(sizes.sum()))

        across = model.neighbours.ravel()
        beyond = np.where(across >= 0, model.levels[across // 6], np.iinfo(np.int8).max)
        beyond[cut.faces] = cut.levels
        self.faces_to_coarser = faces = np.flatnonzero(beyond < np.repeat(model.levels, 6))
        self.replay_start = self.trace_size
        most = np.bincount(model.levels[faces // 6], self.face_sizes(faces)).max(initial=0)
        self.trace_size += _aligned(int(most)) + ALIGNMENT

    def face_sizes(self, faces: Array) -> Array:
        return self._side_sizes[self.model.shapes[faces // 6], faces % 6]

    def slots(self, faces: Array) -> Array:
        """Where each face's outgoing wave starts in a trace buffer."""
        return self._trace_rows[faces // 6] + self._side_starts[self.model.shapes[faces // 6], faces % 6]

    def trace_indices(self, faces: Array) -> Array:
        return ranges(self.slots(faces), self.face_sizes(faces))

    def arrival_slots(self) -> Array:
        """For every face, where the wave that arrives at it is found."""
        across = self.model.neighbours.ravel()
        slots = np.where(across >= 0, self.slots(np.maximum(across, 0)), 0)
        slots[self.model.cut.faces] = self.halo_slots
        for batch in self.walls:
            slots[batch.faces] = batch.trace_start + offsets(self.face_sizes(batch.faces))
        return slots

    def _cell_batches(self, cell_lanes: Callable[[int, bool], int]) -> list[CellBatch]:
        model = self.model
        if not len(model):
            return []
        on_cut = np.zeros(len(model), bool)
        on_cut[model.cut.faces // 6] = True
        keys = ((model.levels.astype(np.int64) * 2 + on_cut) * 4 + model.shapes) * 2 + model.warped
        order = np.lexsort((morton_keys(model.geometry().centres()), keys))
        batches: list[CellBatch] = []
        for run in runs(keys[order]):
            cells = order[run]
            shape, warped = int(model.shapes[cells[0]]), bool(model.warped[cells[0]])
            batch = CellBatch(
                shape, warped, int(model.levels[cells[0]]), bool(on_cut[cells[0]]), cells,
                reference(shape, model.order).size, cell_lanes(shape, warped), self.state_size, self.trace_size,
            )  # fmt: skip
            row_size = int(self._side_sizes[shape].sum())
            self.batch_of[cells], self.row_of[cells] = len(batches), np.arange(len(cells))
            self._trace_rows[cells] = self.trace_size + row_size * np.arange(len(cells))
            self.state_size += _aligned(batch.state_size)
            self.trace_size += _aligned(batch.blocks * batch.lanes * row_size)
            batches.append(batch)
        return batches

    def _wall_batches(self, lanes: int) -> list[WallBatch]:
        model = self.model
        faces = np.flatnonzero(model.wall_numbers.ravel() != NO_WALL)
        keys = model.wall_numbers.ravel()[faces].astype(np.int64) * 256 + model.levels[faces // 6]
        order = np.lexsort((self.slots(faces), keys))
        batches = []
        for run in runs(keys[order]):
            members = faces[order[run]]
            number, level = divmod(int(keys[order[run.start]]), 256)
            count, states = int(self.face_sizes(members).sum()), model.walls[number].state_count
            batches.append(WallBatch(number, level, members, count, states, lanes, self.state_size, self.trace_size))
            self.state_size += _aligned(count) * states
            self.trace_size += _aligned(count)
        return batches


def _aligned(count: int) -> int:
    return -(-count // ALIGNMENT) * ALIGNMENT
