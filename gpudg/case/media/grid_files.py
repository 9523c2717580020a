"""Opening the files that hold a grid of voxels, without reading more of them than is asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpudg.errors import InputError, import_extra
from gpudg.support.arrays import Floats
from gpudg.support.text import listing, read_head, suggestion

_METRES_IN = {"meter": 1.0, "mm": 1e-3, "micron": 1e-6, "unknown": 1e-3}  # scanners that do not say mean millimetres
_FORMATS = "HDF5, NumPy's .npy, MATLAB's .mat or NIfTI"


@dataclass(frozen=True, eq=False, kw_only=True)
class GridFile:
    values: Any  # can be sliced like an array
    is_reversed: bool = False  # whether its indices run [z, y, x], as MATLAB writes them into HDF5
    placing: Floats | None = None  # (3, 4): from a voxel's indices, and 1, to its centre in metres

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.values.shape[::-1] if self.is_reversed else self.values.shape[:3])

    def read(self, window: tuple[slice, ...]) -> Floats:
        """Indexed [x, y, z]."""
        part = np.array(self.values[window[::-1]]).T if self.is_reversed else np.array(self.values[window])
        return part.reshape(part.shape[:3]).astype(np.result_type(part.dtype.type, np.float32), copy=False)


@contextmanager
def open_grid(path: Path, dataset: str | None) -> Iterator[GridFile]:
    """Raises InputError, also for what goes wrong in reading within the block."""
    head = read_head(path, 128)
    is_matlab = head.startswith(b"MATLAB")
    try:
        if h5py.is_hdf5(path):
            with h5py.File(path, "r", locking=False) as file:
                name = _chosen(path, dataset and dataset.lstrip("/"), _datasets_of(file))
                yield _checked(path, GridFile(values=file[name], is_reversed=is_matlab))
        elif is_matlab:
            yield _checked(path, _from_matlab(path, dataset))
        elif dataset is not None and (head.startswith(b"\x93NUMPY") or ".nii" in path.name.lower()):
            raise InputError(f"{path}: holds one array, so it takes no `dataset`. Leave that out.")
        elif head.startswith(b"\x93NUMPY"):
            yield _checked(path, GridFile(values=np.load(path, mmap_mode="r")))
        elif ".nii" in path.name.lower():
            yield _checked(path, _from_nifti(path))
        else:
            raise InputError(f"{path}: is not {_FORMATS}. If it is a table of a profile, say what it runs `along`.")
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(f"{path}: cannot be read as a grid ({str(error)[:200]}). Save it again.") from None


def _datasets_of(file: h5py.File) -> dict[str, tuple[int, ...]]:
    names: list[str] = []
    file.visit(names.append)
    return {name: file[name].shape or () for name in names if isinstance(file[name], h5py.Dataset)}


def _chosen(path: Path, wanted: str | None, shapes: dict[str, tuple[int, ...]]) -> str:
    """With no name, the file's only array of three dimensions."""
    grids = [name for name, shape in shapes.items() if len(shape) == 3]
    if wanted is None and len(grids) == 1:
        return grids[0]
    known = listing([repr(name) for name in grids], 20) or "no array of three dimensions"
    if wanted is None:
        raise InputError(f"{path}: has {known}. Name the grid with `dataset`.")
    if wanted not in shapes:
        raise InputError(f"{path}: has no dataset {wanted!r}.{suggestion(wanted, shapes)} It has {known}.")
    return wanted


def _from_matlab(path: Path, dataset: str | None) -> GridFile:
    """Before version 7.3, a variable can only be read whole."""
    from scipy.io import loadmat, whosmat

    name = _chosen(path, dataset, {name: shape for name, shape, _ in whosmat(path)})
    return GridFile(values=loadmat(path, variable_names=[name])[name])


def _from_nifti(path: Path) -> GridFile:
    image = import_extra("nibabel", "formats", f"Reading {path}").load(path)
    header = image.header
    if not (header["sform_code"] or header["qform_code"]):
        return GridFile(values=image.dataobj)
    return GridFile(values=image.dataobj, placing=_METRES_IN[header.get_xyzt_units()[0]] * image.affine[:3])


def _checked(path: Path, grid: GridFile) -> GridFile:
    shape = tuple(grid.values.shape)
    if len(shape) < 3 or 0 in shape or np.prod(shape[3:]) != 1:
        raise InputError(f"{path}: holds an array of shape {shape}. A grid has three dimensions, indexed [x, y, z].")
    if np.dtype(grid.values.dtype).kind not in "fiu":
        raise InputError(f"{path}: holds values of type {grid.values.dtype}. Save them as real numbers.")
    return grid
