"""The discrete operator as a function on plain vectors, for studying its spectrum."""

from dataclasses import dataclass, replace

import numpy as np

from gpudg.backends.numpy_backend import NumpyBackend
from gpudg.backends.protocol import Backend
from gpudg.discrete.batches import CellBatch, WallBatch
from gpudg.discrete.integrals import times
from gpudg.discrete.problem import Problem
from gpudg.stepping.march.polynomial import LOCAL_DEGREE, Scheme, polynomial
from gpudg.stepping.march.stepper import Stepper, make_layout
from gpudg.support.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class _Part:
    """One batch's share of a vector. A row is a cell, or a value on a wall."""

    batch: CellBatch | WallBatch
    scales: Array  # (rows, fields, 1) for cells, and (rows, 1) for walls
    to_state: Array
    from_state: Array

    @property
    def size(self) -> int:
        return self.scales.size * len(self.to_state)

    def write(self, state: Array, coordinates: Array) -> None:
        scaled = coordinates.reshape(*self.scales.shape[:-1], -1) / self.scales
        self.batch.view(state)[self._rows()] = times(scaled, self.to_state)

    def read(self, state: Array) -> Array:
        return (times(self.batch.view(state)[self._rows()], self.from_state) * self.scales).ravel()

    def _rows(self) -> tuple[Array, Array]:
        return np.divmod(np.arange(len(self.scales)), self.batch.lanes)


class Operator:
    """The operator times `time_unit`, on `size` coordinates whose squares sum to about twice the energy."""

    def __init__(self, problem: Problem, time_unit: float, backend: Backend | None = None) -> None:
        """The back end must be on the host, with its kernels loaded."""
        problem = replace(problem, levels=np.zeros_like(problem.levels))
        backend = backend or NumpyBackend()
        layout = make_layout(problem, backend)
        self._stepper = Stepper(layout, backend, Scheme(polynomial(LOCAL_DEGREE), time_unit))

        self._parts = []
        wave_scales = np.zeros(len(problem))  # of a value on a cell's face
        for batch in layout.cells:
            cell = batch.kind.cell
            scales = np.sqrt(2 * problem.volumes[batch.cells, None] * batch.kind.energy(problem, batch.cells))
            wave_scales[batch.cells] = scales[:, 0] / (cell.order + 1) ** 2
            of_modes = scales[:, :, None] / np.sqrt(cell.quadrature()[1].sum())
            self._parts.append(
                _Part(batch=batch, scales=of_modes, to_state=cell.to_bernstein.T, from_state=cell.to_modes.T)
            )
        for wall in layout.walls:
            if wall.state_count:
                scales = wave_scales[layout.cells_of_values(wall.faces), None]
                identity = np.eye(wall.state_count)
                self._parts.append(_Part(batch=wall, scales=scales, to_state=identity, from_state=identity))
        self._ends = np.cumsum([part.size for part in self._parts])
        self.size = int(self._ends[-1])

    def __call__(self, vector: Array) -> Array:
        buffers = self._stepper.buffers
        for part, coordinates in zip(self._parts, np.split(vector, self._ends[:-1])):
            part.write(buffers.state, coordinates)
        self._stepper.refresh()
        self._stepper.first_pass(1)
        return np.concatenate([part.read(buffers.work) for part in self._parts])
