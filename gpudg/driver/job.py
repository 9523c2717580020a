"""Running a case to its end, or to a signal, and deciding when to write what on the way."""

import time
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import astuple, dataclass
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from gpudg.advice.orders import extension_warnings
from gpudg.analysis.results import Results
from gpudg.case.schema import Case, Settled
from gpudg.case.validate import CaseSource
from gpudg.cluster.agreement import require_one_directory
from gpudg.cluster.team import Team, world
from gpudg.driver import batch_job, resuming
from gpudg.driver.disk import check_disk
from gpudg.driver.ending import Ending
from gpudg.driver.interrupts import StopRequest, say_how_to_stop
from gpudg.driver.outputs import Outputs
from gpudg.driver.preparation import Pose, Prepared, load_case
from gpudg.driver.progress import Progress
from gpudg.driver.sampling import batch_samples, present_samples
from gpudg.driver.schedule import Stop, is_a_look, steps_through, stretches_after
from gpudg.driver.solver import Solver
from gpudg.equations.acoustic.fingerprint import CURVED_KEY
from gpudg.errors import BlowUpError, InputError, StoppedError
from gpudg.results import checkpoint
from gpudg.results.checkpoint import Record
from gpudg.results.directory import Directory
from gpudg.support.log import log

_LEAST_SECONDS_BETWEEN_REPORTS = 10
_MOST_SHARE_SPENT_REPORTING = 0.02


def run(
    case: Case | CaseSource, *, overrides: Iterable[str] = (), resume: bool = False, overwrite: bool = False
) -> Results:
    """Solves a case, as `gpudg run` does. Where that exits 2, 3 or 75, this raises a GpudgError."""
    return Results.open(solve(case, overrides, resume, overwrite))


def solve(
    source: Case | CaseSource, overrides: Iterable[str], resume: bool, overwrite: bool, pose: Pose | None = None
) -> Path:
    """Returns the results directory."""
    if resume and overwrite:
        raise InputError("choose one of --resume and --overwrite.")
    with ExitStack() as stack:
        stop = stack.enter_context(StopRequest())
        team = world()
        stack.enter_context(team.abort_on_error())
        # Idle BLAS threads spin, which would take cores from the kernels, and their count would change the round-off.
        stack.enter_context(threadpool_limits(1))
        with team.together():
            case = load_case(source, overrides)
            directory = Directory(case.results_directory())
            stack.callback(directory.release)
            if team.leads:
                directory.claim(resume or overwrite, create=False)
            earlier = _record_to_resume(directory, resume, overwrite) if team.leads else None
        solver = _solver_for(case, team, team.broadcast(earlier), pose)
        with team.together():
            if team.leads:
                directory.claim(resume or overwrite, create=True)
            record = _record_to_resume(directory, resume, overwrite) if team.leads else None
        require_one_directory(team, directory.path)
        if team.leads:
            say_how_to_stop()
        outputs = Outputs(solver, directory)
        stack.callback(outputs.snapshots.close)
        _begin(outputs, team.broadcast(record))
        _Job(outputs, stop).finish()
    return directory.path


def _record_to_resume(directory: Directory, resume: bool, overwrite: bool) -> Record | None:
    # Each start of a batch job has the same flags, but only the first to clear the directory may overwrite.
    if resume or (overwrite and directory.was_cleared_for(batch_job.submission())):
        return checkpoint.read_record(directory.path)
    return None


def _solver_for(case: Case, team: Team, record: Record | None, pose: Pose | None) -> Solver:
    """A checkpoint from a release that had no curved cells carries on with the straight ones that it was made on.
    Likewise, one from before sources had zones carries on without them."""
    is_from_straight_cells = record is not None and CURVED_KEY not in record.fingerprint
    if is_from_straight_cells:
        case = case.model_copy(update={"mesh": case.mesh.model_copy(update={"curved": False})})
    if record:
        case = case.settled_as(Settled(has_zones=record.has_zones, duration=record.planned_duration))
    solver = Solver(case, check=partial(_check_disk, case, team), pose=pose)
    if is_from_straight_cells:
        del solver.facts.fingerprint[CURVED_KEY]  # so that the checkpoints that follow say the same
    return solver


def _check_disk(case: Case, team: Team, prepared: Prepared) -> None:
    with team.together():
        if team.leads:
            prepared.facts.warnings.extend(check_disk(prepared.completed(case), prepared))


def _begin(outputs: Outputs, record: Record | None) -> None:
    solver = outputs.solver
    if record:
        resuming.restore(outputs, record)
        outputs.report("stopped")
        if solver.team.leads:
            log.info(f"resuming from time {solver.time:.6g}")
        return
    outputs.clear()
    outputs.add_samples(present_samples(solver))
    if outputs.transforms:
        outputs.transforms.sample()
    outputs.report("stopped")
    if solver.case.output.snapshots:
        outputs.snapshot()


@dataclass(frozen=True)
class _Due:
    """What is to be done between two batches of steps. If it is due on one rank, it is on all."""

    stop: bool
    checkpoint: bool
    report: bool
    snapshot_is_being_written: bool


class _Job:
    def __init__(self, outputs: Outputs, stop: StopRequest) -> None:
        self._outputs = outputs
        self._solver = outputs.solver
        self._stop = stop
        self._case = outputs.solver.case
        self._next_checkpoint = time.monotonic() + self._case.output.checkpoint_seconds
        self._next_report = time.monotonic() + _LEAST_SECONDS_BETWEEN_REPORTS

    def finish(self) -> None:
        solver = self._solver
        outputs = self._outputs
        try:
            reached_the_end = self._march()
            resuming.save(outputs)
        except BlowUpError:
            outputs.snapshots.finish()
            outputs.report("blew_up")
            raise
        if not reached_the_end:
            outputs.report("stopped")
            with solver.team.together():
                if solver.team.leads:
                    batch_job.ask_to_continue()
            raise StoppedError(f"stopped at time {solver.time:.6g}, with a checkpoint. Continue with --resume.")
        outputs.measure_errors()
        outputs.write_transforms()
        outputs.report("finished")
        if solver.team.leads:
            log.info(
                f"finished {solver.steps} steps in {solver.seconds.stepping:.3g} s; "
                f"results are in {outputs.directory.path}"
            )

    def _march(self) -> bool:
        """Returns whether it reached the end, rather than a request to stop."""
        solver = self._solver
        outputs = self._outputs
        case = self._case
        ending = Ending(outputs) if case.time.end == "auto" else None
        has_ended = bool(ending and is_a_look(solver.time, case, solver.plan.step) and ending.has_come())
        interval = outputs.transforms.interval if outputs.transforms else None
        with Progress(solver.steps, solver.team.leads) as progress:
            for stops in stretches_after(solver.time, case, solver.plan.step, interval):
                if has_ended:
                    break
                self._expect(progress, stops, ending)
                if not self._march_through(stops, progress):
                    return False
                has_ended = bool(ending and ending.has_come())
        if ending:
            self._close(ending, has_ended)
        return True

    def _expect(self, progress: Progress, stops: list[Stop], ending: Ending | None) -> None:
        solver = self._solver
        left = steps_through(solver.time, stops, solver.plan.step)
        if ending is None:
            progress.expect(solver.steps + left)
        else:
            end = max(ending.expected_time(), stops[-1].time)
            progress.expect(solver.steps + round(left * (end - solver.time) / (stops[-1].time - solver.time)), end)

    def _march_through(self, stops: list[Stop], progress: Progress) -> bool:
        solver = self._solver
        outputs = self._outputs
        for stop in stops:
            for edges in solver.march(stop.time):
                outputs.last_step = solver.clock.step
                outputs.add_samples(batch_samples(solver, edges))
                progress.update(solver.steps, solver.time)
                if solver.time == stop.time:
                    outputs.arrive_at(stop)
                if solver.time == self._case.latest_time:
                    break
                due = self._agree_on_what_is_due()
                if due.stop:
                    return False
                self._write(due)
        return True

    def _close(self, ending: Ending, has_died_away: bool) -> None:
        solver = self._solver
        if self._case.output.snapshots and self._outputs.snapshots.last_time() != solver.time:
            self._outputs.snapshot()
        warnings = list(extension_warnings(self._case, solver.time)) if has_died_away else [ending.why_it_did_not()]
        if solver.team.leads:
            if has_died_away:
                log.info(f"the sound has died away, at {solver.time:.4g} s")
            for warning in warnings:
                log.warning(warning)
            solver.facts.warnings.extend(warnings)

    def _agree_on_what_is_due(self) -> _Due:
        now = time.monotonic()
        own = _Due(
            stop=self._stop.requested,
            checkpoint=now >= self._next_checkpoint,
            report=now >= self._next_report,
            snapshot_is_being_written=self._outputs.snapshots.is_busy(),
        )
        return _Due(*np.any(self._solver.team.everyone(astuple(own)), axis=0))

    def _write(self, due: _Due) -> None:
        if not due.snapshot_is_being_written:
            self._outputs.snapshots.finish()
        if due.checkpoint:
            resuming.save(self._outputs)
            self._next_checkpoint = time.monotonic() + self._case.output.checkpoint_seconds
        if due.checkpoint or due.report:
            started = time.monotonic()
            self._outputs.report("stopped")
            pause = (time.monotonic() - started) / _MOST_SHARE_SPENT_REPORTING
            self._next_report = time.monotonic() + max(pause, _LEAST_SECONDS_BETWEEN_REPORTS)
