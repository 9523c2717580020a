"""A model's faces as they were drawn."""

from dataclasses import dataclass, replace

import numpy as np

from gpudg.bernstein.faces import CUBE_CORNERS, SIDE_CORNERS
from gpudg.errors import InputError
from gpudg.support.arrays import Array, offsets

OUTSIDE = "outside"  # the group of the box around a body
_LARGEST_COORDINATE = 1e30


@dataclass(frozen=True, eq=False, kw_only=True)
class Polygons:
    points: Array  # (points, 3)
    corners: Array  # point numbers, polygon after polygon
    sizes: Array  # (polygons,): how many corners each has
    groups: Array  # (polygons,): in `names`
    names: list[str]

    @property
    def starts(self) -> Array:
        return offsets(self.sizes)

    def bounds(self) -> tuple[Array, Array]:
        used = self.points[self.corners]
        return used.min(axis=0), used.max(axis=0)

    def area_vectors(self) -> Array:
        """As (polygons, 3). They hold for concave polygons too."""
        starts, following = self.starts, np.arange(1, len(self.corners) + 1)
        following[starts + self.sizes - 1] = starts
        spokes = self.points[self.corners] - np.repeat(self.points[self.corners[starts]], self.sizes, axis=0)
        return np.add.reduceat(np.cross(spokes, spokes[following]), starts) / 2

    def areas_by_group(self) -> Array:
        return np.bincount(self.groups, np.linalg.norm(self.area_vectors(), axis=1), len(self.names))

    def in_a_box(self, distance: float) -> "Polygons":
        """With the six sides of a box that lies this far off."""
        if OUTSIDE in self.names:
            raise InputError(f"has a group called {OUTSIDE!r}, which is the name of the box around it. Rename it.")
        low, high = self.bounds()
        box = np.where(CUBE_CORNERS, high + distance, low - distance)
        return replace(
            self,
            points=np.concatenate([self.points, box]),
            corners=np.r_[self.corners, len(self.points) + SIDE_CORNERS[:, [0, 1, 3, 2]].ravel()],
            sizes=np.r_[self.sizes, [4] * 6],
            groups=np.r_[self.groups, [len(self.names)] * 6],
            names=[*self.names, OUTSIDE],
        )


def polygons_of(points: Array, corners: Array, sizes: Array, labels: list[str] | Array, scale: float) -> Polygons:
    """`labels` has a group's name for each polygon. Groups are numbered as they come."""
    if not len(sizes):
        raise InputError("has no faces. Export the model's surfaces, not only its lines or points.")
    with np.errstate(all="ignore"):
        points = np.asarray(points, float) * scale
    if len(bad := corners[~(np.abs(points[corners]) < _LARGEST_COORDINATE).all(axis=1)]):
        raise InputError(f"vertex {bad[0] + 1} is not at a finite position. Export the model again.")
    numbers = {name: number for number, name in enumerate(dict.fromkeys(map(str, labels)))}
    groups = np.array([numbers[label] for label in labels])
    return Polygons(points=points, corners=corners, sizes=sizes, groups=groups, names=list(numbers))
