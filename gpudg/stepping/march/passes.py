"""The launches that take one batch of cells or of wall faces through one pass."""

from dataclasses import dataclass

import numpy as np

from gpudg.backends.kernels import ACCUMULATE, LAST, WALL, cell_kernel
from gpudg.backends.protocol import Arguments, Backend, DeviceArray, Launch
from gpudg.discrete.batches import CellBatch, WallBatch, interleave
from gpudg.discrete.layout import Layout
from gpudg.stepping.march.drive import Drive
from gpudg.stepping.march.polynomial import Scheme
from gpudg.support.arrays import Array, chunks, padded

_VALUES_IN_A_CHUNK = 1 << 19


@dataclass(frozen=True, eq=False, kw_only=True)
class Buffers:
    """What changes on the back end as it steps."""

    state: DeviceArray
    work: DeviceArray  # the latest term of the series
    traces: tuple[DeviceArray, DeviceArray]  # a pass reads one and writes the other
    pace: DeviceArray  # the finest step, in the scheme's time unit
    clocks: DeviceArray  # the steps that each level has taken in this batch

    def traces_of(self, term: int) -> DeviceArray:
        return self.traces[term % 2]

    def values_of(self, term: int) -> DeviceArray:
        return self.work if term else self.state


class Passes:
    """Pass j turns term j of the series, (h L)^j q with h the finest step, into term j + 1."""

    def __init__(self, layout: Layout, backend: Backend, scheme: Scheme, buffers: Buffers, drives: list[Drive]) -> None:
        self._layout = layout
        self._problem = layout.problem
        self._backend = backend
        self._scheme = scheme
        self._buffers = buffers
        self._drives = drives
        self._cell_arguments = {batch: self._upload_cells(batch) for batch in layout.cells}
        self._wall_arguments = {batch: self._upload_walls(batch) for batch in layout.walls}
        self._links: dict[tuple[CellBatch, bool, bool], DeviceArray] = {}
        self._slots_beyond: dict[tuple[WallBatch, bool], DeviceArray] = {}

    def link(self, arrivals: Array, alone: bool) -> None:
        """Takes the slots that faces read, in a step with or without the next coarser level."""
        layout = self._layout
        for batch in (batch for batch in layout.cells if batch.level > 0 or not alone):
            links = layout.links(batch, arrivals, quiet=False)
            self._links[batch, alone, False] = self._links[batch, alone, True] = self._backend.upload(links)
            quiet_links = layout.links(batch, arrivals, quiet=True) if layout.relays else links
            if not np.array_equal(quiet_links, links):
                self._links[batch, alone, True] = self._backend.upload(quiet_links)
        for wall in layout.walls:
            beyond = layout.indices_beyond(wall, arrivals) if wall.is_sheet else np.zeros(0, np.int64)
            self._slots_beyond[wall, alone] = self._backend.upload(padded(beyond, wall.lanes, 0))

    def cells(self, batch: CellBatch, term: int, alone: bool = False, quiet: bool = False) -> Launch:
        traces = {
            "traces_in": self._buffers.traces_of(term),
            "traces_out": self._buffers.traces_of(term + 1)[batch.trace_start :],
            "traces_sent": self._buffers.traces_of(term)[batch.trace_start :],
        }
        arguments = self._cell_arguments[batch] | self._series_arguments(batch, term) | traces
        arguments["links"] = self._links[batch, alone, quiet]
        return Launch(cell_kernel(batch.kind), batch.blocks, arguments)

    def send_traces(self, batch: CellBatch) -> Launch:
        """Leaves the state as it is, and writes its traces as those of term 0."""
        launch = self.cells(batch, 0)
        changes = {
            "mode": LAST,
            "traces_in": self._buffers.traces_of(1),
            "traces_out": self._buffers.traces_of(0)[batch.trace_start :],
            "traces_sent": self._buffers.traces_of(1)[batch.trace_start :],
        }
        return Launch(launch.kernel, launch.blocks, launch.arguments | changes)

    def walls(self, batch: WallBatch, term: int, alone: bool) -> Launch:
        traces = self._buffers.traces_of(term)
        own = {
            "traces": traces,
            "replies": traces[batch.trace_start :],
            "slots_beyond": self._slots_beyond[batch, alone],
        }
        return Launch(WALL, batch.blocks, self._wall_arguments[batch] | self._series_arguments(batch, term) | own)

    def _series_arguments(self, batch: CellBatch | WallBatch, term: int) -> Arguments:
        buffers = self._buffers
        drive = self._drives[batch.level]
        weights = self._scheme.term_weights(batch.level)
        mode = 0
        if term % 2:  # every other pass adds two terms to the state
            mode |= ACCUMULATE
        if term == self._scheme.terms - 1:
            mode |= LAST
        return {
            "old": buffers.values_of(term)[batch.state_start :],
            "work": buffers.work[batch.state_start :],
            "state": buffers.state[batch.state_start :],
            "drive": drive.table[term * len(drive.numbers) :],
            "drive_stride": drive.step_stride,
            "clock": buffers.clocks[batch.level :],
            "pace": buffers.pace,
            "old_weight": weights[term],
            "new_weight": weights[term + 1],
            "mode": mode,
        }

    def _upload_cells(self, batch: CellBatch) -> Arguments:
        time_unit = self._scheme.time_unit
        row_size = batch.kind.geometry.size
        size = batch.blocks * batch.lanes * row_size
        geometry = self._backend.zeros(size) if self._backend.on_host else np.zeros(size, self._backend.dtype)
        for part in chunks(len(batch.cells), batch.lanes * max(_VALUES_IN_A_CHUNK // (batch.lanes * row_size), 1)):
            rows = interleave(self._problem.geometry_rows(batch.cells[part], batch.kind, time_unit), batch.lanes)
            geometry[part.start * row_size :][: rows.size] = rows
        return {
            "geometry": geometry if self._backend.on_host else self._backend.upload(geometry),
            **self._upload_sources(batch),
        }

    def _upload_sources(self, batch: CellBatch) -> Arguments:
        """Sorted by block. Each has a pattern for a whole block, which is zero but in its own lane."""
        layout = self._layout
        sources = self._problem.sources
        entries = np.flatnonzero(layout.batch_of[sources.cells] == layout.batch_of[batch.cells[0]])
        entries = entries[np.argsort(layout.row_of[sources.cells[entries]], kind="stable")]
        blocks, lanes = np.divmod(layout.row_of[sources.cells[entries]], batch.lanes)
        patterns = np.zeros((len(entries), batch.size, batch.lanes))
        if len(entries):
            own_patterns = self._scheme.time_unit * self._problem.source_patterns(entries, batch.kind)
            patterns[np.arange(len(entries)), :, lanes] = own_patterns
        starts = np.searchsorted(blocks, np.arange(batch.blocks + 1))
        columns = self._drives[batch.level].columns_of(sources.numbers[entries])
        weights = np.column_stack([self._problem.source_weights(entries), np.zeros(len(entries))])
        return {
            "source_starts": self._backend.upload(starts.astype(np.int32)),
            "source_signals": self._backend.upload(columns.astype(np.int32)),
            "source_patterns": self._backend.upload(patterns),
            "source_weights": self._backend.upload(np.ascontiguousarray(weights[:, batch.kind.driven_as])),
        }

    def _upload_walls(self, batch: WallBatch) -> Arguments:
        layout = self._layout
        signal = self._problem.walls[batch.number].signal
        operands = self._problem.wall_operands(batch.number, batch.faces, batch.lanes, self._scheme.time_unit)
        arguments: Arguments = {
            name: self._backend.upload(value) if isinstance(value, np.ndarray) else value
            for name, value in operands.items()
        }
        return arguments | {
            "slots": self._backend.upload(padded(layout.indices_for_wall(batch), batch.lanes, 0)),
            "is_sheet": int(batch.is_sheet),
            "state_count": batch.state_count,
            "signal": -1 if signal is None else int(self._drives[batch.level].columns_of(np.array(signal))),
        }
