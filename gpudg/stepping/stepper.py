"""The launches that make up a time step, recorded once and replayed."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any, Protocol

import numpy as np

from gpudg.acoustics.model import FIELDS, Model
from gpudg.acoustics.operands import link_table
from gpudg.backends import protocol
from gpudg.backends.protocol import ACCUMULATE, LAST, Backend, DeviceArray, Kernel, Launch, Program
from gpudg.discrete.layout import Layout
from gpudg.stepping.drive import signal_series
from gpudg.stepping.interfaces import Interface
from gpudg.stepping.polynomial import Polynomial
from gpudg.stepping.probes import Probes
from gpudg.stepping.uploads import cell_arguments, signals_by_level, wall_arguments
from gpudg.support.arrays import Array

Item = list[Launch] | Callable[[], None]  # a stage for the back end, or something for the host to do
_MOST_STEPS_IN_A_BATCH = 256
_VALUES_IN_A_BATCH = 1 << 20
_WATCH_LANES = 1 << 15


class Exchange(Protocol):
    def pack(self, buffer: int) -> Launch: ...

    def exchange(self, buffer: int, coarsest: int) -> tuple[Callable[[], None], Callable[[], None]]: ...


def make_layout(model: Model, backend: Backend) -> Layout:
    return Layout(
        model,
        lambda shape, warped: backend.lanes(protocol.cell_kernel(shape, warped, model.order)),
        backend.lanes(protocol.WALL),
    )


def kernels_for(layout: Layout, level_count: int) -> set[Kernel]:
    model = layout.model
    kernels = {protocol.cell_kernel(batch.shape, batch.warped, model.order) for batch in layout.cells}
    wanted = {
        protocol.WALL: layout.walls, protocol.PROBE: len(model.receivers), protocol.MIX: level_count > 1,
        protocol.GATHER: level_count > 1 or len(model.cut.faces), protocol.WATCH: True, protocol.TICK: True,
    }  # fmt: skip
    return kernels | {kernel for kernel, needed in wanted.items() if needed}


class Stepper:
    """Pass j turns term j of the series, (h L)^j q with h the finest step, into term j + 1."""

    def __init__(
        self,
        layout: Layout,
        backend: Backend,
        stability: Polynomial,
        time_unit: float,
        level_count: int,
        dense: bool = False,
        make_halo: Callable[[list[DeviceArray]], Exchange] | None = None,
        state: DeviceArray = None,
    ) -> None:
        self.layout, self.backend, self.stability = layout, backend, stability
        self._time_unit, self._top = time_unit, level_count - 1
        self.state = backend.zeros(layout.state_size) if state is None else state
        self.work = backend.zeros(layout.state_size)
        self._traces = [backend.zeros(layout.trace_size) for _ in range(2)]
        self._halo = make_halo(self._traces) if make_halo and len(layout.model.cut.faces) else None
        self._pace = backend.upload(np.ones(1))
        self._clocks = backend.upload(np.zeros(level_count, np.int32))

        model, terms = layout.model, stability.degree
        self._signals = signals_by_level(layout, level_count)
        recorded = FIELDS * (terms + 1 if dense else 1) * (2.0 ** model.levels[model.receivers.cells]).sum()
        driven = sum(terms * len(signals) << level for level, signals in enumerate(self._signals))
        self.capacity = int(np.clip(_VALUES_IN_A_BATCH // (recorded + driven + 1), 1, _MOST_STEPS_IN_A_BATCH))
        self._drives = [backend.zeros((self.capacity << n) * terms * len(s)) for n, s in enumerate(self._signals)]
        self.probes = Probes(layout, backend, stability, level_count, dense, self.capacity)

        arrivals = layout.arrival_slots()
        self._interfaces = [Interface(layout, backend, arrivals, stability, n, self._top) for n in range(self._top)]
        self._fixed: dict[Any, dict[str, Any]] = {
            **{
                b: cell_arguments(layout, backend, b, arrivals, self._signals[b.level], time_unit) for b in layout.cells
            },
            **{b: wall_arguments(layout, backend, b, self._signals[b.level], time_unit) for b in layout.walls},
        }
        for interface in self._interfaces:
            interface.redirect(arrivals)
        self._links_alone = {b: backend.upload(link_table(model, b, arrivals)) for b in layout.cells if b.level}
        self._refresh = self._program([*self._cells(0, None), self._probe_ends(0)])

    def refresh(self) -> None:
        """Makes the traces and the receivers' first row match a state that the host has written."""
        self.backend.write(self._clocks, np.zeros(self._top + 1, np.int32))
        self._refresh(1)

    @cached_property
    def first_pass(self) -> Program:
        """Leaves the operator's image of the state in `work`."""
        return self._program([self._before(0, 0), *self._cells(0, 0)])

    @cached_property
    def _step(self) -> Program:
        kinds = [self._sub_step(coarsest) for coarsest in range(self._top + 1)]
        # At sub-step m, the levels that step are those whose period divides m.
        order = [0, *(self._top + 1 - (m & -m).bit_length() for m in range(1, 2**self._top))]
        return self._program([item for coarsest in order for item in kinds[coarsest]])

    def record_step(self) -> None:
        """Records now what the first step would, while no other thread is using the back end."""
        self._step(0)

    def advance(self, starts: Array, step: float) -> Array:
        """Takes up to `capacity` coarse steps. Returns a bound on each signal's integral over them."""
        finest, terms = step / 2**self._top, self.stability.degree
        integrals = np.zeros(len(self.layout.model.signals))
        for level, (signals, drive) in enumerate(zip(self._signals, self._drives)):
            if len(signals):
                own = step / 2**level
                times = (starts[:, None] + own * np.arange(2**level)).ravel()
                table = np.zeros((self.capacity << level, terms, len(signals)))
                for column, number in enumerate(signals):
                    signal = self.layout.model.signals[number]
                    table[: len(times), :, column], integrals[number] = signal_series(signal, times, own, finest, terms)
                self.backend.write(drive, table)
        self.backend.write(self._pace, np.full(1, finest / self._time_unit))
        self.backend.write(self._clocks, np.zeros(self._top + 1, np.int32))
        self._step(len(starts))
        return integrals

    def magnitude(self) -> float:
        """The sum of the state's magnitudes."""
        program, sums = self._watch
        program(1)
        return float(self.backend.fetch(sums)().sum(dtype=float))

    @cached_property
    def _watch(self) -> tuple[Program, DeviceArray]:
        lanes, size = self.backend.lanes(protocol.WATCH), self.layout.cell_state_size
        length = max(-(-size // _WATCH_LANES), 16)
        blocks = -(-size // (length * lanes))
        sums = self.backend.zeros(blocks * lanes)
        arguments = {"values": self.state, "size": size, "length": length, "sums": sums}
        return self._program([[Launch(protocol.WATCH, blocks, arguments)] * (blocks > 0)]), sums

    def _sub_step(self, coarsest: int) -> list[Item]:
        """One step of every level from `coarsest` down."""
        terms = self.stability.degree
        items: list[Item] = []
        for term in range(terms):
            # A pass neither writes the traces that it reads nor reads those that it writes, so saving
            # this term's and replaying the next's need no stage of their own.
            alongside = self._save(coarsest, term) + self._replay(coarsest, term + 1)
            items += [
                self._before(coarsest, term) + self._replay(coarsest, 0) * (term == 0),
                *self._cells(coarsest, term, alongside),
            ]
        tick = Launch(protocol.TICK, 1, {"clocks": self._clocks[coarsest:], "count": self._top + 1 - coarsest})
        return [*items, self._probe_ends(coarsest), [tick, *self._save(coarsest, terms)]]

    def _probe_ends(self, coarsest: int) -> list[Launch]:
        return self._probe(coarsest, self.stability.degree, self.state)

    def _probe(self, coarsest: int, term: int, values: DeviceArray) -> list[Launch]:
        levels = range(coarsest, self._top + 1)
        return [launch for n in levels for launch in self.probes.launches(n, term, values, self._clocks[n:])]

    def _save(self, coarsest: int, term: int) -> list[Launch]:
        return [launch for each in self._interfaces[coarsest:] for launch in each.save(term, self._traces[term % 2])]

    def _replay(self, coarsest: int, term: int) -> list[Launch]:
        return self._interfaces[coarsest - 1].replay(term, self._traces[term % 2]) if coarsest else []

    def _before(self, coarsest: int, term: int) -> list[Launch]:
        """What reads a term's traces or values before the cells replace them."""
        traces = self._traces[term % 2]
        walls = [
            Launch(
                protocol.WALL,
                b.blocks,
                self._pass(b, term) | {"traces": traces, "replies": traces[b.trace_start :]},
            )
            for b in self.layout.walls
            if b.level >= coarsest
        ]
        return walls + self._probe(coarsest, term, self.work if term else self.state)

    def _cells(self, coarsest: int, term: int | None, alongside: Sequence[Launch] = ()) -> list[Item]:
        """With no term, the cells only send the state's traces."""
        written = 0 if term is None else (term + 1) % 2
        interior = list(alongside)
        on_cut: list[Launch] = []
        for batch in self.layout.cells:
            if batch.level >= coarsest:
                alone = {"links": self._links_alone[batch]} if batch.level == coarsest > 0 else {}
                traces = alone | {
                    "traces_in": self._traces[1 - written],
                    "traces_out": self._traces[written][batch.trace_start :],
                }
                kernel = protocol.cell_kernel(batch.shape, batch.warped, self.layout.model.order)
                (on_cut if batch.on_cut else interior).append(
                    Launch(kernel, batch.blocks, self._pass(batch, term) | traces)
                )
        if self._halo is None:
            return [on_cut + interior]
        start, finish = self._halo.exchange(written, coarsest)
        return [on_cut, [self._halo.pack(written)], start, interior, finish]

    def _pass(self, batch: Any, term: int | None) -> dict[str, Any]:
        terms, signals = self.stability.degree, len(self._signals[batch.level])
        weights = np.array(self.stability.coefficients) * 2.0 ** ((self._top - batch.level) * np.arange(terms + 1))
        j = term or 0
        return self._fixed[batch] | {
            "old": (self.work if j else self.state)[batch.state_start :],
            "work": self.work[batch.state_start :],
            "state": self.state[batch.state_start :],
            "drive": self._drives[batch.level][j * signals :],
            "clock": self._clocks[batch.level :],
            "drive_stride": terms * signals,
            "pace": self._pace,
            "old_weight": weights[j],
            "new_weight": weights[j + 1],
            "mode": LAST if term is None else ACCUMULATE * (j % 2) + LAST * (j == terms - 1),
        }

    def _program(self, items: Sequence[Item]) -> Program:
        calls: list[Callable[..., None]] = []
        recorded: dict[tuple[int, ...], Program] = {}
        for on_host, run in groupby(items, callable):
            group: list[Any] = list(run)
            if on_host:
                calls += [lambda repeats, action=action: action() for action in group]
                continue
            key = tuple(map(id, group))
            if key not in recorded:
                recorded[key] = self.backend.record(group)
            calls.append(recorded[key])
        if len(calls) == 1:
            return calls[0]

        def interleaved(repeats: int) -> None:
            for call in calls * repeats:
                call(1)

        return interleaved
