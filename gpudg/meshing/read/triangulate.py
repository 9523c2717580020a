"""Constrained Delaunay triangulation in a plane: Qhull's, with edges flipped until it has the given segments."""

from collections import deque

import numpy as np
from scipy.spatial import Delaunay

from gpudg.meshing.nearby import cross_2d, edge_keys, edges_of
from gpudg.support.arrays import Array

_FRAME = 3 * np.array([[-1.0, -1.1], [1.2, -1.0], [1.1, 1.3], [-1.3, 1.0]])  # keeps the points off the hull


class TangleError(Exception):
    """A polygon crosses itself, at the given place."""

    def __init__(self, place: Array) -> None:
        self.place = place


def plane_axes(normal: Array) -> Array:
    """Two unit vectors, as rows, whose cross product is the normal."""
    first = np.cross(np.eye(3)[np.abs(normal).argmin()], normal)
    first /= np.linalg.norm(first)
    return np.array([first, np.cross(normal, first)])


def triangulate(points: Array, axes: Array, segments: Array) -> Array:
    """Anticlockwise triangles of (n, 3) points near a plane. They fill all that the (m, 2) segments enclose."""
    flat = (points - points.mean(axis=0)) @ axes.T
    flat = np.concatenate([flat / np.abs(flat).max(), _FRAME])
    triangles = Delaunay(flat).simplices.astype(np.int64)
    is_clockwise = cross_2d(*(flat[triangles[:, 1:]] - flat[triangles[:, :1]]).transpose(1, 0, 2)) < 0
    triangles[is_clockwise] = triangles[is_clockwise, ::-1]
    missing = segments[~np.isin(edge_keys(segments), edge_keys(edges_of(triangles)))]
    if len(missing):
        flipper = _Flipper(flat, triangles, segments)
        for start, end in missing.tolist():
            if not flipper.recover(start, end):
                raise TangleError(points[[start, end]].mean(axis=0))
        triangles = flipper.triangles()
    return triangles[(triangles < len(points)).all(axis=1)]


class _Flipper:
    def __init__(self, points: Array, triangles: Array, segments: Array) -> None:
        self._points = points.tolist()
        self._fixed = {frozenset(pair) for pair in segments.tolist()}
        self._apex: dict[tuple[int, int], int] = {}  # of the triangle to the left of each edge
        self._neighbour: dict[int, int] = {}  # one for each point
        for triangle in triangles.tolist():
            self._add(*triangle)

    def triangles(self) -> Array:
        return np.array([(a, b, c) for (a, b), c in self._apex.items() if a < b and a < c])

    def recover(self, start: int, end: int) -> bool:
        """By Sloan's method: flip each edge that crosses it as soon as its two triangles are convex together."""
        if (start, end) in self._apex:
            return True
        crossing = deque(self._crossed_by(start, end))
        made = []
        if any(frozenset(edge) in self._fixed for edge in crossing):
            return False
        for _ in range(20 * len(crossing) ** 2):
            if not crossing:
                break
            edge = crossing.popleft()
            if not (flipped := self._flip(*edge)):
                crossing.append(edge)
            elif self._turn(start, end, flipped[0]) * self._turn(start, end, flipped[1]) < 0:
                crossing.append(flipped)
            else:
                made.append(flipped)
        self._make_delaunay(made)
        return (start, end) in self._apex

    def _crossed_by(self, start: int, end: int) -> list[tuple[int, int]]:
        """Each from its end on the right of the segment. None, if the segment runs into a point."""
        if start not in self._neighbour:
            return []
        right = first = self._neighbour[start]
        left = self._apex[start, right]
        while not self._turn(start, end, right) < 0 < self._turn(start, end, left):
            right = left
            left = self._apex[start, left]
            if right == first:
                return []
        crossed = [(right, left)]
        while (beyond := self._apex.get((left, right))) != end:
            if beyond is None or self._turn(start, end, beyond) == 0:
                return []
            right, left = (right, beyond) if self._turn(start, end, beyond) > 0 else (beyond, left)
            crossed.append((right, left))
        return crossed

    def _flip(self, a: int, b: int) -> tuple[int, int] | None:
        left = self._apex[a, b]
        right = self._apex[b, a]
        if min(self._turn(a, right, left), self._turn(b, left, right)) < 1e-14:
            return None
        del self._apex[a, b], self._apex[b, a]
        self._add(a, right, left)
        self._add(b, left, right)
        return left, right

    def _make_delaunay(self, edges: list[tuple[int, int]]) -> None:
        while edges:
            a, b = edges.pop()
            if (a, b) not in self._apex or (b, a) not in self._apex or frozenset((a, b)) in self._fixed:
                continue
            left = self._apex[a, b]
            right = self._apex[b, a]
            spokes = np.subtract([self._points[a], self._points[b], self._points[left]], self._points[right])
            is_in_the_circle = (
                np.linalg.det(np.column_stack([spokes, (spokes**2).sum(axis=1)])) > 1e-9 * np.abs(spokes).max() ** 4
            )
            if is_in_the_circle and self._flip(a, b):
                edges += [(a, left), (left, b), (b, right), (right, a)]

    def _add(self, a: int, b: int, c: int) -> None:
        self._apex.update({(a, b): c, (b, c): a, (c, a): b})
        self._neighbour.update({a: b, b: c, c: a})

    def _turn(self, a: int, b: int, c: int) -> float:
        """Positive if c is to the left of the way from a to b."""
        (ax, ay) = self._points[a]
        (bx, by) = self._points[b]
        (cx, cy) = self._points[c]
        return float((bx - ax) * (cy - ay) - (by - ay) * (cx - ax))
