"""Reading a results directory."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from gpudg.errors import InputError
from gpudg.results.directory import FIELDS, RECEIVERS, SUMMARY
from gpudg.results.files import Pieces, check_version, open_hdf5
from gpudg.support.arrays import Array
from gpudg.support.text import read_text

_Opened = TypeVar("_Opened", bound="StoredResults")


@dataclass(frozen=True, eq=False)
class Receiver:
    position: Array  # (3,)
    time: Array  # (samples,)
    pressure: Array  # (samples,)
    velocity: Array  # (samples, 3)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Values at the Lagrange nodes of every cell."""

    time: float
    points: Array  # (nodes, 3)
    pressure: Array  # (nodes,)
    velocity: Array  # (nodes, 3)


@dataclass(frozen=True, eq=False)
class StoredResults:
    directory: Path
    summary: dict[str, Any]
    receivers: dict[str, Receiver]
    snapshot_times: Array

    @classmethod
    def open(cls: type[_Opened], directory: str | os.PathLike[str]) -> _Opened:
        path = Path(directory).absolute()
        if not (path / SUMMARY).is_file():
            raise InputError(
                f"{directory}: has no {SUMMARY}. Give the directory that `gpudg run` wrote, like results/case."
            )
        try:
            summary = json.loads(read_text(path / SUMMARY))
            version = summary["format_version"]
        except (json.JSONDecodeError, KeyError, TypeError):
            raise InputError(f"{path / SUMMARY}: is damaged. Restore it, or run again with --resume.") from None
        check_version(path / SUMMARY, version)
        with open_hdf5(path / RECEIVERS) as file:
            time, names = file["time"][()], file["names"].asstr()[()]
            positions, pressures, velocities = (file[name][()] for name in ("positions", "pressure", "velocity"))
        receivers = {
            name: Receiver(position=positions[row], time=time, pressure=pressures[row], velocity=velocities[row])
            for row, name in enumerate(names)
        }
        times = np.zeros(0)
        if (path / FIELDS).exists():
            with open_hdf5(path / FIELDS) as file:
                times = file["VTKHDF/Steps/Values"][()]
        return cls(path, summary, receivers, times)

    def snapshot(self, number: int) -> Snapshot:
        """Counted from 0, or from the end if negative."""
        number = range(len(self.snapshot_times))[number]
        with open_hdf5(self.directory / FIELDS) as file:
            count = len(file["VTKHDF/Points"])
            points, *fields = (
                Pieces(file["VTKHDF"][name]) for name in ("Points", "PointData/pressure", "PointData/velocity")
            )
        values = (field.read(number * count, (number + 1) * count) for field in fields)
        return Snapshot(float(self.snapshot_times[number]), points.read(0, count), *values)


def chosen_snapshots(results: StoredResults, number: int | None) -> range:
    """All of them, or the one of that number, which counts from the end if negative."""
    numbers = range(len(results.snapshot_times))
    if not numbers:
        raise InputError(f"{results.directory}: has no snapshots. Run it again with output.snapshots of 1 or more.")
    if number is None:
        return numbers
    if not -len(numbers) <= number < len(numbers):
        raise InputError(f"--snapshot {number}: this run has the snapshots 0 to {numbers[-1]}. Choose one of those.")
    return range(numbers[number], numbers[number] + 1)
