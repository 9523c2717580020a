"""The reference back end: every kernel in a few lines of NumPy, with one lane to a block."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from gpudg.backends.host import HostArrays
from gpudg.backends.kernels import ACCUMULATE, LAST, MIX_ROWS, Kernel
from gpudg.backends.protocol import Launch, Program, Stage
from gpudg.discrete.kinds import CellKind, Twin
from gpudg.support.arrays import Array, ranges

Arguments = SimpleNamespace  # `a` below: those of the kernel of the same name, where they are described


class NumpyBackend(HostArrays):
    name = "numpy"

    def __init__(self, dtype: Any = np.float64) -> None:
        super().__init__(dtype)
        self._twins: dict[int, tuple[Twin, Array]] = {}

    def lanes(self, kernel: Kernel) -> int:
        return 1

    def load(self, kernels: Iterable[Kernel]) -> None:
        """There is nothing to compile."""

    def record(self, stages: Sequence[Stage]) -> Program:
        bound = {launch: self._bind(launch) for launch in {launch for stage in stages for launch in stage}}
        calls = [bound[launch] for stage in stages for launch in stage]

        def run(repeats: int) -> None:
            with np.errstate(all="ignore"):  # a blow-up is reported by the watch, not by warnings
                for call in calls * repeats:
                    call()

        return run

    def _bind(self, launch: Launch) -> Callable[[], None]:
        kernel = launch.kernel
        count = launch.blocks
        a = Arguments(**launch.arguments)
        if kernel.kind is None:
            return partial(_SMALL_KERNELS[kernel.name], count, a)
        if id(a.links) not in self._twins:
            geometry = a.geometry.reshape(count, -1).astype(float)
            twin = kernel.kind.twin(kernel.kind, geometry, a.links.reshape(count, -1))
            self._twins[id(a.links)] = twin, a.links  # held, so that no other array can take its id
        twin, _ = self._twins[id(a.links)]
        return partial(_cells, kernel.kind, twin, count, a)


def _update(a: Arguments, old: Array, rate: Array) -> Array:
    """Finishes a pass, and returns the values that the next pass reads."""
    new = a.pace[0] * rate.ravel()
    state = a.state[: new.size]
    work = a.work[: new.size]
    if a.mode & ACCUMULATE:
        state += a.old_weight * old.ravel() + a.new_weight * new
    work[:] = new
    return (state if a.mode & LAST else work).reshape(old.shape)


def _drive(a: Arguments, signals: Any) -> Any:
    return a.drive[int(a.clock[0]) * a.drive_stride + signals]


def _cells(kind: CellKind, twin: Twin, count: int, a: Arguments) -> None:
    fields = kind.components
    size = kind.cell.size
    old = a.old[: count * fields * size].reshape(count, fields, size).astype(float)
    only_sends_traces = a.mode == LAST
    rate = np.zeros_like(old) if only_sends_traces else twin.rate(old, a.traces_in)
    if sources := a.source_starts[-1]:
        forcing = a.source_patterns.reshape(sources, size) * _drive(a, a.source_signals)[:, None]
        weights = a.source_weights.reshape(sources, -1, 1)
        cells = np.repeat(np.arange(count), np.diff(a.source_starts))
        np.add.at(rate, cells, weights * forcing[:, None])
    outgoing = twin.outgoing(_update(a, old, rate))
    a.traces_out[: outgoing.size] = outgoing.ravel()


def _wall(count: int, a: Arguments) -> None:
    own = a.traces[a.slots]
    outgoing = own - a.traces[a.slots_beyond] if a.is_sheet else own
    old = a.old[: count * a.state_count].reshape(count, a.state_count)
    rate = np.empty_like(old)
    incoming = a.model[0] * outgoing + a.is_sheet * own
    if a.signal >= 0:
        incoming += a.impedance * 2 * _drive(a, a.signal)
    reals, pairs = np.split(a.model[1:], [2 * a.real_count])
    for n, (pole, weight) in enumerate(reals.reshape(-1, 2)):
        rate[:, n] = pole * (old[:, n] - outgoing)
        incoming += weight * old[:, n]
    for n, (decay, turn, size, x_weight, y_weight) in enumerate(pairs.reshape(-1, 5)):
        at = a.real_count + 2 * n
        x = old[:, at]
        y = old[:, at + 1]
        rate[:, at] = decay * x - turn * y + size * outgoing
        rate[:, at + 1] = turn * x + decay * y
        incoming += x_weight * x + y_weight * y
    a.replies[:count] = incoming
    _update(a, old, rate)


def _join(count: int, a: Arguments) -> None:
    columns, other_slots, other_sizes, own_slots, own_sizes = a.tasks.reshape(-1, 5)[: a.task_count].T

    def weighted_sums(first_columns: Array, slots: Array, sizes: Array) -> Array:
        terms = a.matrices[ranges(first_columns, sizes)] * a.traces[ranges(slots, sizes)]
        return np.bincount(np.repeat(np.arange(len(sizes)), sizes), terms, len(sizes))

    from_other = weighted_sums(columns, other_slots, other_sizes)
    a.replies[: a.task_count] = from_other + weighted_sums(columns + other_sizes, own_slots, own_sizes)


def _relay(count: int, a: Arguments) -> None:
    a.replies[:count] = a.gains * a.traces[a.slots]
    if a.is_sounding[0]:
        signals = _drive(a, a.columns[:, None] + np.arange(a.width))
        a.replies[:count] += (a.weights * signals.ravel()).reshape(count, -1).sum(axis=1)


def _fourier(count: int, a: Arguments) -> None:
    values = a.values[a.indices]
    a.sums += np.outer(values, a.factors).ravel()
    a.magnitudes[:count] = np.abs(values).reshape(count, a.length).sum(axis=1)


def _probe(count: int, a: Arguments) -> None:
    places = a.starts[:, None, None] + a.stride * np.arange(a.fields * a.size).reshape(a.fields, a.size)
    values = (a.values[places] * a.weights.reshape(count, 1, a.size)).sum(axis=2)
    a.samples[int(a.clock[0]) * a.sample_stride :][: values.size] = values.ravel()


def _gather(count: int, a: Arguments) -> None:
    a.target[:count] = a.source[a.indices]


def _mix(count: int, a: Arguments) -> None:
    a.target[:count] = a.weights[:MIX_ROWS] @ a.rows.reshape(MIX_ROWS, a.row_size)


def _watch(count: int, a: Arguments) -> None:
    a.sums[:count] = np.add.reduceat(np.abs(a.values[: a.size]), a.length * np.arange(count))


def _tick(count: int, a: Arguments) -> None:
    a.clocks[: a.count] += 1


_SMALL_KERNELS = {
    "wall": _wall,
    "join": _join,
    "relay": _relay,
    "fourier": _fourier,
    "probe": _probe,
    "gather": _gather,
    "mix": _mix,
    "watch": _watch,
    "tick": _tick,
}
