"""Reading a results directory."""

import contextlib
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from gpudg.bernstein.shapes import TET
from gpudg.errors import InputError
from gpudg.results.directory import FAR_FIELD, FIELDS, GEOMETRY, RECEIVERS, SUMMARY, piece_name
from gpudg.results.files import Pieces, check_version, open_hdf5
from gpudg.results.lagrange import lagrange_nodes, linear_pieces
from gpudg.support.arrays import Array
from gpudg.support.text import read_text

if TYPE_CHECKING:
    import meshio

_Opened = TypeVar("_Opened", bound="StoredResults")
_GEOMETRY = piece_name(GEOMETRY, 0)  # it is written once for all a run's snapshots


@dataclass(frozen=True, eq=False)
class Receiver:
    position: Array  # (3,)
    time: Array  # (samples,)
    pressure: Array  # (samples,)
    velocity: Array  # (samples, 3)
    stress: Array | None = None  # (samples, 6), if the case has a solid: xx, yy, zz, xy, xz, yz


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Values at the Lagrange nodes of every cell."""

    time: float
    points: Array  # (nodes, 3)
    pressure: Array  # (nodes,)
    velocity: Array  # (nodes, 3)
    stress: Array | None = None  # (nodes, 6), likewise
    _cell_counts: tuple[int, ...] = field(default=(), repr=False)  # by shape
    _order: int = field(default=1, repr=False)

    def to_meshio(self) -> "meshio.Mesh":
        """With the fields as point data. Each cell is cut into plain tets or hexes between its nodes."""
        import meshio

        blocks = []
        first = 0
        for shape, count in enumerate(self._cell_counts):
            size = len(lagrange_nodes(shape, self._order))
            pieces = first + size * np.arange(count)[:, None, None] + linear_pieces(shape, self._order)
            blocks += (
                [("tetra" if shape == TET else "hexahedron", pieces.reshape(-1, pieces.shape[2]))] if count else []
            )
            first += size * count
        fields = {"pressure": self.pressure, "velocity": self.velocity, "stress": self.stress}
        return meshio.Mesh(self.points, blocks, {name: values for name, values in fields.items() if values is not None})


@dataclass(frozen=True, eq=False)
class StoredResults:
    directory: Path
    summary: dict[str, Any]
    receivers: dict[str, Receiver]
    snapshot_times: Array
    _signals: dict[str, Array] = field(default_factory=dict, repr=False)  # copies of files, as times and values
    _stamps: dict[str, object] = field(default_factory=dict, repr=False)  # of the files that are read later

    @classmethod
    def open(cls: type[_Opened], directory: str | os.PathLike[str]) -> _Opened:
        path = Path(directory).absolute()
        if not (path / SUMMARY).is_file():
            raise InputError(
                f"{directory}: has no {SUMMARY}. Give the directory that `gpudg run` wrote, like results/case."
            )
        stamps = {name: _stamp(path / name) for name in (_GEOMETRY, FAR_FIELD)}
        try:
            summary = json.loads(read_text(path / SUMMARY))
            version = summary["format_version"]
        except (json.JSONDecodeError, KeyError, TypeError):
            raise InputError(f"{path / SUMMARY}: is damaged. Restore it, or run again with --resume.") from None
        check_version(path / SUMMARY, version)
        with open_hdf5(path / RECEIVERS) as file:
            time = file["time"][()]
            names = file["names"].asstr()[()]
            positions, pressures, velocities = (file[name][()] for name in ("positions", "pressure", "velocity"))
            stresses = file["stress"][()] if "stress" in file else [None] * len(names)
            signals = {samples.attrs["key"]: samples[()] for samples in file.get("signals", {}).values()}
        receivers = {
            name: Receiver(
                position=positions[row],
                time=time,
                pressure=pressures[row],
                velocity=velocities[row],
                stress=stresses[row],
            )
            for row, name in enumerate(names)
        }
        times = np.zeros(0)
        if (path / FIELDS).exists():
            with open_hdf5(path / FIELDS) as file:
                times = file["VTKHDF/Steps/Values"][()]
        return cls(path, summary, receivers, times, signals, stamps)

    def snapshot(self, number: int) -> Snapshot:
        """Counted from 0, or from the end if negative."""
        number = range(len(self.snapshot_times))[number]
        self._require_unchanged(_GEOMETRY)
        with open_hdf5(self.directory / FIELDS) as file:
            # A run that is resumed drops the snapshots after its checkpoint, and may take others.
            if file["VTKHDF/Steps/Values"][number : number + 1].tolist() != [self.snapshot_times[number]]:
                raise self._replaced()
            count = len(file["VTKHDF/Points"])
            counts = tuple(file.attrs["cells"].tolist())
            order = int(file.attrs["order"])
            points = Pieces(file["VTKHDF/Points"])
            fields = {name: Pieces(dataset) for name, dataset in file["VTKHDF/PointData"].items()}
        values = {name: each.read(number * count, (number + 1) * count) for name, each in fields.items()}
        return Snapshot(
            float(self.snapshot_times[number]), points.read(0, count), **values, _cell_counts=counts, _order=order
        )

    def _require_unchanged(self, name: str) -> None:
        if name in self._stamps and _stamp(self.directory / name) != self._stamps[name]:
            raise self._replaced()

    def _replaced(self) -> InputError:
        return InputError(
            f"{self.directory}: has been replaced or removed since these results were opened. Open it again, or give "
            "each run its own output.directory."
        )


def stored_signal(results: StoredResults, key: str) -> Array | None:
    """The times and values of a signal from a file, if the results have a copy."""
    return results._signals.get(key)  # noqa: SLF001


def _stamp(path: Path) -> object:
    """It changes when the file is written again."""
    with contextlib.suppress(OSError):
        facts = path.stat()
        return facts.st_ino, facts.st_mtime_ns, facts.st_size
    return None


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


def read_moments(directory: Path, rows: slice) -> Array:
    with open_hdf5(directory / RECEIVERS) as file:
        return file["moments"][rows]


def read_ports(directory: Path) -> tuple[Array, Array] | None:
    """The times, and the mean pressure on each piece of each port as (pieces, times), if they were recorded."""
    with open_hdf5(directory / RECEIVERS) as file:
        return (file["time"][()], file["ports"][()]) if "ports" in file else None


def cells_by_order(results: StoredResults) -> dict[int, int]:
    """Summaries from before cells had their own orders say only the case's."""
    summary = results.summary
    counts = summary.get("orders") or {summary["case"]["order"]: sum(summary["cells"].values())}
    return {int(order): count for order, count in counts.items()}
