"""Timing a cell kernel, and a plain stream of memory, on made-up data."""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

from gpudg.backends.kernels import ACCUMULATE, MIX, MIX_ROWS, Kernel
from gpudg.backends.protocol import Arguments, Backend, Launch
from gpudg.discrete.batches import interleave
from gpudg.discrete.kinds import CellKind
from gpudg.discrete.layout import ALIGNMENT
from gpudg.discrete.traces import ORIENTATIONS, side_sizes
from gpudg.support.arrays import Indices, offsets

_LONG_ENOUGH = 0.004  # seconds, for the delay of a launch not to count
_MOST_BYTES = 1 << 30  # far more than any cache
_REPEATS = 3
_GROWTH = 8  # of the work, from one try to the next
_LINK_BYTES = 8
_STATE_VISITS = 3  # the work array is read and written in each pass, and the state in every other
_NEIGHBOUR_SPREAD = -4  # each face reads a cell that is this much further off than the last's, on the other side

# Takes a number of blocks, and gives launches that run one after another.
_Work = Callable[[int], list[Launch]]


def least_bytes(kind: CellKind, value_bytes: int, trace_visits: int = 2) -> float:
    """For an unknown in a pass, averaged over a step. Each trace is written and read; geometry and links are read."""
    values = _STATE_VISITS * kind.unknowns + trace_visits * kind.trace_size + kind.geometry.size
    return (value_bytes * values + _LINK_BYTES * kind.cell.face_count) / kind.unknowns


def cell_rate(backend: Backend, kernel: Kernel) -> float:
    """Unknowns a second in one pass."""
    assert kernel.kind
    backend.load([kernel])
    in_a_block = kernel.kind.unknowns * backend.lanes(kernel)
    block_bytes = in_a_block * least_bytes(kernel.kind, backend.dtype.itemsize)
    return in_a_block * _blocks_a_second(backend, partial(_two_passes, backend, kernel), block_bytes)


def bandwidth(backend: Backend) -> float:
    """In bytes a second."""
    backend.load([MIX])

    def stream(blocks: int) -> list[Launch]:
        size = blocks * backend.lanes(MIX)
        arrays = {
            "rows": backend.zeros(MIX_ROWS * size),
            "weights": backend.zeros(MIX_ROWS),
            "target": backend.zeros(size),
        }
        return [Launch(MIX, blocks, arrays | {"row_size": size})]

    block_bytes = (MIX_ROWS + 1) * backend.lanes(MIX) * backend.dtype.itemsize
    return block_bytes * _blocks_a_second(backend, stream, block_bytes)


def _blocks_a_second(backend: Backend, work: _Work, block_bytes: float) -> float:
    """The work grows until it takes long enough to time."""
    most_blocks = max(int(min(_MOST_BYTES, backend.free_bytes() / 4) / block_bytes), 1)
    blocks = 1
    marker = backend.zeros(1)
    while True:
        launches = work(blocks)
        program = backend.record([[launch] for launch in launches])
        best = np.inf
        for _ in range(_REPEATS):
            started = time.perf_counter()
            program(1)
            backend.fetch(marker)()
            best = min(best, time.perf_counter() - started)
        if best > _LONG_ENOUGH or blocks == most_blocks:
            return blocks * len(launches) / best
        blocks = min(_GROWTH * blocks, most_blocks)


def _made_up_links(kind: CellKind, count: int) -> Indices:
    """As (count, faces). As in a mesh, some neighbours are near in memory and some far."""
    faces = kind.cell.faces
    neighbours = (np.arange(count)[:, None] + _NEIGHBOUR_SPREAD ** np.arange(len(faces))) % count
    face_starts = offsets(side_sizes(kind))[[face.side for face in faces]]
    return ORIENTATIONS * (neighbours * kind.trace_size + face_starts).astype(np.int64)


def _two_passes(backend: Backend, kernel: Kernel, blocks: int) -> list[Launch]:
    """One that adds to the state and one that does not."""
    kind = kernel.kind
    assert kind
    lanes = backend.lanes(kernel)
    count = blocks * lanes
    work = backend.zeros(count * kind.unknowns)
    traces = [backend.zeros(count * kind.trace_size + ALIGNMENT) for _ in range(2)]
    arguments: Arguments = {
        "old": work,
        "work": work,
        "state": backend.zeros(work.size),
        "geometry": backend.upload(np.tile(np.repeat(kind.made_up_geometry(), lanes), blocks)),
        "links": backend.upload(interleave(_made_up_links(kind, count), lanes)),
        "traces_in": traces[0],
        "traces_out": traces[1],
        "traces_sent": traces[0],
        "source_starts": backend.upload(np.zeros(blocks + 1, np.int32)),
        "source_signals": backend.upload(np.zeros(1, np.int32)),
        "source_patterns": backend.zeros(1),
        "source_weights": backend.zeros(1),
        "drive": backend.zeros(1),
        "drive_stride": 0,
        "clock": backend.upload(np.zeros(1, np.int32)),
        "pace": backend.zeros(1),
        "old_weight": 1.0,
        "new_weight": 1.0,
    }
    return [Launch(kernel, blocks, arguments | {"mode": mode}) for mode in (0, ACCUMULATE)]
