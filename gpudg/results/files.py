"""Files that are whole or absent, whatever stops the run: each is written aside and then renamed."""

import contextlib
import io
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpudg.errors import InputError
from gpudg.support.arrays import Array

FORMAT_VERSION = 1
PARTIAL = ".partial"


class _PatientFile(io.FileIO):
    """Keeps its first error for later. HDF5 cannot close a file after a failed write, and may crash at exit."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        view = memoryview(data).cast("B")
        size = len(view)
        try:
            while len(view) and self.failure is None:
                view = view[super().write(view) :]
        except OSError as error:
            self.failure = error
        return size

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return size or 0


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[io.FileIO]:
    partial = path.with_name(path.name + PARTIAL)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with _PatientFile(partial, "w+") as file:
            try:
                yield file
            finally:
                if file.failure:
                    raise file.failure
            os.fsync(file.fileno())
        os.replace(partial, path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}). Earlier results and the last checkpoint are "
            "whole. Free some disk space or fix the permissions, then continue with --resume."
        ) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


@contextlib.contextmanager
def new_hdf5(path: Path) -> Iterator[h5py.File]:
    with replacing(path) as raw, h5py.File(raw, "w") as file:
        file.attrs["format_version"] = FORMAT_VERSION
        yield file


@contextlib.contextmanager
def open_hdf5(path: Path) -> Iterator[h5py.File]:
    try:
        with h5py.File(path, "r", locking=False) as file:
            check_version(path, file.attrs["format_version"])
            yield file
    except (OSError, KeyError, RuntimeError):
        fault = "is damaged or cannot be read" if path.exists() else "is missing"
        raise InputError(f"{path}: {fault}. Restore it, or run again with --overwrite.") from None


def check_version(path: Path, version: Any) -> None:
    if version != FORMAT_VERSION:
        raise InputError(f"{path}: has format version {version}, and this gpudg reads {FORMAT_VERSION}. Upgrade gpudg.")


def link_pieces(
    group: h5py.Group, name: str, pieces: Sequence[tuple[str, str, int]], row: tuple[int, ...], dtype: Any
) -> None:
    """A virtual dataset of (file, dataset, rows) pieces laid end to end."""
    layout, at = h5py.VirtualLayout((sum(rows for _, _, rows in pieces), *row), dtype), 0
    for file, dataset, rows in pieces:
        if rows:
            layout[at : at + rows] = h5py.VirtualSource(file, dataset, (rows, *row))
        at += rows
    group.create_virtual_dataset(name, layout, fillvalue=np.nan if np.dtype(dtype).kind == "f" else 0)


class Pieces:
    """Reads a virtual dataset from its files, since HDF5 itself returns fill for one that is missing."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        directory = Path(dataset.file.filename).parent
        self._row, self._dtype = dataset.shape[1:], dataset.dtype
        self._pieces = [
            (piece.vspace.get_select_bounds(), directory / piece.file_name, piece.dset_name)
            for piece in (dataset.virtual_sources() if len(dataset) else ())
        ]

    def read(self, start: int, stop: int) -> Array:
        values = np.empty((stop - start, *self._row), self._dtype)
        for ((first, *_), (last, *_)), path, name in self._pieces:
            low, high = max(start, first), min(stop, last + 1)
            if low < high:
                with open_hdf5(path) as file:
                    values[low - start : high - start] = file[name][low - first : high - first]
        return values
