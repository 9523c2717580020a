"""Sources and receivers: from the positions in the case to the cells that hold them."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.case.problems import Key, Problems
from gpudg.case.receiver_tables import read_positions
from gpudg.case.schema import Directivity, ReceiverEntry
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


def positions_of(points: list[GivenPoint]) -> Array:
    """As (points, 3)."""
    return np.array([point.position for point in points], float).reshape(-1, 3)


def list_points(section: str, entries: Mapping[str, Any], problems: Problems, warnings: list[str]) -> list[GivenPoint]:
    """The `receivers` or the directions of the `far_field`, with those in their tables."""
    noun, letter = ("receivers", "r") if section == "receivers" else ("directions", "d")
    found: dict[str, GivenPoint] = {}
    for entry_name, entry in entries.items():
        key = (section, entry_name)
        order = 0
        if isinstance(entry, ReceiverEntry):
            order = entry.ambisonics or 0
            entry = entry.position
        try:
            if isinstance(entry, str) and entry_name != "file":
                raise InputError("must be a position, like [1, 2.5, 0]. A table goes under the key `file`.")
            listed = read_positions(Path(entry), warnings, letter) if isinstance(entry, str) else [(entry_name, entry)]
            for name, at in listed:
                if name in found:
                    raise InputError(f"two {noun} are called {name!r}. Rename one.")
                found[name] = GivenPoint(key=key, position=at, name=name, ambisonics=order)
        except InputError as error:
            problems.add(key, str(error))
    return list(found.values())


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
