"""Timing a cell kernel, and a plain stream of memory, on made-up data."""

import time
from collections.abc import Callable

import numpy as np

from gpudg.backends.kernels import ACCUMULATE, MIX, MIX_ROWS, Kernel
from gpudg.backends.protocol import Arguments, Backend, Launch
from gpudg.bernstein.shapes import reference
from gpudg.discrete.batches import interleave
from gpudg.discrete.kinds import CellKind
from gpudg.discrete.layout import ALIGNMENT, ORIENTATIONS, side_sizes
from gpudg.support.arrays import offsets

_LONG_ENOUGH = 0.004  # seconds, for the delay of a launch not to count
_MOST_BYTES = 1 << 30  # far more than any cache
_REPEATS = 3

# Takes a number of blocks, and gives launches that run one after another.
_Work = Callable[[int], list[Launch]]


def least_bytes(kind: CellKind, order: int, value_bytes: int, trace_visits: int = 2) -> float:
    """For an unknown in a pass, averaged over a step. The work array is read and written in each pass and the state
    in every other; each trace is written and read; geometry and links are read."""
    sizes = side_sizes(order)[kind.shape]
    unknowns = kind.unknowns(order)
    values = 3 * unknowns + trace_visits * int(sizes.sum()) + kind.geometry_size(order)
    return (value_bytes * values + 8 * int((sizes > 0).sum())) / unknowns


def cell_rate(backend: Backend, kernel: Kernel) -> float:
    """Unknowns a second in one pass."""
    assert kernel.kind
    backend.load([kernel])
    in_a_block = kernel.kind.unknowns(kernel.order) * backend.lanes(kernel)
    block_bytes = in_a_block * least_bytes(kernel.kind, kernel.order, backend.dtype.itemsize)
    return in_a_block * _blocks_a_second(backend, lambda blocks: _two_passes(backend, kernel, blocks), block_bytes)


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
        blocks = min(8 * blocks, most_blocks)


def _two_passes(backend: Backend, kernel: Kernel, blocks: int) -> list[Launch]:
    """One that adds to the state and one that does not. Each face reads a cell that is further off than the last's."""
    assert kernel.kind
    kind = kernel.kind
    lanes = backend.lanes(kernel)
    cell = reference(kernel.kind.shape, kernel.order)
    count = blocks * lanes
    neighbours = (np.arange(count)[:, None] + (-4) ** np.arange(cell.face_count)) % count
    slots = neighbours * cell.trace_size + offsets(np.array([len(face.coefficients) for face in cell.faces]))
    work = backend.zeros(count * kind.unknowns(kernel.order))
    row = np.random.default_rng(0).random(kind.geometry_size(kernel.order))
    if kind.has_face_settings:  # as in the bulk of a mesh, no face needs Gauss points
        row[kind.map_size(kernel.order) + 1 + 2 * cell.face_count :][: cell.face_count] = 0
    traces = [backend.zeros(count * cell.trace_size + ALIGNMENT) for _ in range(2)]
    arguments: Arguments = {
        "old": work,
        "work": work,
        "state": backend.zeros(work.size),
        "geometry": backend.upload(np.tile(np.repeat(row, lanes), blocks)),
        "links": backend.upload(interleave(ORIENTATIONS * slots.astype(np.int64), lanes)),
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
