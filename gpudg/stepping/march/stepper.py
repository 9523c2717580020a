"""The order of the launches that make up a time step. They are recorded once and replayed."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Protocol

import numpy as np

from gpudg.backends import kernels
from gpudg.backends.kernels import Kernel, cell_kernel
from gpudg.backends.protocol import Backend, DeviceArray, Launch, Program
from gpudg.discrete.batches import CellBatch
from gpudg.discrete.layout import Layout
from gpudg.discrete.problem import Problem
from gpudg.discrete.state import State
from gpudg.stepping.march.drive import Drive, signals_by_level
from gpudg.stepping.march.interfaces import Interface
from gpudg.stepping.march.joins import Joins
from gpudg.stepping.march.passes import Buffers, Passes
from gpudg.stepping.march.polynomial import Scheme
from gpudg.stepping.march.program import HostAction, Item, record_program
from gpudg.stepping.march.relays import Relays, relayed_in_a_step
from gpudg.stepping.monitors.energy import DeviceEnergy
from gpudg.stepping.monitors.probes import Probes, values_in_a_step
from gpudg.stepping.monitors.watch import Watch
from gpudg.support.arrays import Array

_MOST_STEPS_IN_A_BATCH = 256
_VALUES_IN_A_BATCH = 1 << 20  # of receivers and signals


class Exchange(Protocol):
    """Swaps traces with other ranks."""

    def pack(self, traces: DeviceArray) -> Launch: ...

    def exchange(self, traces: DeviceArray, coarsest: int) -> tuple[HostAction, HostAction]:
        """What to call once the traces are packed, and what to call once the interior is under way."""


def make_layout(problem: Problem, backend: Backend) -> Layout:
    return Layout(
        problem,
        cell_lanes=lambda kind: backend.lanes(cell_kernel(kind)),
        wall_lanes=backend.lanes(kernels.WALL),
        join_lanes=backend.lanes(kernels.JOIN),
    )


def kernels_for(layout: Layout, level_count: int) -> set[Kernel]:
    problem = layout.problem
    needed = {kernels.WATCH, kernels.TICK}
    needed.update(cell_kernel(batch.kind) for batch in layout.cells)
    if layout.walls:
        needed.add(kernels.WALL)
    if len(layout.joins.faces):
        needed.add(kernels.JOIN)
    if layout.relays:
        needed.add(kernels.RELAY)
    if len(problem.receivers):
        needed.add(kernels.PROBE)
    if level_count > 1:
        needed.update((kernels.MIX, kernels.GATHER))
    if len(problem.cut.faces):
        needed.add(kernels.GATHER)
    return needed


def coarsest_levels(level_count: int) -> list[int]:
    """For each finest step within a coarse one, the coarsest level that starts a step then: 0, 2, 1, 2 for three."""
    order = [0]
    for level in range(1, level_count):
        order = [each for coarser in order for each in (coarser, level)]
    return order


class Stepper:
    def __init__(
        self,
        layout: Layout,
        backend: Backend,
        scheme: Scheme,
        *,
        dense: bool = False,
        halo: Exchange | None = None,
        state: DeviceArray = None,
    ) -> None:
        """With `dense`, receivers can be sampled within a step. The state is zero unless it is given."""
        self.layout = layout
        self.backend = backend
        self.scheme = scheme
        self._halo = halo
        self._levels = range(scheme.level_count)
        self.buffers = Buffers(
            state=backend.zeros(layout.state_size) if state is None else state,
            work=backend.zeros(layout.state_size),
            traces=(backend.zeros(layout.trace_size), backend.zeros(layout.trace_size)),
            pace=backend.upload(np.ones(1)),
            clocks=backend.upload(np.zeros(scheme.level_count, np.int32)),
        )

        signals = signals_by_level(layout, scheme.level_count)
        driven = sum(scheme.terms * len(signals[level]) * 2**level for level in self._levels)
        driven += relayed_in_a_step(layout, scheme)
        recorded = values_in_a_step(layout.problem, scheme, dense)
        # How many coarse steps can be taken before the host must fetch samples and send signals.
        self.capacity = int(np.clip(_VALUES_IN_A_BATCH // (recorded + driven + 1), 1, _MOST_STEPS_IN_A_BATCH))
        self._drives = [
            Drive(backend, layout.problem.signals, signals[level], self.capacity * 2**level, scheme.terms)
            for level in self._levels
        ]
        self.probes = Probes(layout, backend, scheme, dense, self.capacity)
        self.passes = Passes(layout, backend, scheme, self.buffers, self._drives)

        arrivals = layout.arrival_slots()
        self._relays = Relays(layout, backend, scheme, self.capacity)
        self._relays.link(arrivals, alone=False)
        self.passes.link(arrivals, alone=False)
        self._interfaces = [Interface(layout, backend, scheme, arrivals, level) for level in self._levels[:-1]]
        for interface in self._interfaces:
            interface.redirect(arrivals)
        self.passes.link(arrivals, alone=True)
        self._relays.link(arrivals, alone=True)
        has_sheets = any(batch.is_sheet for batch in layout.walls)
        self._readers_need_replays = bool(layout.relays or len(layout.joins.faces) or has_sheets)
        self._joins = Joins(layout, backend)
        if len(layout.joins.faces):
            self._joins.link(layout.arrival_slots(), arrivals, scheme.level_count)

        sending = self._with_exchange(self.passes.send_traces, self.buffers.traces_of(0), coarsest=0)
        self._refresh = record_program(backend, [*sending, self._probe_ends(0)])

    @property
    def state(self) -> DeviceArray:
        return self.buffers.state

    def refresh(self) -> None:
        """Makes the traces and the receivers' first row match a state that the host has written."""
        self._reset_clocks()
        self._refresh(1)

    @cached_property
    def first_pass(self) -> Program:
        """Leaves the operator's image of the state in the work buffer."""
        return record_program(self.backend, [*self._readers(0, term=0), *self._cells(0, term=0)])

    @cached_property
    def step(self) -> Program:
        """One coarse step. It is recorded when it is first used."""
        return record_program(self.backend, self.items_of_a_step(quiet=False))

    @cached_property
    def quiet_step(self) -> Program:
        """The same while every relayed wave is silent, as a pulse is for most of a run. It has fewer launches."""
        if not any(batch.is_between_cells for batch in self.layout.relays):
            return self.step
        return record_program(self.backend, self.items_of_a_step(quiet=True))

    def items_of_a_step(self, quiet: bool) -> list[Item]:
        sub_steps = [self._sub_step(coarsest, quiet) for coarsest in self._levels]
        return [item for coarsest in coarsest_levels(self.scheme.level_count) for item in sub_steps[coarsest]]

    @cached_property
    def watch(self) -> Watch:
        return Watch(self.backend, self.state, self.layout.cell_state_size)

    @cached_property
    def device_energy(self) -> DeviceEnergy:
        return DeviceEnergy(self.layout, self.backend, self.state)

    def energy(self) -> float:
        """Of this rank's cells, measured wherever the state lies."""
        if self.backend.on_host:
            return State(self.layout, self.state).energy()
        return self.device_energy.measure(self.watch.magnitude())

    def advance(self, starts: Array, step: float) -> Array:
        """Takes up to `capacity` coarse steps from these times.

        Returns a bound on each signal's integral, and then on the relays'.
        """
        finest = step / 2**self.scheme.finest_level
        integrals = np.zeros(len(self.layout.problem.signals) + 1)
        for level, drive in enumerate(self._drives):
            own_step = step / 2**level
            own_starts = (starts[:, None] + own_step * np.arange(2**level)).ravel()
            integrals[drive.numbers] = drive.fill(own_starts, own_step, finest)
            integrals[-1] = max(integrals[-1], self._relays.fill(level, own_starts, own_step, finest))
        self.backend.write(self.buffers.pace, np.full(1, finest / self.scheme.time_unit))
        self._reset_clocks()
        program = self.quiet_step if self._relays.are_silent() else self.step
        program(len(starts))
        return integrals

    def _reset_clocks(self) -> None:
        self.backend.write(self.buffers.clocks, np.zeros(self.scheme.level_count, np.int32))

    def _sub_step(self, coarsest: int, quiet: bool) -> list[Item]:
        """One step of every level from `coarsest` on."""
        items: list[Item] = []
        for term in range(self.scheme.terms):
            readers = self._readers(coarsest, term, quiet)
            if term == 0 and self._readers_need_replays:
                items.append(self._replay(coarsest, 0))
            elif term == 0:
                readers[0] += self._replay(coarsest, 0)
            # A pass neither writes the traces that it reads nor reads those that it writes, so saving
            # this term's and replaying the next's need no stage of their own.
            alongside = self._save(coarsest, term) + self._replay(coarsest, term + 1)
            items += [*readers, *self._cells(coarsest, term, alongside, quiet)]
        clocks = {"clocks": self.buffers.clocks[coarsest:], "count": self.scheme.level_count - coarsest}
        tick = Launch(kernels.TICK, 1, clocks)
        return [*items, self._probe_ends(coarsest), [tick, *self._save(coarsest, self.scheme.terms)]]

    def _readers(self, coarsest: int, term: int, quiet: bool = False) -> list[list[Launch]]:
        """The stages of the walls, joins, relays and receivers, which read a term before the cells replace it."""
        stepping = [batch for batch in self.layout.walls if batch.level >= coarsest]
        walls = [self.passes.walls(batch, term, alone=coarsest > 0 and batch.level == coarsest) for batch in stepping]
        probes = self._probe(coarsest, term, self.buffers.values_of(term))
        for_walls, for_cells = (
            self._relays.launches(
                coarsest, term, self.buffers.traces_of(term), self.buffers.clocks, is_for_walls, quiet
            )
            for is_for_walls in (True, False)
        )
        joins = self._joins.launches(coarsest, self.buffers.traces_of(term))
        if for_walls:
            return [for_walls + joins + probes, walls, for_cells]
        if for_cells and joins and not quiet:  # a relay passes on a join's reply
            return [walls + joins + probes, for_cells]
        return [walls + joins + for_cells + probes]

    def _cells(self, coarsest: int, term: int, alongside: Sequence[Launch] = (), quiet: bool = False) -> list[Item]:
        def launch(batch: CellBatch) -> Launch:
            return self.passes.cells(batch, term, alone=coarsest > 0 and batch.level == coarsest, quiet=quiet)

        return self._with_exchange(launch, self.buffers.traces_of(term + 1), coarsest, alongside)

    def _with_exchange(
        self,
        launch: Callable[[CellBatch], Launch],
        written: DeviceArray,
        coarsest: int,
        alongside: Sequence[Launch] = (),
    ) -> list[Item]:
        """The cells on the cut go first, so that the traces they write can travel while the rest compute."""
        stepping = [batch for batch in self.layout.cells if batch.level >= coarsest]
        on_cut = [launch(batch) for batch in stepping if batch.on_cut]
        interior = [*alongside, *(launch(batch) for batch in stepping if not batch.on_cut)]
        if self._halo is None:
            return [on_cut + interior]
        start, finish = self._halo.exchange(written, coarsest)
        return [on_cut, [self._halo.pack(written)], start, interior, finish]

    def _probe(self, coarsest: int, term: int, values: DeviceArray) -> list[Launch]:
        return self.probes.launches(coarsest, term, values, self.buffers.clocks)

    def _probe_ends(self, coarsest: int) -> list[Launch]:
        return self._probe(coarsest, self.scheme.terms, self.state)

    def _save(self, coarsest: int, term: int) -> list[Launch]:
        traces = self.buffers.traces_of(term)
        return [launch for interface in self._interfaces[coarsest:] for launch in interface.save(term, traces)]

    def _replay(self, coarsest: int, term: int) -> list[Launch]:
        if coarsest == 0:
            return []
        return self._interfaces[coarsest - 1].replay(term, self.buffers.traces_of(term))
