"""A case on a back end, marching through time."""

import time
from collections.abc import Callable, Iterator

import numpy as np

from gpudg.case.schema import Case
from gpudg.case.validate import CaseSource
from gpudg.cluster.team import world
from gpudg.discrete.left_out import at_points, projected, sounding
from gpudg.discrete.state import State
from gpudg.driver.blow_up import blow_up_error
from gpudg.driver.preparation import Pose, Prepared, load_case, prepare
from gpudg.driver.startup import Seconds, start_stepper
from gpudg.errors import InputError
from gpudg.stepping.march.clock import Clock
from gpudg.stepping.monitors.guard import Guard, signal_gains
from gpudg.support.arrays import Array
from gpudg.support.log import log

_BATCH_SECONDS = 0.25  # between looks at the watch, the receivers and any signal to stop


class Solver:
    """Under an MPI launcher every rank makes one, and calls each method together with the others."""

    def __init__(
        self,
        case: Case | CaseSource,
        check: Callable[[Prepared], None] = lambda prepared: None,
        pose: Pose | None = None,
    ) -> None:
        """`check` may refuse the case, or add warnings, before anything is compiled or allocated."""
        started = time.perf_counter()
        self.team = world()
        with self.team.together():
            self.case = load_case(case)
        prepared = prepare(self.case, self.team, pose)
        self.case = prepared.completed(self.case)
        self.crossing_time = prepared.crossing_time
        check(prepared)
        self.model = prepared.model
        self.facts = prepared.facts
        self.plan = prepared.plan
        self.frequency_outputs = prepared.frequency_outputs
        if self.team.leads:
            self._log_findings()

        self.seconds = Seconds()
        self.stepper = start_stepper(self.case, prepared, self.team, self.seconds)
        self.backend = self.stepper.backend
        self.left_out = at_points(self.model, self.model.receivers.cells, self.model.receivers.coordinates)
        self.clock = Clock()
        self.steps = 0
        self.updates = 0  # unknowns times the passes made on them
        own_updates = self.model.cell_unknowns() @ 2 ** self.model.levels.astype(int)
        self.updates_per_step = self.plan.polynomial.degree * self.team.sum(int(own_updates))
        self.before_fetch: Callable[[], None] = lambda: None  # lets a writer finish with the host's copy
        self._steps_in_a_batch = 1

        at_rest = not self.case.initial.is_given
        self.initial_energy = 0.0 if at_rest else self.team.sum(self.stepper.energy())
        self._gains = signal_gains(self.model)
        self.guard = Guard(
            walls_store_energy=self.facts.layer is not None or any(wall.poles for wall in self.model.walls),
            bound=np.sqrt(2 * self.initial_energy),
        )
        self.guard.accepts(self.initial_energy, self._magnitude())
        self.seconds.setup = time.perf_counter() - started - self.seconds.compile

    @property
    def time(self) -> float:
        return self.clock.now

    def state(self) -> State:
        """This rank's part, on the host."""
        self.before_fetch()
        wait = self.backend.fetch(self.stepper.state)
        return State(self.stepper.layout, wait())

    def energy(self) -> float:
        return self.team.sum(self.stepper.energy()) + self._energy_left_out()

    def checked_energy(self) -> float:
        """Raises BlowUpError if the state has more than has been put in."""
        return self._checked_state_energy() + self._energy_left_out()

    def _checked_state_energy(self) -> float:
        energy = self.team.sum(self.stepper.energy())
        if not self.guard.accepts(energy, self._magnitude()):
            raise blow_up_error(
                self.case, self.facts.precision, self.plan, self.clock, self.steps, energy, self.guard.bound
            )
        return energy

    def _energy_left_out(self) -> float:
        """What the sources' direct sound adds, as far as their cells could hold it."""
        if not sounding(self.model, self.time):
            return 0.0
        state = self.state()
        added = 0.0
        for cells, integrals, direct in projected(self.model, self.time):
            rest = state.own(cells)[:, : integrals.kind.seen_components].astype(float)
            squares = integrals.square_norms(rest + direct[:, : rest.shape[1]]) - integrals.square_norms(rest)
            added += float((squares * integrals.kind.energy(self.model, cells)[:, : squares.shape[1]]).sum())
        return self.team.sum(added)

    def advance(self, to: float) -> None:
        if not self.time * (1 - 1e-13) <= to < np.inf:
            raise InputError(f"cannot advance to {to}: the simulation is already at {self.time:g}.")
        for _ in self.march(float(to)):
            pass

    def march(self, target: float) -> Iterator[Array]:
        """Yields the times that bound each batch of steps, once the batch is known not to have blown up."""
        self.clock.aim(target, self.plan.step)
        while self.clock.done < self.clock.count:
            edges = self.clock.take(self._steps_in_a_batch)
            with self.seconds.taking_steps():
                magnitude = self._take_batch(edges[:-1])
            if self.guard.suspects(magnitude):
                self._checked_state_energy()
            yield edges

    def _take_batch(self, starts: Array) -> float:
        """Returns the state's magnitude after it."""
        started = time.perf_counter()
        put_in = (self._gains * self.stepper.advance(starts, self.clock.step)).sum()
        magnitude = self.stepper.watch.magnitude()
        steps_in_time = int(len(starts) * _BATCH_SECONDS / (time.perf_counter() - started))
        next_batch = max(min(steps_in_time, 2 * self._steps_in_a_batch, self.stepper.capacity), 1)

        # One message serves all three.
        magnitudes, amounts_put_in, next_batches = zip(*self.team.everyone((magnitude, put_in, next_batch)))
        self._steps_in_a_batch = min(next_batches)
        self.guard.bound += float(sum(amounts_put_in))
        self.steps += len(starts)
        self.updates += len(starts) * self.updates_per_step
        return sum(magnitudes)

    def _magnitude(self) -> float:
        return self.team.sum(self.stepper.watch.magnitude())

    def _log_findings(self) -> None:
        for warning in self.facts.warnings:
            log.warning(warning)
        for name, fit in self.facts.fits.items():
            log.info(f"boundaries.{name}: fitted within {fit.errors().max():.3f} in {fit.fitted} band(s)")
        for key, band_fit in self.facts.band_fits.items():
            log.info(f"{key}: fitted with its {band_fit.describe()}")
