"""Saving everything that a run needs to carry on, and carrying on from it."""

from dataclasses import asdict
from pathlib import Path

from gpudg.driver.outputs import Outputs
from gpudg.driver.solver import Solver
from gpudg.equations.acoustic.fingerprint import CURVED_KEY
from gpudg.errors import InputError
from gpudg.results import checkpoint
from gpudg.results.checkpoint import Record
from gpudg.results.directory import FAR_FIELD, SPECTRA
from gpudg.stepping.march.clock import Clock
from gpudg.stepping.monitors.guard import Guard

_LONGEST_PLAIN_VALUE = 32  # a longer part of a fingerprint is a digest


def save(outputs: Outputs) -> None:
    solver = outputs.solver
    outputs.note_energy()
    state = solver.state()
    outputs.write_receivers()
    record = Record(
        fingerprint=solver.facts.fingerprint,
        clock=asdict(solver.clock),
        guard=asdict(solver.guard),
        steps=solver.steps,
        time_step=outputs.last_step,
        unknown_updates=solver.updates,
        seconds=asdict(solver.seconds),
        energies=list(outputs.energies.items()),
        samples=outputs.recording.count,
        snapshots=outputs.snapshots.record(),
        has_zones=solver.case.has_zones,
        planned_duration=solver.case.planned_duration,
    )
    transforms = outputs.transforms
    contents = checkpoint.Contents(
        state=state,
        time=solver.time,
        record=record,
        more_rows=transforms.keyed_rows() if transforms else [],
        transforms=transforms.record() if transforms else {},
    )
    checkpoint.write(outputs.directory.path, outputs.checkpoint_slabs, contents)


def restore(outputs: Outputs, record: Record) -> None:
    solver = outputs.solver
    team = outputs.solver.team
    path = outputs.directory.path
    clock = Clock(**record.clock)
    _refuse_changes(solver, record, clock.now, path)
    state = solver.state()
    transforms = outputs.transforms
    saved_transforms = {}
    checkpoint.read_state(path, outputs.checkpoint_slabs, state, transforms.keyed_rows() if transforms else [])
    with team.together():
        if team.leads:
            outputs.recording.restore(path, record.samples)
            if transforms:
                saved_transforms = checkpoint.read_transforms(path)
                outputs.directory.remove(SPECTRA, FAR_FIELD)  # they are of a run that ended sooner
    if transforms:
        transforms.restore(saved_transforms)
    if not solver.backend.on_host:
        solver.backend.write(solver.stepper.state, state.values)
    solver.stepper.refresh()

    solver.clock = clock
    solver.guard = Guard(**record.guard)
    solver.steps = record.steps
    solver.updates = record.unknown_updates
    solver.seconds.setup += record.seconds["setup"]
    solver.seconds.compile += record.seconds["compile"]
    solver.seconds.stepping += record.seconds["stepping"]
    outputs.energies = dict(record.energies)
    outputs.last_step = record.time_step
    outputs.snapshots.restore(record.snapshots)


def _refuse_changes(solver: Solver, record: Record, now: float, path: Path) -> None:
    changed = []
    for name in solver.facts.fingerprint | record.fingerprint:
        before = record.fingerprint.get(name, "none")
        value = solver.facts.fingerprint.get(name, "none")
        if before != value:
            is_a_digest = max(len(before), len(value)) > _LONGEST_PLAIN_VALUE
            changed.append(name if is_a_digest else f"{name} (from {before} to {value})")
    if "mesh" in changed:  # whether it is curved follows from that
        changed = [name for name in changed if not name.startswith(CURVED_KEY)]
    if changed:
        raise InputError(
            f"{path}: cannot resume, because these have changed since the checkpoint: {', '.join(changed)}. "
            "Change them back, or start again with --overwrite or another output.directory."
        )
    if solver.case.latest_time < now * (1 - 1e-13):
        key = "time.longest" if solver.case.time.end == "auto" else "time.end"
        raise InputError(f"{path}: the checkpoint is at time {now:g}, after {key}. Raise {key}, or use --overwrite.")
