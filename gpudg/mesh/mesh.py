"""The checked, connected mesh."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpudg.bernstein.faces import SIDE_CORNERS
from gpudg.bernstein.shapes import SHAPE_NAMES
from gpudg.mesh.faces import cell_of, side_of
from gpudg.mesh.geometry import Geometry
from gpudg.support.arrays import Array, chunks


@dataclass(frozen=True, eq=False)
class Group:
    dim: int
    tag: int
    name: str
    members: Array  # cells, or faces; an interior face is listed from one side
    strays: int = 0  # elements of a surface group that are no cell's face

    @property
    def label(self) -> str:
        return f"{self.name!r} ({self.tag})" if self.name else str(self.tag)


@dataclass(frozen=True, eq=False, kw_only=True)
class Mesh:
    """Cells in the file's order, each a cube with some corners merged."""

    source: str
    points: Array  # (points, 3)
    shapes: Array
    corners: Array  # (cells, 8) point numbers
    numbers: Array  # what the file calls each cell
    volumes: Array
    warped: Array  # whether the cell's map is not affine
    neighbours: Array  # (cells, 6): the same face from the other side, OUTER or ABSENT
    orientations: Array  # (cells, 6)
    groups: tuple[Group, ...]
    warnings: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.shapes)

    def geometry(self, cells: Array | slice) -> Geometry:
        return Geometry(self.points[self.corners[cells]])

    def face_nodes(self, faces: Array) -> Array:
        return face_nodes(self.corners, faces)

    def centres(self) -> Array:
        return np.concatenate([self.geometry(part).centres() for part in chunks(len(self), 1 << 15)])

    def bounds(self) -> tuple[Array, Array]:
        """The lowest and the highest corner of the box around the cells."""
        used = np.zeros(len(self.points), bool)
        used[self.corners] = True
        return self.points[used].min(axis=0), self.points[used].max(axis=0)

    def extent(self) -> float:
        """The longest side of that box."""
        low, high = self.bounds()
        return float((high - low).max())

    def counts(self) -> dict[str, int]:
        return dict(zip(SHAPE_NAMES, np.bincount(self.shapes, minlength=4).tolist()))

    def describe(self) -> dict[str, Any]:
        return {
            "cells": {name: count for name, count in self.counts().items() if count},
            "volume": float(self.volumes.sum()),
            "groups": [{"dim": g.dim, "tag": g.tag, "name": g.name, "cells": len(g.members)} for g in self.groups],
            "warnings": list(self.warnings),
        }


def face_nodes(corners: Array, faces: Array) -> Array:
    """(faces, 4) point numbers, from the cells' (cells, 8); a triangle repeats its last."""
    return corners[cell_of(faces)[:, None], SIDE_CORNERS[side_of(faces)]]
