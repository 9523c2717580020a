"""Cells and wall faces in batches, each of which one kernel launch works on."""

from dataclasses import dataclass

from gpudg.discrete.kinds import CellKind
from gpudg.support.arrays import Array, blocks_for, offsets, padded


@dataclass(frozen=True, eq=False, kw_only=True)
class CellBatch:
    """Cells of one kind on one level. A block is `lanes` of them, as [component][coefficient][lane]."""

    kind: CellKind
    level: int
    on_cut: bool  # whether they touch another rank
    cells: Array
    lanes: int
    state_start: int
    trace_start: int

    @property
    def shape(self) -> int:
        return self.kind.shape

    @property
    def size(self) -> int:
        """Coefficients in one component."""
        return self.kind.cell.size

    @property
    def blocks(self) -> int:
        return blocks_for(len(self.cells), self.lanes)

    @property
    def block_size(self) -> int:
        return self.kind.unknowns * self.lanes

    @property
    def state_size(self) -> int:
        return self.blocks * self.block_size

    def view(self, state: Array) -> Array:
        """This batch's share of a host state, as (blocks, lanes, components, coefficients)."""
        values = state[self.state_start : self.state_start + self.state_size]
        return values.reshape(self.blocks, self.kind.components, self.size, self.lanes).transpose(0, 3, 1, 2)


@dataclass(frozen=True, eq=False, kw_only=True)
class WallBatch:
    """The faces on one level that share one wall model. A lane is one value on one face."""

    number: int  # of the model
    level: int
    faces: Array
    value_count: int
    state_count: int
    is_sheet: bool
    lanes: int
    state_start: int
    trace_start: int

    @property
    def blocks(self) -> int:
        return blocks_for(self.value_count, self.lanes)

    def view(self, state: Array) -> Array:
        """This batch's share of a host state, as (blocks, lanes, states)."""
        values = state[self.state_start :][: self.blocks * self.state_count * self.lanes]
        return values.reshape(self.blocks, self.state_count, self.lanes).transpose(0, 2, 1)


@dataclass(frozen=True, eq=False, kw_only=True)
class RelayBatch:
    """Like faces on one level, that each take as many relays. A lane is one value on one face."""

    level: int
    is_for_walls: bool  # whether the walls' models read its replies; otherwise the cells do
    is_between_cells: bool  # then it has nothing to do while its waves are silent
    faces: Array  # rising
    entries: Array  # (faces, relays on each), in the problem's `relayed`
    value_count: int
    lanes: int
    trace_start: int

    @property
    def blocks(self) -> int:
        return blocks_for(self.value_count, self.lanes)


@dataclass(frozen=True, eq=False, kw_only=True)
class JoinBatch:
    """All the faces whose two sides differ, the finest level first. Each reply is a whole number of runs of `lanes`."""

    faces: Array
    runs: Array  # for each face
    lanes: int
    trace_start: int

    @property
    def slots(self) -> Array:
        return self.trace_start + self.lanes * offsets(self.runs)


def interleave(rows: Array, lanes: int, fill: float | None = None) -> Array:
    """(items, width) as flat [block][width][lane]. Spare lanes get `fill`, or else the last row."""
    return padded(rows, lanes, fill).reshape(-1, lanes, rows.shape[1]).transpose(0, 2, 1).ravel()
