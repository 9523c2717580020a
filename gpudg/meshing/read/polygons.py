"""A model's faces as they were drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gpudg.bernstein.faces import CUBE_CORNERS, SIDE_CORNERS
from gpudg.errors import InputError
from gpudg.support.arrays import Array, offsets

OUTSIDE, GROUND = "outside", "ground"  # the groups of the box around a body
UNNAMED = "unnamed"
_LARGEST_COORDINATE = 1e30
_FLOOR = 4  # among a cube's sides
_NO_FACES = "has no faces. Export the model's surfaces, not only its lines or points."
_NO_SUCH_VERTEX = "a face uses a vertex that the file does not have. Export it again."


@dataclass(frozen=True, eq=False, kw_only=True)
class Polygons:
    points: Array  # (points, 3)
    corners: Array  # point numbers, polygon after polygon
    sizes: Array  # (polygons,): how many corners each has
    groups: Array  # (polygons,): in `names`
    names: list[str]  # two of a CAD file's faces may have the same one

    @property
    def starts(self) -> Array:
        return offsets(self.sizes)

    def bounds(self) -> tuple[Array, Array]:
        used = self.points[self.corners]
        return used.min(axis=0), used.max(axis=0)

    def area_vectors(self) -> Array:
        """As (polygons, 3). They hold for concave polygons too."""
        starts = self.starts
        following = np.arange(1, len(self.corners) + 1)
        following[starts + self.sizes - 1] = starts
        spokes = self.points[self.corners] - np.repeat(self.points[self.corners[starts]], self.sizes, axis=0)
        return np.add.reduceat(np.cross(spokes, spokes[following]), starts) / 2

    def areas_by_group(self) -> Array:
        return np.bincount(self.groups, np.linalg.norm(self.area_vectors(), axis=1), len(self.names))

    def in_a_box(self, distance: float, has_ground: bool) -> "Polygons":
        """With the six sides of a box that lies this far off, but for its floor, which may be the ground."""
        if OUTSIDE in self.names:
            raise InputError(f"has a group called {OUTSIDE!r}, which is the name of the box around it. Rename it.")
        low, high = self.bounds()
        box = np.where(CUBE_CORNERS, high + distance, low - distance * np.array([1, 1, not has_ground]))
        sides = np.full(6, len(self.names))
        sides[_FLOOR] += has_ground
        return replace(
            self,
            points=np.concatenate([self.points, box]),
            corners=np.r_[self.corners, len(self.points) + SIDE_CORNERS[:, [0, 1, 3, 2]].ravel()],
            sizes=np.r_[self.sizes, [4] * 6],
            groups=np.r_[self.groups, sides],
            names=[*self.names, OUTSIDE, *[GROUND] * has_ground],
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Part:
    """One object of a scene, in its place."""

    points: Array
    faces: Sequence[Sequence[int]] | Sequence[Array] | Array
    labels: list[str]  # a group's name for each face


def joined_parts(parts: list[Part]) -> Polygons:
    parts = [part for part in parts if len(part.faces)]
    if not parts:
        raise InputError(_NO_FACES)
    corners = [np.concatenate(list(part.faces)).astype(int) for part in parts]
    if any(own.min() < 0 or own.max() >= len(part.points) for own, part in zip(corners, parts)):
        raise InputError(_NO_SUCH_VERTEX)
    starts = offsets(np.array([len(part.points) for part in parts]))
    return polygons_of(
        np.concatenate([part.points for part in parts]),
        np.concatenate([start + own for start, own in zip(starts, corners)]),
        np.array([len(face) for part in parts for face in part.faces]),
        [label for part in parts for label in part.labels],
    )


def polygons_of(points: Array, corners: Array, sizes: Array, labels: list[str]) -> Polygons:
    """`labels` has a group's name for each polygon. Groups are numbered as they come."""
    if not len(sizes):
        raise InputError(_NO_FACES)
    if sizes.min() < 3 or sizes.sum() != len(corners):
        raise InputError("has a face with too few corners. Export it again.")
    if corners.min() < 0 or corners.max() >= len(points):
        raise InputError(_NO_SUCH_VERTEX)
    with np.errstate(all="ignore"):
        points = np.asarray(points, float)
    if len(bad := corners[~(np.abs(points[corners]) < _LARGEST_COORDINATE).all(axis=1)]):
        raise InputError(f"vertex {bad[0] + 1} is not at a finite position. Export the model again.")
    numbers = {name: number for number, name in enumerate(dict.fromkeys(labels))}
    groups = np.array([numbers[label] for label in labels])
    used, corners = np.unique(corners, return_inverse=True)
    return Polygons(points=points[used], corners=corners, sizes=sizes, groups=groups, names=list(numbers))


def colour_names(colours: Array) -> list[str]:
    """Like colour_ff8000, from (n, 3) amounts of red, green and blue, which run to 255, or else to 1."""
    levels = np.rint(colours * (255 if colours.max() <= 1 else 1)).astype(int).clip(0, 255)
    return [f"colour_{number:06x}" for number in (levels @ [1 << 16, 1 << 8, 1]).tolist()]
