"""far_field.h5: the pressure at infinity, over time."""

from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from gpudg.errors import InputError
from gpudg.results.directory import FAR_FIELD
from gpudg.results.files import new_hdf5, open_hdf5
from gpudg.support.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class StoredFarField:
    names: list[str]
    directions: Array  # (names, 3)
    centre: Array  # (3,)
    speed: float
    time: Array  # (samples,)
    pressure: Array  # (names, samples): r p, at a distance r from the centre and a time r / speed later
    remaining: float  # the sound at the open sides when the run ended, over its peak
    thickness: float = 0.0  # of a mesh that stands for two dimensions


def write_far_field(directory: Path, field: StoredFarField) -> None:
    with new_hdf5(directory / FAR_FIELD) as file:
        file.create_dataset("names", data=np.array(field.names, object), dtype=h5py.string_dtype())
        file["directions"] = field.directions
        file["time"] = field.time
        file["pressure"] = field.pressure
        file.attrs.update({"centre": field.centre, "speed": field.speed, "remaining": field.remaining})
        if field.thickness:
            file.attrs["thickness"] = field.thickness


def read_far_field(directory: Path) -> StoredFarField:
    if not (directory / FAR_FIELD).exists():
        raise InputError(f"{directory}: has no far field. Add `far_field` to the case, and run it to its end.")
    with open_hdf5(directory / FAR_FIELD) as file:
        return StoredFarField(
            names=file["names"].asstr()[()].tolist(),
            directions=file["directions"][()],
            centre=file.attrs["centre"],
            speed=float(file.attrs["speed"]),
            time=file["time"][()],
            pressure=file["pressure"][()],
            remaining=float(file.attrs["remaining"]),
            thickness=float(file.attrs.get("thickness", 0)),
        )
