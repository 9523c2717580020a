"""A case on a back end: its state, its clock, and the watch on its energy."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from gpudg.acoustics.model import FIELDS
from gpudg.backends.cuda import CudaBackend
from gpudg.case.schema import Case
from gpudg.case.validate import CaseSource
from gpudg.cluster.halo import Halo, check_cuda_aware
from gpudg.cluster.team import world
from gpudg.discrete.state import State
from gpudg.driver.preparation import check_memory, choose_backend, load_case, prepare
from gpudg.driver.verify import verify_once
from gpudg.errors import BlowUpError, InputError
from gpudg.mesh.locate import are_nearest, locate
from gpudg.stepping.clock import Clock, samples_within
from gpudg.stepping.guard import Guard, signal_gains
from gpudg.stepping.stepper import Stepper, kernels_for, make_layout
from gpudg.support.arrays import Array
from gpudg.support.log import log
from gpudg.support.text import position

_BATCH_SECONDS = 0.25  # between looks at the watch, the receivers and any signal to stop


class Solver:
    """Under an MPI launcher every rank makes one, and calls each method together with the others."""

    def __init__(self, case: Case | CaseSource) -> None:
        started = time.perf_counter()
        self.team = team = world()
        with team.together():
            self.case = case = load_case(case)
        prepared = prepare(case, team)
        self.model, self.facts, self.plan = model, facts, plan = (
            prepared.model,
            prepared.facts,
            prepared.plan,
        )
        for warning in facts.warnings if team.leads else ():
            log.warning(warning)
        for name, fit in facts.fits.items() if team.leads else ():
            log.info(f"boundaries.{name}: fitted within {fit.errors().max():.3f} in {fit.fitted} band(s)")

        opening = time.perf_counter()
        self.backend = backend = choose_backend(case, team)
        self.seconds = {"compile": time.perf_counter() - opening, "stepping": 0.0}
        with team.together():
            check_memory(case, model, backend, team)
            layout = make_layout(model, backend)
            values = backend.zeros(layout.state_size) if backend.on_host else np.zeros(layout.state_size, backend.dtype)
            State(layout, values).project(case.initial, case.new_problems())
        compiling = time.perf_counter()
        with team.together():
            backend.load(kernels := kernels_for(layout, plan.level_count))
            if isinstance(backend, CudaBackend):
                verify_once(backend, kernels, case.order)
                if case.cluster.cuda_aware_mpi and team.size > 1:
                    check_cuda_aware()
        self.seconds["compile"] += time.perf_counter() - compiling

        self.stepper = Stepper(
            layout, backend, plan.polynomial, plan.time_unit, plan.level_count, case.output.sample_rate is not None,
            partial(Halo, team, case.cluster.cuda_aware_mpi, backend, layout),
            values if backend.on_host else backend.upload(values),
        )  # fmt: skip
        self.stepper.refresh()
        self.stepper.record_step()
        self.clock, self.steps, self.updates, self._batch = Clock(), 0, 0, 1
        self.before_fetch: Callable[[], None] = lambda: None  # lets a writer finish with the host's copy
        self._gains = signal_gains(model)
        self.updates_per_step = plan.polynomial.degree * sum(
            team.everyone(int(model.cell_unknowns() @ 2 ** model.levels.astype(int)))
        )
        at_rest = case.initial.pressure is None and case.initial.velocity is None
        self.initial_energy = 0.0 if at_rest else self.energy()
        self.guard = Guard(any(wall.poles for wall in model.walls), np.sqrt(2 * self.initial_energy))
        self.guard.accepts(self.initial_energy, self.magnitude(), self.guard.bound)
        self.seconds["setup"] = time.perf_counter() - started - self.seconds["compile"]

    @property
    def time(self) -> float:
        return self.clock.now

    def advance(self, to: float) -> None:
        if not self.time * (1 - 1e-13) <= to < np.inf:
            raise InputError(f"cannot advance to {to}: the simulation is already at {self.time:g}.")
        for _ in self.march(float(to)):
            pass

    def energy(self) -> float:
        return sum(self.team.everyone(self.state().energy()))

    def state(self) -> State:
        self.before_fetch()
        return State(self.stepper.layout, self.backend.fetch(self.stepper.state)())

    def magnitude(self) -> float:
        return sum(self.team.everyone(self.stepper.magnitude()))

    def march(self, target: float) -> Iterator[Array]:
        """Yields the times that bound each batch of steps, once the batch is known to be sound."""
        clock, guard = self.clock, self.guard
        clock.aim(target, self.plan.step)
        while clock.done < clock.count:
            started = time.perf_counter()
            edges = clock.take(self._batch)
            added = self._gains * self.stepper.advance(edges[:-1], clock.step)
            magnitude = self.stepper.magnitude()
            spent = time.perf_counter() - started
            wanted = min(int((len(edges) - 1) * _BATCH_SECONDS / spent), 2 * self._batch, self.stepper.capacity)
            magnitudes, additions, batches = zip(*self.team.everyone((magnitude, added.sum(), max(wanted, 1))))
            self._batch = min(batches)
            self.steps += len(edges) - 1
            self.updates += (len(edges) - 1) * self.updates_per_step
            self.seconds["stepping"] += time.perf_counter() - started
            guard.bound += float(sum(additions))
            if guard.suspects(sum(magnitudes)):
                self.vouch(self.energy(), sum(magnitudes), guard.bound)
            yield edges

    def vouch(self, energy: float, magnitude: float, bound: float) -> None:
        if self.guard.accepts(energy, magnitude, bound):
            return
        step, limit = self.clock.step, self.plan.stable_step
        if step > limit:
            cause = f"The step {step:.4g} is above the stable limit, about {limit:.4g}: lower time.cfl or time.step."
        else:
            cause = "The time step is likely too long: lower time.cfl"
            cause += ", or set `time.local: false`" * (self.plan.level_count > 1)
            cause += ", or use `precision: double`" * (self.case.precision == "single") + "."
        raise BlowUpError(
            f"{self.case.source_name}: the solution blew up by time {self.time:.6g} (step {self.steps}): its "
            f"energy is {energy:.3g}, where at most {bound**2 / 2:.3g} was put in. {cause}"
        )

    def samples(self, edges: Array | None) -> tuple[Array, Array]:
        """Times, and on the leader (receivers, times, 4) values: within the last batch, or else right now."""
        started, rate = time.perf_counter(), self.case.output.sample_rate
        if edges is None:
            times, found = np.full(1, self.time), self.stepper.probes.collect(None)
        elif rate:
            times, steps, fractions = samples_within(edges, rate)
            found = self.stepper.probes.collect(steps, fractions)
        else:
            times, found = edges[1:], self.stepper.probes.collect(np.arange(len(edges) - 1))
        values = np.zeros((len(self.facts.receiver_names) * self.team.leads, len(times), FIELDS))
        for receivers, share in self.team.to_leader(found):
            values[receivers] += share
        self.seconds["stepping"] += (time.perf_counter() - started) * (edges is not None)
        return times, values

    def fields_at(self, points: ArrayLike) -> Array:
        given = np.asarray(points, float)
        if given.shape[-1:] != (3,):
            raise InputError(f"points must have shape (..., 3), not {given.shape}.")
        targets = given.reshape(-1, 3)
        hits = locate(self.model.geometry(), self.model.shapes, targets)
        everyones = self.team.everyone((hits.points, hits.misses, self.state().at(hits)))
        numbers, misses, values = map(np.concatenate, zip(*everyones))
        kept = are_nearest(numbers, misses)
        counts = np.bincount(numbers[kept], minlength=len(targets))
        if not counts.all():
            raise InputError(f"the point {position(targets[counts.argmin()])} is outside the mesh.")
        total = np.zeros((len(targets), FIELDS))
        np.add.at(total, numbers[kept], values[kept])
        return (total / counts[:, None]).reshape(*given.shape[:-1], FIELDS)
