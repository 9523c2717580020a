"""Running a case to its end, or to a signal, and keeping its results whole on the way."""

import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from gpudg._version import __version__
from gpudg.acoustics.build import Facts
from gpudg.analysis.results import Results
from gpudg.case.schema import Case
from gpudg.case.validate import CaseSource
from gpudg.cluster.team import world
from gpudg.driver.interrupts import StopRequest
from gpudg.driver.preparation import load_case
from gpudg.driver.progress import Progress
from gpudg.driver.solver import Solver
from gpudg.errors import BlowUpError, InputError, StoppedError
from gpudg.results import checkpoint
from gpudg.results.directory import Directory
from gpudg.results.fields import Snapshots
from gpudg.results.receivers import Recording
from gpudg.results.slabs import Slabs
from gpudg.stepping.clock import Clock, output_times, steps_between
from gpudg.stepping.guard import Guard
from gpudg.support.log import log


def run(
    case: Case | CaseSource, *, overrides: Iterable[str] = (), resume: bool = False, overwrite: bool = False
) -> Results:
    """Solves a case, as `gpudg run` does. Where that exits 2, 3 or 75, this raises a GpudgError."""
    return Results.open(solve(case, overrides, resume, overwrite))


def solve(source: Case | CaseSource, overrides: Iterable[str], resume: bool, overwrite: bool) -> Path:
    if resume and overwrite:
        raise InputError("choose one of --resume and --overwrite.")
    with ExitStack() as stack:
        stop = stack.enter_context(StopRequest())
        team = world()
        stack.enter_context(team.abort_on_error())
        stack.enter_context(threadpool_limits(team.threads))
        with team.together():
            case = load_case(source, overrides)
            directory = Directory(case.results_directory())
            stack.callback(directory.release)
            if team.leads:
                directory.claim(resume or overwrite, create=False)
        solver = Solver(case)
        with team.together():
            if team.leads:
                directory.claim(resume or overwrite, create=True)
        # Idle BLAS threads spin, which would take cores from the kernels.
        stack.enter_context(threadpool_limits(1))
        job = _Job(solver, directory)
        stack.callback(job.snapshots.close)
        job.begin(resume)
        job.finish(stop)
    return directory.path


class _Job:
    def __init__(self, solver: Solver, directory: Directory) -> None:
        self.solver, self.directory = solver, directory
        self.case, self.team, self.facts = solver.case, solver.team, solver.facts
        self.slabs = Slabs(self.team, solver.model, list(self.facts.cells.values()))
        self.snapshots = Snapshots(directory.path, self.slabs, solver.backend.dtype, not solver.backend.on_host)
        self.recording = Recording(self.facts.receiver_names, self.facts.receiver_positions, self.facts.signal_samples)
        self.energies = {0.0: solver.initial_energy}
        self.errors: dict[str, float] = {}
        self.last_step = solver.plan.step
        # The time, magnitude and bound of the snapshot being written.
        self.pending: tuple[float, float, float] | None = None
        self.checkpointed = self.reported = time.monotonic()
        self.report_seconds = 0.0
        solver.before_fetch = self.publish_snapshot

    def begin(self, resume: bool) -> None:
        with self.team.together():
            saved = checkpoint.read_record(self.directory.path) if resume and self.team.leads else None
        if saved := self.team.broadcast(saved):
            self.restore(saved)
            return
        with self.team.together():
            if self.team.leads:
                self.directory.clear(self.summary("stopped"))
        self.recording.add(*self.solver.samples(None))
        self.report("stopped")
        if self.case.output.snapshots:
            self.snapshot()

    def restore(self, saved: dict[str, Any]) -> None:
        solver, path = self.solver, self.directory.path
        clock = Clock(**saved["clock"])
        _refuse_changes(self.case, self.facts, saved, clock.now, path)
        state = solver.state()
        checkpoint.read_state(path, self.slabs, state)
        with self.team.together():
            if self.team.leads:
                self.recording.restore(path, saved["samples"])
        if not solver.backend.on_host:
            solver.backend.write(solver.stepper.state, state.values)
        solver.stepper.refresh()
        solver.clock, solver.guard = clock, Guard(**saved["guard"])
        solver.steps, solver.updates = saved["steps"], saved["unknown_updates"]
        solver.seconds = {name: spent + saved["seconds"][name] for name, spent in solver.seconds.items()}
        self.energies, self.last_step = dict(saved["energies"]), saved["time_step"]
        self.snapshots.restore(saved["snapshots"])
        self.report("stopped")
        if self.team.leads:
            log.info(f"resuming from time {clock.now:.6g}")

    def finish(self, stop: StopRequest) -> None:
        solver, end = self.solver, self.case.time.end
        targets = [t for t in output_times(end, self.case.output.snapshots) if t > solver.time * (1 + 1e-13)]
        left = sum(steps_between(a, b, solver.plan.step) for a, b in zip([solver.time, *targets], targets))
        try:
            with Progress(solver.steps, left, self.team.leads) as progress:
                stopped = any(self.advance(target, stop, progress) for target in targets)
            self.checkpoint()
        except BlowUpError:
            with suppress(BlowUpError):
                self.publish_snapshot()
            self.report("blew_up")
            raise
        if stopped:
            self.report("stopped")
            raise StoppedError(f"stopped at time {solver.time:.6g}, with a checkpoint. Continue with --resume.")
        self.measure_errors()
        self.report("finished")
        if self.team.leads:
            log.info(
                f"finished {solver.steps} steps in {solver.seconds['stepping']:.3g} s; "
                f"results are in {self.directory.path}"
            )

    def advance(self, target: float, stop: StopRequest, progress: Progress) -> bool:
        """Returns whether a signal has stopped the run short of its end."""
        solver = self.solver
        for edges in solver.march(target):
            self.last_step = solver.clock.step
            self.recording.add(*solver.samples(edges))
            progress.update(solver.steps, solver.time)
            if solver.time == target and self.case.output.snapshots:
                self.snapshot()
            now = time.monotonic()
            wishes = (
                stop.requested,
                now - self.checkpointed >= self.case.output.checkpoint_seconds,
                now - self.reported > max(50 * self.report_seconds, 10),
                self.snapshots.is_busy(),
            )
            stopping, saving, reporting, writing = np.any(self.team.everyone(wishes), axis=0)
            if solver.time == self.case.time.end:
                break
            if stopping:
                return True
            if not writing:
                self.publish_snapshot()
            if saving:
                self.checkpoint()
            if saving or reporting:
                self.report("stopped")
        return False

    def snapshot(self) -> None:
        solver = self.solver
        self.publish_snapshot()
        magnitude = solver.magnitude()
        self.snapshots.start(solver.stepper.layout, solver.backend.fetch(solver.stepper.state))
        self.pending = solver.time, magnitude, solver.guard.bound
        if solver.backend.on_host:
            self.publish_snapshot()

    def publish_snapshot(self) -> None:
        """Waits for the snapshot being written, and adds it to the index if its energy is sound."""
        if self.pending is not None:
            (when, magnitude, bound), self.pending = self.pending, None
            energy = self.snapshots.wait()
            self.solver.vouch(energy, magnitude, bound)
            self.energies[when] = energy
            self.snapshots.publish(when)

    def checkpoint(self) -> None:
        solver = self.solver
        state = solver.state()
        if solver.time not in self.energies:
            energy = sum(self.team.everyone(state.energy()))
            solver.vouch(energy, solver.magnitude(), solver.guard.bound)
            self.energies[solver.time] = energy
        with self.team.together():
            if self.team.leads:
                self.recording.write(self.directory.path)
        record = {
            "fingerprint": self.facts.fingerprint,
            "clock": asdict(solver.clock),
            "guard": asdict(solver.guard),
            "steps": solver.steps,
            "time_step": self.last_step,
            "unknown_updates": solver.updates,
            "seconds": solver.seconds,
            "energies": list(self.energies.items()),
            "samples": self.recording.count,
            "snapshots": self.snapshots.record(),
        }
        checkpoint.write(self.directory.path, self.slabs, state, solver.time, record)
        self.checkpointed = time.monotonic()

    def measure_errors(self) -> None:
        if (exact := self.case.exact) is None:
            return
        state = self.solver.state()
        with self.team.together():
            squares = state.square_errors(exact, self.solver.time, self.case.new_problems())
        squares = np.sum(self.team.everyone(squares), axis=0)
        found = {
            "pressure_l2": (exact.pressure, squares[0]),
            "velocity_l2": (exact.velocity, squares[1:].sum()),
        }
        self.errors = {name: float(np.sqrt(square)) for name, (given, square) in found.items() if given}

    def report(self, status: str) -> None:
        """Until a run ends, its summary says `stopped`, which is what it is if the process is killed."""
        started = time.monotonic()
        with self.team.together():
            if self.team.leads:
                self.recording.write(self.directory.path)
                self.snapshots.update_index()
                self.directory.write_summary(self.summary(status))
        self.reported = time.monotonic()
        self.report_seconds = self.reported - started

    def summary(self, status: str) -> dict[str, Any]:
        solver, energies = self.solver, list(self.energies.values())
        return {
            "version": __version__,
            "status": status,
            "backend": solver.backend.name,
            "ranks": self.team.size,
            "cells": self.facts.cells,
            "unknowns": self.facts.unknowns,
            "steps": solver.steps,
            "time": solver.time,
            "time_step": self.last_step,
            "levels": list(solver.plan.level_cells),
            "resolved_frequency": self.facts.resolved_frequency,
            "energy": {
                "initial": energies[0],
                "final": energies[-1],
                "times": list(self.energies),
                "values": energies,
            },
            **({"error": self.errors} if self.errors else {}),
            "seconds": solver.seconds,
            "unknown_updates": solver.updates,
            "wall_fits": {name: fit.report() for name, fit in self.facts.fits.items()},
            "warnings": self.facts.warnings,
            "case": self.case.model_dump(mode="json", exclude_none=True),
        }


def _refuse_changes(case: Case, facts: Facts, saved: dict[str, Any], now: float, path: Path) -> None:
    before = saved["fingerprint"]
    changed = [
        name if len(before[name]) > 32 else f"{name} (from {before[name]} to {value})"
        for name, value in facts.fingerprint.items()
        if before.get(name, value) != value
    ]
    if changed:
        raise InputError(
            f"{path}: cannot resume, because these have changed since the checkpoint: {', '.join(changed)}. "
            "Change them back, or start again with --overwrite or another output.directory."
        )
    if case.time.end < now * (1 - 1e-13):
        raise InputError(
            f"{path}: the checkpoint is at time {now:g}, after time.end. Raise time.end, or use --overwrite."
        )
