"""Sources and receivers: from the positions in the case to the cells that hold them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.case.problems import Key, Problems
from gpudg.case.receiver_tables import direction_of, read_directions, read_positions, summary_rows
from gpudg.case.schema import Angles, Directivity, ReceiverEntry
from gpudg.discrete.entries import Points
from gpudg.errors import InputError
from gpudg.mesh.geometry import Geometry
from gpudg.mesh.locate import locate
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array
from gpudg.support.text import position


@dataclass(frozen=True, kw_only=True)
class GivenPoint:
    key: Key  # what to blame if it is wrong
    position: tuple[float, ...]
    name: str = ""
    ambisonics: int = 0  # a receiver's order
    directivity: Directivity | None = None


def positions_of(points: list[GivenPoint]) -> Array:
    """As (points, 3)."""
    return np.array([point.position for point in points], float).reshape(-1, 3)


def list_points(section: str, entries: Mapping[str, Any], problems: Problems, warnings: list[str]) -> list[GivenPoint]:
    """The `receivers` or the directions of the `far_field`, with those in their tables."""
    found: dict[str, GivenPoint] = {}
    for name, entry in entries.items():
        try:
            for point in _points_of((section, name), entry, warnings):
                if point.name in found:
                    noun = "receivers" if section == "receivers" else "directions"
                    raise InputError(f"two {noun} are called {point.name!r}. Rename one.")
                found[point.name] = point
        except InputError as error:
            problems.add((section, name), str(error))
    return list(found.values())


def _points_of(key: tuple[str, str], entry: Any, warnings: list[str]) -> list[GivenPoint]:
    section, name = key
    if isinstance(entry, ReceiverEntry):
        return [
            GivenPoint(
                key=key,
                position=entry.position,
                name=name,
                ambisonics=entry.ambisonics or 0,
                directivity=entry.directivity,
            )
        ]
    if not isinstance(entry, str):
        place = direction_of(entry.azimuth, entry.elevation) if isinstance(entry, Angles) else entry
        return [GivenPoint(key=key, position=place, name=name)]
    if name != "file":
        raise InputError("must be a position, like [1, 2.5, 0]. A table goes under the key `file`.")
    read, letter = (read_positions, "r") if section == "receivers" else (read_directions, "d")
    rows = read(Path(entry), warnings)
    warnings += summary_rows(Path(entry), rows)
    return [
        GivenPoint(key=key, position=row.position, name=row.name or f"{letter}{number}")
        for number, row in enumerate(rows, 1)
    ]


def field_weights(directivity: Directivity) -> tuple[float, ...]:
    """A force of Z Q along the axis gives the same far field there as the volume velocity Q does."""
    axis = np.array(directivity.axis) / np.abs(directivity.axis).max()
    return (directivity.pattern, *((1 - directivity.pattern) * axis / np.linalg.norm(axis)).tolist())


def place_points(
    points: list[GivenPoint], mesh: Mesh, geometry: Geometry, problems: Problems, first_number: int = 0
) -> Points:
    hits = locate(geometry, mesh.shapes, positions_of(points), reach=mesh.detail)
    outside = hits.missing(len(points))
    if len(outside):
        span = " to ".join(map(position, mesh.bounds()))
        for number in outside:
            point = points[number]
            label = f"{point.name!r} at " if point.name else ""
            problems.add(
                point.key, f"{label}{position(point.position)} is outside the mesh, which spans {span}. Move it inside."
            )
    return Points(
        numbers=first_number + hits.points, cells=hits.cells, coordinates=hits.coordinates, shares=hits.shares()
    )
