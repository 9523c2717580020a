"""Running Fourier transforms of the first field, which stay on the back end."""

import numpy as np

from gpudg.backends.kernels import FOURIER
from gpudg.backends.protocol import Backend, DeviceArray, Launch
from gpudg.discrete.layout import Layout
from gpudg.support.arrays import Array, padded

_VALUES_FOR_A_LANE = 16
_INDEX_BYTES = 8


def fourier_bytes(layout: Layout, frequency_count: int, value_bytes: int) -> int:
    values = sum(len(batch.cells) * batch.size for batch in layout.visible_cells)
    return values * (2 * frequency_count * value_bytes + _INDEX_BYTES) if frequency_count else 0


class FourierSums:
    """On the host they are (cells, 2 frequencies, coefficients): each frequency's real part, then its imaginary one."""

    def __init__(self, layout: Layout, backend: Backend, state: DeviceArray, frequencies: Array) -> None:
        self._problem = layout.problem
        self._backend = backend
        self._frequencies = frequencies
        self._lanes = backend.lanes(FOURIER)
        self._count = 2 * len(frequencies)
        self._first_values = np.zeros(len(layout.problem), np.int64)  # of each cell, among all that are summed
        places = [np.zeros(0, np.int64)]
        total = 0
        for batch in layout.visible_cells:
            blocks, lanes = np.divmod(np.arange(len(batch.cells)), batch.lanes)
            starts = batch.state_start + blocks * batch.block_size + lanes
            places.append((starts[:, None] + batch.lanes * np.arange(batch.size)).ravel())
            self._first_values[batch.cells] = total + batch.size * np.arange(len(batch.cells))
            total += len(places[-1])
        indices = padded(np.concatenate(places), _VALUES_FOR_A_LANE * self._lanes)

        self._sums = backend.zeros(len(indices) * self._count)
        self._factors = backend.zeros(self._count)
        self._magnitudes = backend.zeros(len(indices) // _VALUES_FOR_A_LANE)
        arguments = {
            "values": state,
            "indices": backend.upload(indices),
            "length": _VALUES_FOR_A_LANE,
            "factors": self._factors,
            "count": self._count,
            "sums": self._sums,
            "magnitudes": self._magnitudes,
        }
        backend.load([FOURIER])
        blocks_in_all = self._magnitudes.size // self._lanes
        self._program = backend.record([[Launch(FOURIER, blocks_in_all, arguments)]] if total else [])

    def add(self, time: float) -> float:
        """Adds the present state times exp(-i omega time). Returns the sum of the field's magnitudes."""
        self._backend.write(self._factors, np.exp(-2j * np.pi * self._frequencies * time).view(float))
        self._program(1)
        return float(self._backend.fetch(self._magnitudes)().sum(dtype=float))

    def fetch(self) -> Array:
        """All of them, for `get` and `put`."""
        return self._backend.fetch(self._sums)()

    def send(self, sums: Array) -> None:
        if not self._backend.on_host:
            self._backend.write(self._sums, sums)

    def get(self, sums: Array, cells: Array) -> Array:
        """Of some cells of one kind, in that kind's basis."""
        blocks, lanes = self._places(cells, self._problem.kind_of(cells[0]).cell.size)
        return sums.reshape(-1, self._count, self._lanes)[blocks, :, lanes].transpose(0, 2, 1)

    def put(self, sums: Array, cells: Array, values: Array) -> None:
        blocks, lanes = self._places(cells, values.shape[2])
        sums.reshape(-1, self._count, self._lanes)[blocks, :, lanes] = values.transpose(0, 2, 1)

    def _places(self, cells: Array, size: int) -> tuple[Array, Array]:
        return np.divmod(self._first_values[cells, None] + np.arange(size), self._lanes)
