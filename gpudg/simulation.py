"""A case on a back end, ready to step."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from gpudg._arrays import Array
from gpudg._log import log
from gpudg._text import position
from gpudg.acoustics.model import FIELDS
from gpudg.acoustics.state import State
from gpudg.backends.choose import first_working, open_backend
from gpudg.backends.cpu import CpuBackend
from gpudg.backends.cuda import CudaBackend
from gpudg.backends.protocol import TICK, Backend
from gpudg.case.schema import Case
from gpudg.case.validate import CaseSource
from gpudg.cluster.halo import Halo, check_cuda_aware
from gpudg.cluster.team import Team, world
from gpudg.errors import BlowUpError, InputError
from gpudg.mesh.locate import are_nearest, locate
from gpudg.preparation import check_memory, load_case, precision_of, prepare
from gpudg.stepping.clock import Clock, samples_within
from gpudg.stepping.guard import Guard, signal_gains
from gpudg.stepping.stepper import Stepper, kernels_for, make_layout
from gpudg.verify import verify_once

_BATCH_SECONDS = 0.25  # between looks at the watch, the receivers and any signal to stop


class Simulation:
    """Under an MPI launcher every rank makes one, and calls each method together with the others."""

    def __init__(self, case: Case | CaseSource) -> None:
        started = time.perf_counter()
        self._team = team = world()
        with team.together():
            self._case = case = load_case(case)
        prepared = prepare(case, team)
        self._model, self._facts, self._plan = model, facts, plan = prepared.model, prepared.facts, prepared.plan
        for warning in facts.warnings if team.leads else ():
            log.warning(warning)

        opening = time.perf_counter()
        self._backend = backend = choose_backend(case, team)
        self._seconds = {"compile": time.perf_counter() - opening, "stepping": 0.0}
        with team.together():
            check_memory(case, model, backend, team)
            layout = make_layout(model, backend)
            values = backend.zeros(layout.state_size) if backend.on_host else np.zeros(layout.state_size, backend.dtype)
            State(layout, values).project(case.initial, case._problems())
        compiling = time.perf_counter()
        with team.together():
            backend.load(kernels := kernels_for(layout, plan.level_count))
            if isinstance(backend, CudaBackend):
                verify_once(backend, kernels, case.order)
                if case.cluster.cuda_aware_mpi and team.size > 1:
                    check_cuda_aware()
        self._seconds["compile"] += time.perf_counter() - compiling

        self._stepper = Stepper(
            layout, backend, plan.polynomial, plan.time_unit, plan.level_count, case.output.sample_rate is not None,
            partial(Halo, team, case.cluster.cuda_aware_mpi, backend, layout),
            values if backend.on_host else backend.upload(values),
        )  # fmt: skip
        self._stepper.refresh()
        self._clock, self._steps, self._updates, self._batch = Clock(), 0, 0, 1
        self._before_fetch: Callable[[], None] = lambda: None  # lets a writer finish with the host's copy
        self._gains = signal_gains(model)
        self._updates_per_step = plan.polynomial.degree * sum(team.everyone(int(model.cell_unknowns() @ 2 ** model.levels.astype(int))))
        at_rest = case.initial.pressure is None and case.initial.velocity is None
        self._initial_energy = 0.0 if at_rest else self.energy()
        self._guard = Guard(any(wall.poles for wall in model.walls), np.sqrt(2 * self._initial_energy))
        self._guard.accepts(self._initial_energy, self._magnitude(), self._guard.bound)
        self._seconds["setup"] = time.perf_counter() - started - self._seconds["compile"]

    @property
    def time(self) -> float:
        return self._clock.now

    @property
    def time_step(self) -> float:
        """The longest step taken; with local stepping, the coarsest level's."""
        return self._plan.step

    def advance(self, to: float) -> None:
        """Steps to exactly this time, which may lie beyond the case's end."""
        if not self.time * (1 - 1e-13) <= to < np.inf:
            raise InputError(f"cannot advance to {to}: the simulation is already at {self.time:g}.")
        for _ in self._march(float(to)):
            pass

    def pressure_at(self, points: ArrayLike) -> Array:
        """Takes (..., 3) points. On a face, an edge or a vertex it is the mean over the cells that meet there."""
        return self._fields_at(points)[..., 0]

    def velocity_at(self, points: ArrayLike) -> Array:
        return self._fields_at(points)[..., 1:]

    def energy(self) -> float:
        return sum(self._team.everyone(self._state().energy()))

    def _state(self) -> State:
        self._before_fetch()
        return State(self._stepper.layout, self._backend.fetch(self._stepper.state)())

    def _magnitude(self) -> float:
        return sum(self._team.everyone(self._stepper.magnitude()))

    def _march(self, target: float) -> Iterator[Array]:
        """Yields the times that bound each batch of steps, once the batch is known to be sound."""
        clock, guard = self._clock, self._guard
        clock.aim(target, self._plan.step)
        while clock.done < clock.count:
            started = time.perf_counter()
            edges = clock.take(self._batch)
            added = self._gains * self._stepper.advance(edges[:-1], clock.step)
            magnitude = self._stepper.magnitude()
            spent = time.perf_counter() - started
            wanted = min(int((len(edges) - 1) * _BATCH_SECONDS / spent), 2 * self._batch, self._stepper.capacity)
            magnitudes, additions, batches = zip(*self._team.everyone((magnitude, added.sum(), max(wanted, 1))))
            self._batch = min(batches)
            self._steps += len(edges) - 1
            self._updates += (len(edges) - 1) * self._updates_per_step
            self._seconds["stepping"] += time.perf_counter() - started
            guard.bound += float(sum(additions))
            if guard.suspects(sum(magnitudes)):
                self._vouch(self.energy(), sum(magnitudes), guard.bound)
            yield edges

    def _vouch(self, energy: float, magnitude: float, bound: float) -> None:
        if self._guard.accepts(energy, magnitude, bound):
            return
        plan = self._plan
        if self._clock.step > plan.stable_step:
            cause = f"The time step {self._clock.step:.4g} is above the stable limit, about {plan.stable_step:.4g}: lower time.cfl or time.step."
        elif self._case.precision == "single":
            cause = "Single precision may have overflowed, or the time step is too long: try `precision: double` or a lower time.cfl."
        else:
            cause = "The time step is likely too long: lower time.cfl" + ", or set `time.local: false`" * (plan.level_count > 1) + "."
        raise BlowUpError(
            f"{self._case._origin.source}: the solution blew up by time {self.time:.6g} (step {self._steps}): its "
            f"energy is {energy:.3g}, where at most {bound**2 / 2:.3g} was put in. {cause}"
        )

    def _samples(self, edges: Array | None) -> tuple[Array, Array]:
        """Times, and on the leader (receivers, times, 4) values: within the last batch, or else right now."""
        started, rate = time.perf_counter(), self._case.output.sample_rate
        if edges is None:
            times, found = np.full(1, self.time), self._stepper.probes.collect(None)
        elif rate:
            times, steps, fractions = samples_within(edges, rate)
            found = self._stepper.probes.collect(steps, fractions)
        else:
            times, found = edges[1:], self._stepper.probes.collect(np.arange(len(edges) - 1))
        values = np.zeros((len(self._facts.receiver_names) * self._team.leads, len(times), FIELDS))
        for receivers, share in self._team.to_leader(found):
            values[receivers] += share
        self._seconds["stepping"] += (time.perf_counter() - started) * (edges is not None)
        return times, values

    def _fields_at(self, points: ArrayLike) -> Array:
        given = np.asarray(points, float)
        if given.shape[-1:] != (3,):
            raise InputError(f"points must have shape (..., 3), not {given.shape}.")
        targets = given.reshape(-1, 3)
        hits = locate(self._model.geometry(), self._model.shapes, targets)
        everyones = self._team.everyone((hits.points, hits.misses, self._state().at(hits)))
        numbers, misses, values = map(np.concatenate, zip(*everyones))
        kept = are_nearest(numbers, misses)
        counts = np.bincount(numbers[kept], minlength=len(targets))
        if not counts.all():
            raise InputError(f"the point {position(targets[counts.argmin()])} is outside the mesh.")
        total = np.zeros((len(targets), FIELDS))
        np.add.at(total, numbers[kept], values[kept])
        return (total / counts[:, None]).reshape(*given.shape[:-1], FIELDS)


def choose_backend(case: Case, team: Team) -> Backend:
    """Only `auto` may fall back, and then it says why."""
    reasons: dict[str, str] = {}
    with team.together():
        if case.backend == "auto":
            backend, reasons = first_working(precision_of(case), team.threads, team.local_rank, [TICK])
        else:
            try:
                backend = open_backend(case.backend, precision_of(case), team.threads, team.local_rank)
            except InputError as error:
                problems = case._problems()
                problems.add(("backend",), f"{case.backend} cannot run here: {error}")
                problems.raise_any()
    if len(names := set(team.everyone(backend.name))) > 1:
        raise InputError(f"the ranks found different back ends ({', '.join(sorted(names))}). Set `backend`, and see `gpudg doctor`.")
    if team.leads:
        detail = f" on {backend.device_name}" if isinstance(backend, CudaBackend) else ""
        detail += f" with {backend.threads} thread(s)" if isinstance(backend, CpuBackend) else ""
        detail += f" on each of {team.size} ranks" * (team.size > 1)
        skipped = f" (cuda: {reasons['cuda'].partition('. ')[0]})" if reasons else ""
        log.info(f"back end {backend.name}{detail}{skipped}")
        if "cpu" in reasons:
            log.warning(f"the numpy back end is slow. The compiled one cannot run: {reasons['cpu']}")
    return backend
