"""Files that are whole or absent, whatever stops the run: each is written aside and then renamed."""

import contextlib
import io
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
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
        with _opened(path) as file:
            check_version(path, file.attrs["format_version"])
            yield file
    except (OSError, KeyError, RuntimeError):
        fault = "is damaged or cannot be read" if path.exists() else "is missing"
        raise InputError(f"{path}: {fault}. Restore it, or run again with --overwrite.") from None


def _opened(path: Path) -> h5py.File:
    try:
        return h5py.File(path, "r", locking=False)
    except OSError:  # if the caller has it open already, HDF5 allows only the same kind of locking
        return h5py.File(path, "r")


def check_version(path: Path, version: Any) -> None:
    if version != FORMAT_VERSION:
        raise InputError(f"{path}: has format version {version}, and this gpudg reads {FORMAT_VERSION}. Upgrade gpudg.")


@dataclass(frozen=True)
class Piece:
    """A whole dataset in another file."""

    file: str  # relative to the file that links to it
    dataset: str
    rows: int


def link_pieces(group: h5py.Group, name: str, pieces: Sequence[Piece], row: tuple[int, ...], dtype: Any) -> None:
    """A virtual dataset of pieces laid end to end. `row` is the shape of one row."""
    layout = h5py.VirtualLayout((sum(piece.rows for piece in pieces), *row), dtype)
    start = 0
    for piece in pieces:
        if piece.rows:
            layout[start : start + piece.rows] = h5py.VirtualSource(piece.file, piece.dataset, (piece.rows, *row))
        start += piece.rows
    group.create_virtual_dataset(name, layout, fillvalue=np.nan if np.dtype(dtype).kind == "f" else 0)


class Pieces:
    """Reads a virtual dataset from its files, since HDF5 itself returns fill for one that is missing."""

    def __init__(self, dataset: h5py.Dataset) -> None:
        self._directory = Path(dataset.file.filename).parent
        self.row = dataset.shape[1:]
        self.dtype = dataset.dtype
        self._pieces: dict[int, Piece] = {}  # by first row
        for source in dataset.virtual_sources() if len(dataset) else ():
            low, high = source.vspace.get_select_bounds()
            self._pieces[low[0]] = Piece(source.file_name, source.dset_name, high[0] + 1 - low[0])

    def read(self, start: int, stop: int) -> Array:
        values = np.empty((stop - start, *self.row), self.dtype)
        for first, piece in self._pieces.items():
            low = max(start, first)
            high = min(stop, first + piece.rows)
            if low < high:
                with open_hdf5(self._directory / piece.file) as file:
                    values[low - start : high - start] = _rows(file[piece.dataset], low - first, high - first)
        return values


def _rows(dataset: h5py.Dataset, start: int, stop: int) -> Array:
    return Pieces(dataset).read(start, stop) if dataset.is_virtual else dataset[start:stop]
