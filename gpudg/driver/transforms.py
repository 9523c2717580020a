"""The level maps and the far field of a run: sampling them as it goes, keeping them, and writing them."""

from functools import partial
from pathlib import Path

import numpy as np

from gpudg.backends.kernels import GATHER
from gpudg.backends.protocol import Launch
from gpudg.case.signals.driving import QUIET, RUN_LONGER
from gpudg.discrete.batches import CellBatch
from gpudg.discrete.state import in_common_basis
from gpudg.driver.schedule import sample_interval, time_between_stops
from gpudg.driver.solver import Solver
from gpudg.equations.acoustic.frequency_outputs import FrequencyOutputs
from gpudg.equations.acoustic.model import Model
from gpudg.equations.acoustic.open_space.far_field import FarField, FarFieldSum
from gpudg.equations.acoustic.open_space.open_faces import OpenFaces
from gpudg.results.far_field import StoredFarField, write_far_field
from gpudg.results.keyed_rows import KeyedRows
from gpudg.results.spectra_writer import write_spectra
from gpudg.stepping.monitors.fourier_sums import FourierSums
from gpudg.support.arrays import Array, padded

_LAST_SHARE, _FEWEST_LAST_SAMPLES = 0.03, 6  # of the run, that count as its end


class Transforms:
    """Every rank calls each method together with the others."""

    def __init__(self, solver: Solver, wanted: FrequencyOutputs) -> None:
        self._solver = solver
        self._team = solver.team
        self._wanted = wanted
        case = solver.case
        stepper = solver.stepper
        self.interval = sample_interval(time_between_stops(case), solver.plan.step, wanted.least_rate)
        self._loudness: list[tuple[float, float]] = []  # of each sample: in the mesh, and at the open sides
        self._fetched = np.zeros(0)  # the sums, on the host
        self._sums = self._open_traces = self._far_sum = None
        if len(wanted.frequencies):
            self._sums = FourierSums(stepper.layout, solver.backend, stepper.state, wanted.frequencies)
        if wanted.far_field:
            self._open_traces = _OpenTraces(solver, wanted.far_field)
            self._far_sum = FarFieldSum(wanted.far_field, self.interval)

    def sample(self) -> None:
        time = len(self._loudness) * self.interval
        with self._solver.seconds.taking_steps():
            in_the_mesh = self._sums.add(time) if self._sums else 0.0
            on_grids = self._open_traces.on_grids(time) if self._open_traces else np.zeros(0)
            parts = self._team.to_leader((in_the_mesh, on_grids))
            total = sum((their_grids for _, their_grids in parts), np.zeros_like(on_grids))
            if self._far_sum and self._team.leads:
                self._far_sum.add(total)
            self._loudness.append((sum(size for size, _ in parts), float(np.abs(total).sum())))

    def shares_left(self) -> list[float]:
        """Of the sound's peak, in the mesh for level maps and at the open sides for a far field. On the leader."""
        columns = zip(np.array(self._loudness).T, (self._sums, self._far_sum))
        return [_share_at_the_end(sizes) for sizes, is_wanted in columns if is_wanted]

    def keyed_rows(self) -> list[KeyedRows]:
        """This rank's sums, for a checkpoint to read or fill. After filling, call `restore`."""
        if self._sums is None:
            return []
        self._fetched = self._sums.fetch()
        return [self._rows_of(self._sums, batch) for batch in self._solver.stepper.layout.visible_cells]

    def _rows_of(self, sums: FourierSums, batch: CellBatch) -> KeyedRows:
        return KeyedRows(
            group="spectra",
            keys=self._solver.model.keys(batch.cells),
            row_shape=(2 * len(self._wanted.frequencies), batch.size),
            get=lambda rows: sums.get(self._fetched, batch.cells[rows]),
            put=lambda rows, values: sums.put(self._fetched, batch.cells[rows], values),
        )

    def record(self) -> dict[str, Array]:
        """The rest of what a checkpoint needs. Only the leader's is whole."""
        arrays = {"interval": np.array(self.interval), "loudness": np.array(self._loudness).reshape(-1, 2)}
        if self._far_sum:
            arrays |= {"far_field": self._far_sum.totals, "waiting": np.array(self._far_sum.waiting)}
        return arrays

    def restore(self, arrays: dict[str, Array]) -> None:
        """The samples go on as they began, whatever the steps are now. Only the leader need be given the arrays."""
        interval, loudness = self._team.broadcast([arrays[name] for name in ("interval", "loudness") if arrays])
        self.interval = float(interval)
        self._loudness = list(map(tuple, loudness.tolist()))
        if self._sums:
            self._sums.send(self._fetched)
        if self._wanted.far_field and self._team.leads:
            self._far_sum = FarFieldSum(self._wanted.far_field, self.interval)
            self._far_sum.totals = arrays["far_field"]
            self._far_sum.waiting = list(arrays["waiting"])

    def write(self, directory: Path) -> list[str]:
        """Returns any warnings, on the leader."""
        solver = self._solver
        wanted = self._wanted
        in_the_mesh, at_open_sides = (_share_at_the_end(sizes) for sizes in np.array(self._loudness).T)
        warnings = []
        if self._sums:
            sums = self._sums
            fetched = self._sums.fetch()

            def transfers(cells: Array, shape: int) -> Array:
                parts = in_common_basis(solver.model, cells, shape, partial(sums.get, fetched)).astype(float)
                return (parts[:, 0::2] + 1j * parts[:, 1::2]) * (self.interval / wanted.emitted)[:, None]

            counts = list(solver.facts.cells.values())
            facts: dict[str, str | float] = {"signal_unit": wanted.unit, "remaining": in_the_mesh}
            write_spectra(directory, self._team, solver.model, counts, wanted.frequencies, transfers, facts)
            if in_the_mesh > QUIET:
                warnings.append(_cut_short("output.frequencies", in_the_mesh))
        with self._team.together():
            if wanted.far_field and self._far_sum and self._team.leads:
                field = wanted.far_field
                (time, pressure) = self._far_sum.series()
                stored = StoredFarField(
                    names=field.names,
                    directions=field.directions,
                    centre=field.centre,
                    speed=field.speed,
                    time=time,
                    pressure=pressure,
                    remaining=at_open_sides,
                    thickness=field.thickness,
                )
                write_far_field(directory, stored)
                if at_open_sides > QUIET:
                    warnings.append(_cut_short("far_field", at_open_sides))
        return warnings if self._team.leads else []


class _OpenTraces:
    def __init__(self, solver: Solver, field: FarField) -> None:
        self._backend = solver.backend
        assert isinstance(solver.model, Model)
        self._faces = OpenFaces(solver.model, field)
        lanes = self._backend.lanes(GATHER)
        indices = padded(solver.stepper.layout.trace_indices(self._faces.faces), lanes)
        self._gathered = self._backend.zeros(len(indices))
        arguments = {
            "source": solver.stepper.buffers.traces_of(0),
            "indices": self._backend.upload(indices),
            "target": self._gathered,
        }
        self._backend.load([GATHER])
        self._gather = self._backend.record(
            [[Launch(GATHER, len(indices) // lanes, arguments)]] if len(indices) else []
        )

    def on_grids(self, time: float) -> Array:
        self._gather(1)
        return self._faces.on_grids(self._backend.fetch(self._gathered)(), time)


def _share_at_the_end(sizes: Array) -> float:
    count = max(int(_LAST_SHARE * len(sizes)), _FEWEST_LAST_SAMPLES)
    return float(sizes[-count:].max() / sizes.max()) if sizes.any() else 1.0


def _cut_short(key: str, share: float) -> str:
    return (
        f"{key}: the run ended before the sound had died away ({share:.0%} of its peak was left), so these results "
        f"cannot be trusted. {RUN_LONGER}"
    )
