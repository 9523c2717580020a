"""The arguments that stay the same in every launch on a batch of cells or wall faces."""

from typing import Any

import numpy as np

from gpudg.acoustics.operands import geometry_table, link_table, source_patterns
from gpudg.backends.protocol import Backend
from gpudg.discrete.layout import CellBatch, Layout, WallBatch
from gpudg.support.arrays import Array, padded


def signals_by_level(layout: Layout, level_count: int) -> list[Array]:
    """The signals that each level's table holds, in rising order."""
    model = layout.model
    pairs = [(wall.level, model.walls[wall.number].signal) for wall in layout.walls]
    pairs += zip(model.levels[model.sources.cells].tolist(), model.sources.numbers.tolist())
    return [
        np.array(sorted({s for at, s in pairs if at == level and s is not None}), int) for level in range(level_count)
    ]


def cell_arguments(
    layout: Layout, backend: Backend, batch: CellBatch, arrivals: Array, signals: Array, time_unit: float
) -> dict[str, Any]:
    model = layout.model
    entries = np.flatnonzero(layout.batch_of[model.sources.cells] == layout.batch_of[batch.cells[0]])
    entries = entries[np.argsort(layout.row_of[model.sources.cells[entries]], kind="stable")]
    block, lane = np.divmod(layout.row_of[model.sources.cells[entries]], batch.lanes)
    patterns = np.zeros((len(entries), batch.size, batch.lanes))
    if len(entries):
        patterns[np.arange(len(entries)), :, lane] = time_unit * source_patterns(
            model, entries, batch.shape, batch.warped
        )
    return {
        "geometry": backend.upload(geometry_table(model, batch, time_unit)),
        "links": backend.upload(link_table(model, batch, arrivals)),
        "source_starts": backend.upload(np.searchsorted(block, np.arange(batch.blocks + 1)).astype(np.int32)),
        "source_signals": backend.upload(np.searchsorted(signals, model.sources.numbers[entries]).astype(np.int32)),
        "source_patterns": backend.upload(patterns),
    }


def wall_arguments(
    layout: Layout, backend: Backend, batch: WallBatch, signals: Array, time_unit: float
) -> dict[str, Any]:
    wall = layout.model.walls[batch.number]
    impedance = np.repeat(layout.model.impedance(batch.faces // 6), layout.face_sizes(batch.faces))
    return {
        "slots": backend.upload(padded(layout.trace_indices(batch.faces), batch.lanes, 0)),
        "model": backend.upload(wall.coefficients(time_unit)),
        "real_count": wall.real_count,
        "state_count": wall.state_count,
        "impedance": backend.upload(padded(impedance, batch.lanes, 0) if wall.signal is not None else np.zeros(0)),
        "signal": -1 if wall.signal is None else int(np.searchsorted(signals, wall.signal)),
    }
