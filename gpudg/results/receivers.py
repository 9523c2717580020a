"""receivers.h5, and the samples that the leader gathers for it."""

from pathlib import Path

import h5py
import numpy as np

from gpudg._arrays import Array, chunks
from gpudg.errors import InputError
from gpudg.results.directory import RECEIVERS
from gpudg.results.files import new_hdf5, open_hdf5


class Recording:
    def __init__(self, names: list[str], positions: Array) -> None:
        self._names, self._positions = names, positions
        self._times: list[Array] = []
        self._values: list[Array] = []  # each (receivers, samples, 4)
        self._written = self.count = 0

    def add(self, times: Array, values: Array) -> None:
        self._times.append(times)
        self._values.append(values)
        self.count += len(times)

    def restore(self, directory: Path, count: int) -> None:
        """The file is written before each checkpoint, so it holds at least the checkpoint's samples."""
        with open_hdf5(directory / RECEIVERS) as file:
            if len(file["time"]) < count or len(file["names"]) != len(self._names):
                raise InputError(
                    f"{directory / RECEIVERS}: does not belong to the checkpoint. Restore it, or use --overwrite."
                )
            self.add(file["time"][:count], np.dstack([file["pressure"][:, :count], file["velocity"][:, :count]]))

    def write(self, directory: Path) -> None:
        if self._written == self.count:
            return
        count = len(self._names)
        with new_hdf5(directory / RECEIVERS) as file:
            file["time"] = np.concatenate(self._times)
            file.create_dataset(
                "names", (count,), h5py.string_dtype(), np.array(self._names, object) if count else None
            )
            file["positions"] = self._positions
            pressure = file.create_dataset("pressure", (count, self.count), float)
            velocity = file.create_dataset("velocity", (count, self.count, 3), float)
            for rows in chunks(count, (1 << 20) // self.count):
                values = np.concatenate([part[rows] for part in self._values], axis=1)
                pressure[rows], velocity[rows] = values[:, :, 0], values[:, :, 1:]
        self._written = self.count
