"""The checked, connected mesh."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpudg.bernstein.faces import SIDE_CORNERS, face_quadrature
from gpudg.bernstein.shapes import SHAPE_NAMES, reference
from gpudg.mesh.curved.curves import Curves
from gpudg.mesh.faces import cell_of, side_of
from gpudg.mesh.geometry import Geometry, cofactors
from gpudg.support.arrays import Array, chunks, groups_by

_POINTS_IN_A_CHUNK = 1 << 19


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
    straight_volume: float  # of the whole mesh, without its curves
    warped: Array  # whether the map of the cell's corners is not affine
    curves: Curves = field(default_factory=Curves)
    file_has_curves: bool = False  # whether or not they are followed
    neighbours: Array  # (cells, 6): the same face from the other side, OUTER or ABSENT
    orientations: Array  # (cells, 6)
    groups: tuple[Group, ...]
    warnings: tuple[str, ...]
    stated_scale: float | None = None  # metres in the file's unit, if it says
    # These are for a mesh that was made from a model.
    detail: float = 0.0  # about how far its walls may be from the model's
    other_names: dict[str, list[str]] = field(default_factory=dict)  # each for some surface groups, or for none

    def __len__(self) -> int:
        return len(self.shapes)

    def geometry(self, cells: Array | slice) -> Geometry:
        return Geometry(self.points[self.corners[cells]], self.curves[cells])

    def straight(self, cells: Array | slice) -> Geometry:
        return Geometry(self.points[self.corners[cells]])

    def curved_cells(self) -> Iterator[tuple[int, Array]]:
        """Some cells at a time, after their shape."""
        cells = np.flatnonzero(self.curves.flags(len(self)))
        for rows in groups_by([self.shapes[cells]], within=cells):
            for part in chunks(len(rows), _POINTS_IN_A_CHUNK // (2 * self.curves.order) ** 3):
                yield int(self.shapes[cells[rows[0]]]), cells[rows[part]]

    def face_nodes(self, faces: Array) -> Array:
        return face_nodes(self.corners, faces)

    def centres(self) -> Array:
        centres = np.concatenate([self.straight(part).centres() for part in chunks(len(self), 1 << 15)])
        for shape, cells in self.curved_cells():
            centres[cells] = self.geometry(cells).map(shape, reference(shape).from_cube(np.full((1, 3), 0.5)))[:, 0]
        return centres

    def bounds(self) -> tuple[Array, Array]:
        """The lowest and the highest corner of the box around the cells."""
        used = np.zeros(len(self.points), bool)
        used[self.corners] = True
        low = self.points[used].min(axis=0)
        high = self.points[used].max(axis=0)
        for shape, cells in self.curved_cells():
            nodes = self.geometry(cells).map(shape, reference(shape, self.curves.order).indices / self.curves.order)
            low = np.minimum(low, nodes.min(axis=(0, 1)))
            high = np.maximum(high, nodes.max(axis=(0, 1)))
        return low, high

    def area(self, faces: Array) -> float:
        total = 0.0
        cells = cell_of(faces)
        for rows in groups_by([self.shapes[cells], side_of(faces)], within=faces):
            shape = int(self.shapes[cells[rows[0]]])
            face = next(face for face in reference(shape).faces if face.side == side_of(faces[rows[0]]))
            parameters, weights = face_quadrature(self.curves.order + 5, face.is_quad)
            for part in chunks(len(rows), _POINTS_IN_A_CHUNK // len(weights)):
                tangents = self.geometry(cells[rows[part]]).tangents(shape, face.place(parameters))
                total += float((np.linalg.norm(face.normal @ cofactors(tangents), axis=2) @ weights).sum())
        return total

    def extent(self) -> float:
        """The longest side of that box."""
        low, high = self.bounds()
        return float((high - low).max())

    def counts(self) -> dict[str, int]:
        return dict(zip(SHAPE_NAMES, np.bincount(self.shapes, minlength=4).tolist()))

    def group_numbers(self) -> Array:
        """As (cells,): the tag of the smallest volume group that each is in, or 0."""
        numbers = np.zeros(len(self), np.int64)
        volumes = (group for group in self.groups if group.dim == 3)
        for group in sorted(volumes, key=lambda group: -len(group.members)):
            numbers[group.members] = group.tag
        return numbers

    def describe(self) -> dict[str, Any]:
        return {
            "cells": {name: count for name, count in self.counts().items() if count},
            "volume": float(self.volumes.sum()),
            "straight_volume": self.straight_volume,
            "groups": [self._describe_group(group) for group in self.groups],
            "warnings": list(self.warnings),
        }

    def _describe_group(self, group: Group) -> dict[str, Any]:
        facts = {"dim": group.dim, "tag": group.tag, "name": group.name, "cells": len(group.members)}
        return facts | {"area": self.area(group.members)} if group.dim == 2 else facts


def face_nodes(corners: Array, faces: Array) -> Array:
    """(faces, 4) point numbers, from the cells' (cells, 8); a triangle repeats its last."""
    return corners[cell_of(faces)[:, None], SIDE_CORNERS[side_of(faces)]]
