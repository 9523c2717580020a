"""receivers.h5, and the samples that the leader gathers for it."""

from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np

from gpudg.discrete.kinds import Field, places_of
from gpudg.errors import InputError
from gpudg.results.directory import RECEIVERS
from gpudg.results.files import new_hdf5, open_hdf5
from gpudg.support.arrays import Array, chunks

_OTHER_SERIES = ("moments", "ports")


class Recording:
    def __init__(
        self, names: list[str], positions: Array, fields: Sequence[Field], signals: dict[str, tuple[Array, Array]]
    ) -> None:
        """`signals` has the times and values of each signal that came from a file, by its key in the case."""
        self._names = names
        self._positions = positions
        self._places = places_of(fields)
        self._signals = signals
        self._times: list[Array] = []
        self._values: list[Array] = []  # each (receivers, samples, components)
        self._others: dict[str, list[Array]] = {name: [] for name in _OTHER_SERIES}  # each (rows, samples, ...)
        self._written = self.count = 0

    def add(self, times: Array, values: Array, **others: Array) -> None:
        self._times.append(times)
        self._values.append(values)
        for name, rows in others.items():
            self._others[name].append(rows)
        self.count += len(times)

    def restore(self, directory: Path, count: int) -> None:
        """The file is written before each checkpoint, so it holds at least the checkpoint's samples."""
        with open_hdf5(directory / RECEIVERS) as file:
            if len(file["time"]) < count or len(file["names"]) != len(self._names):
                raise InputError(
                    f"{directory / RECEIVERS}: does not belong to the checkpoint. Restore it, or use --overwrite."
                )
            values = np.dstack([file[field.name][:, :count] for field in self._places])
            self.add(
                file["time"][:count], values, **{name: file[name][:, :count] for name in _OTHER_SERIES if name in file}
            )

    def times(self) -> Array:
        return np.concatenate(self._times)

    def values(self, receivers: slice) -> Array:
        """As (receivers, samples, components)."""
        return np.concatenate([part[receivers] for part in self._values], axis=1)

    def other_series(self, name: str) -> Array | None:
        """None if it has no rows, or was not recorded from the start, as ports were not by earlier releases."""
        parts = self._others[name]
        is_whole = sum(part.shape[1] for part in parts) == self.count
        return np.concatenate(parts, axis=1) if is_whole and len(parts[0]) else None

    def write(self, directory: Path) -> None:
        if self._written == self.count:
            return
        count = len(self._names)
        with new_hdf5(directory / RECEIVERS) as file:
            file["time"] = self.times()
            file.create_dataset(
                "names", (count,), h5py.string_dtype(), np.array(self._names, object) if count else None
            )
            file["positions"] = self._positions
            for number, (key, samples) in enumerate(self._signals.items()):
                file[f"signals/{number}"] = np.array(samples)
                file[f"signals/{number}"].attrs["key"] = key
            for name in _OTHER_SERIES:
                if (series := self.other_series(name)) is not None:
                    file[name] = series
            for field in self._places:
                file.create_dataset(field.name, (count, self.count, *field.row_shape), float)
            for rows in chunks(count, (1 << 20) // self.count):
                values = self.values(rows)
                for field, place in self._places.items():
                    file[field.name][rows] = values[:, :, place].reshape(len(values), self.count, *field.row_shape)
        self._written = self.count
