"""Asking what is near a point, or on a segment's way, among many triangles."""

import weakref
from dataclasses import dataclass

import numpy as np

from gpudg.meshing.native.library import NONE, call, floats, integers
from gpudg.support.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Nearest:
    triangles: Array  # NONE where there is none within reach
    places: Array  # (points, 3)
    distances: Array  # infinite where there is none


class Surface:
    def __init__(self, corners: Array) -> None:
        """From (triangles, 3, 3)."""
        self.handle = call("new_surface", floats(corners), len(corners))
        weakref.finalize(self, call, "free_surface", self.handle)

    def nearest(
        self,
        points: Array,
        reach: float = np.inf,
        tags: Array | None = None,
        lowest: Array | None = None,
        highest: Array | None = None,
    ) -> Nearest:
        """If the triangles' `tags` are given, each point looks only for those from its `lowest` to its `highest`."""
        triangles, places = _empty_answers(points)
        choice = [None if each is None else integers(each) for each in (tags, lowest, highest)]
        call("find_nearest", self.handle, floats(points), len(points), float(reach), *choice, triangles, places)
        return _nearest(points, triangles, places)

    def first_hits(self, starts: Array, ends: Array, slack: float) -> tuple[Array, Array]:
        """The first triangle on each segment or NONE, and the distance to it. A miss by under `slack` is a hit."""
        triangles = integers(np.zeros(len(starts)))
        shares = np.zeros(len(starts))
        call("find_first_hits", self.handle, floats(starts), floats(ends), len(starts), float(slack), triangles, shares)
        return triangles, np.where(
            triangles == NONE, np.inf, np.minimum(shares, 1) * np.linalg.norm(ends - starts, axis=1)
        )

    def across_gaps(self, points: Array, along: Array, outward: Array, width: float, tolerance: float) -> Nearest:
        """From points on free edges, the nearest places on other surfaces. The directions are unit vectors."""
        triangles, places = _empty_answers(points)
        given = floats(points), floats(along), floats(outward)
        call("find_across_gaps", self.handle, *given, len(points), float(width), float(tolerance), triangles, places)
        return _nearest(points, triangles, places)


def _empty_answers(points: Array) -> tuple[Array, Array]:
    return integers(np.zeros(len(points))), np.zeros((len(points), 3))


def _nearest(points: Array, triangles: Array, places: Array) -> Nearest:
    distances = np.where(triangles == NONE, np.inf, np.linalg.norm(places - points, axis=1))
    return Nearest(triangles=triangles, places=places, distances=distances)
