"""All that a reader finds in a model's file, and how it is placed in the world."""

from dataclasses import dataclass, field, replace

import numpy as np

from gpudg.meshing.read.polygons import Polygons
from gpudg.meshing.request import Axis
from gpudg.support.arrays import Array

METRES_IN = {
    "micron": 1e-6,
    "millimetre": 0.001,
    "centimetre": 0.01,
    "decimetre": 0.1,
    "metre": 1.0,
    "kilometre": 1000.0,
    "inch": 0.0254,
    "foot": 0.3048,
    "yard": 0.9144,
}
# From the file's axes to those with z up. Each is a rotation, the one that exporters undo.
TURNS: dict[Axis, Array] = {
    "x": np.array([[0, -1, 0], [0, 0, -1], [1, 0, 0]]),
    "y": np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]]),
    "z": np.eye(3, dtype=int),
}


@dataclass(frozen=True, kw_only=True)
class Conventions:
    """What a file says or implies of itself."""

    scale: float | None = None  # metres in its unit
    up: Axis | None = None
    are_binding: bool = False  # whether they hold without a word from the case, since the format defines them


@dataclass(frozen=True, eq=False, kw_only=True)
class Solids:
    """The fluid, where a CAD file gives it. The polygons are triangles, and each group of them is one face."""

    names: list[str]
    regions: Array  # (polygons, 2): the solid in front and the one behind, numbered from 1, or 0 for none
    volume: float
    face_areas: Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Drawing:
    polygons: Polygons
    conventions: Conventions = field(default_factory=Conventions)
    solids: Solids | None = None
    normals: Array | None = None  # (polygons, 3, 3): those of the exact surface, at each triangle's corners
    whole_name: str | None = None  # that all its faces have too, such as an exporter's default material
    warnings: list[str] = field(default_factory=list)

    def placed(self, scale: float, up: Axis) -> "Drawing":
        return replace(self, polygons=replace(self.polygons, points=self.polygons.points @ TURNS[up].T * scale))
