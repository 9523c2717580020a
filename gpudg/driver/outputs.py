"""What a run has produced so far, and writing it to the results directory."""

from dataclasses import asdict
from typing import Any, Literal

import numpy as np

from gpudg._version import __version__
from gpudg.discrete.kinds import places_of
from gpudg.driver.batch_job import submission
from gpudg.driver.sampling import Samples
from gpudg.driver.schedule import Stop
from gpudg.driver.solver import Solver
from gpudg.driver.transforms import Transforms
from gpudg.equations.acoustic.fields import square_errors
from gpudg.results.checkpoint import checkpoint_slabs
from gpudg.results.directory import Directory
from gpudg.results.fields import Snapshots
from gpudg.results.receivers import Recording
from gpudg.support.log import log

# Until a run ends its summary says `stopped`, which is what it is if the process is killed.
Status = Literal["stopped", "finished", "blew_up"]


class Outputs:
    """Every rank calls each method together with the others."""

    def __init__(self, solver: Solver, directory: Directory) -> None:
        self.solver = solver
        self.directory = directory
        self._team = solver.team
        facts = solver.facts
        counts = list(facts.cells.values())
        backend = solver.backend
        self.checkpoint_slabs = checkpoint_slabs(solver.team, solver.model, counts)
        self.snapshots = Snapshots(
            directory.path, solver.team, solver.model, counts, backend.dtype, background=not backend.on_host
        )
        self.recording = Recording(
            facts.receiver_names, facts.receiver_positions, solver.model.result_fields, facts.signal_samples
        )
        self.transforms = Transforms(solver, solver.frequency_outputs) if solver.frequency_outputs else None
        self.energies = {0.0: solver.initial_energy}  # by time
        self.last_step = solver.plan.step
        self._errors: dict[str, float] = {}
        solver.before_fetch = self.snapshots.finish

    def clear(self) -> None:
        """Removes an earlier run's results."""
        with self._team.together():
            if self._team.leads:
                self.directory.clear(self._summary("stopped"), submission())
                self.directory.keep_mesh(self.solver.facts.generated)

    def add_samples(self, samples: Samples) -> None:
        self.recording.add(samples.times, samples.values, moments=samples.moments, ports=samples.ports)

    def note_energy(self) -> None:
        """Raises BlowUpError rather than let a state that has blown up be written."""
        if self.solver.time not in self.energies:
            self.energies[self.solver.time] = self.solver.checked_energy()

    def arrive_at(self, stop: Stop) -> None:
        if stop.has_sample and self.transforms:
            self.transforms.sample()
        if stop.has_snapshot:
            self.snapshot()

    def snapshot(self) -> None:
        solver = self.solver
        self.snapshots.finish()
        self.note_energy()
        self.snapshots.start(solver.time, solver.stepper.layout, solver.backend.fetch(solver.stepper.state))

    def measure_errors(self) -> None:
        solver = self.solver
        exact = self.solver.case.exact
        if exact is None:
            return
        state = solver.state()
        with self._team.together():
            own_squares = square_errors(state, exact, solver.time, solver.case.new_problems())
        squares = self._team.sum(own_squares)
        for field, place in places_of(solver.model.result_fields).items():
            if getattr(exact, field.name):
                self._errors[f"{field.name}_l2"] = float(np.sqrt(squares[place].sum()))

    def write_transforms(self) -> None:
        for warning in self.transforms.write(self.directory.path) if self.transforms else ():
            log.warning(warning)
            self.solver.facts.warnings.append(warning)

    def write_receivers(self) -> None:
        with self._team.together():
            if self._team.leads:
                self.recording.write(self.directory.path)

    def report(self, status: Status) -> None:
        """Brings the receivers and the summary up to date."""
        self.write_receivers()
        with self._team.together():
            if self._team.leads:
                self.directory.write_summary(self._summary(status))

    def _summary(self, status: Status) -> dict[str, Any]:
        """As docs/results.md describes it."""
        solver = self.solver
        facts = self.solver.facts
        energies = list(self.energies.values())
        summary = {
            "version": __version__,
            "status": status,
            "backend": solver.backend.name,
            "precision": facts.precision,
            "ranks": self._team.size,
            "cells": facts.cells,
            "orders": {str(order): count for order, count in facts.orders.items()},
            "unknowns": facts.unknowns,
            "steps": solver.steps,
            "time": solver.time,
            "time_step": self.last_step,
            "levels": list(solver.plan.level_cells),
            "resolved_frequency": facts.resolved_frequency,
            "energy": {"initial": energies[0], "final": energies[-1], "times": list(self.energies), "values": energies},
            "seconds": asdict(solver.seconds),
            "unknown_updates": solver.updates,
            "wall_fits": {name: fit.report() for name, fit in facts.fits.items()},
            "warnings": facts.warnings,
            "case": solver.case.model_dump(mode="json", exclude_none=True),
        }
        if facts.band_fits:
            summary["fits"] = {key: fit.report() for key, fit in facts.band_fits.items()}
        if facts.receivers_in_solids is not None:
            summary["receivers_in_solids"] = facts.receivers_in_solids
        if facts.generated:
            summary["geometry"] = facts.generated.description()
        if facts.microphones:
            summary["ambisonics"] = {name: asdict(microphone) for name, microphone in facts.microphones.items()}
        if facts.ports:
            summary["ports"] = {name: asdict(port) for name, port in facts.ports.items()}
        if facts.layer:
            summary["layer"] = asdict(facts.layer)
        if self._errors:
            summary["error"] = self._errors
        return summary
