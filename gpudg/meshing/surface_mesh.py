"""Triangles over what the hexes leave of each patch, by Delaunay refinement."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from gpudg.meshing.edge_points import GROWTH
from gpudg.meshing.nearby import along_segments, area_vectors, cross_2d, edge_keys, edges_of, triangles_holding
from gpudg.meshing.read.triangulate import enclosed_pieces, plane_axes, triangulate
from gpudg.support.arrays import Array

_REFINEMENTS, _SMOOTHINGS = 6, 3
_LARGEST_RADIUS = 0.68  # of a triangle's circumcircle, over the size there
_CLEARANCE = 0.45  # of a new point from the segments, likewise


def mesh_patch(covers: Array, normal: Array, segments: Array, hex_faces: Array, size: float) -> Array:
    """Triangles, as (n, 3, 3) corners that are anticlockwise about the normal.

    `covers` are triangles that cover the patch, `segments` are the (m, 2, 3) pieces of its edges, and `hex_faces` are
    the (k, 4, 3) squares of it that hexes have taken.
    """
    hex_edges = np.stack([hex_faces, np.roll(hex_faces, -1, axis=1)], axis=2).reshape(-1, 2, 3)
    points, numbers = np.unique(np.concatenate([segments, hex_edges]).reshape(-1, 3), axis=0, return_inverse=True)
    pairs = numbers.reshape(-1, 2)
    if len(points) == 3:
        return points[None, :: 1 if area_vectors(points[None])[0] @ normal > 0 else -1]
    _, firsts, counts = np.unique(edge_keys(pairs[len(segments) :]), return_index=True, return_counts=True)
    pairs = np.concatenate([pairs[: len(segments)], pairs[len(segments) :][firsts[counts == 1]]])
    used, pairs = np.unique(pairs, return_inverse=True)
    return _Refinement(points[used], pairs.reshape(-1, 2), normal, covers, hex_faces, size).triangles()


class _Refinement:
    def __init__(
        self, points: Array, segments: Array, normal: Array, covers: Array, hex_faces: Array, size: float
    ) -> None:
        self._points, self._segments, self._size = points, segments, size
        self._fixed_count, self._axes = len(points), plane_axes(normal)
        self._lift = np.median(points @ normal) * normal
        self._covers = covers @ self._axes.T
        self._taken = hex_faces[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3) @ self._axes.T
        self._ends = points[segments] @ self._axes.T
        self._middles = KDTree(self._ends.mean(axis=1))

    def triangles(self) -> Array:
        triangles = self._triangulated()
        if not len(triangles) or not len(self._spare(self._circumcentres(triangles), triangles)):
            return self._points[triangles]
        self._add(self._spare(self._lattice(), triangles, self._is_full_size))
        for _ in range(_REFINEMENTS):
            triangles = self._triangulated()
            if not len(added := self._spare(self._circumcentres(triangles), triangles)):
                break
            self._add(self._kept_apart(added))
        for _ in range(_SMOOTHINGS):
            self._smooth(self._triangulated())
        return self._points[self._triangulated()]

    def _triangulated(self) -> Array:
        triangles = triangulate(self._points, self._axes, self._segments)
        pieces, is_open = enclosed_pieces(triangles, self._segments)
        corners = self._flat()[triangles]
        # Each piece is in or out as a whole, so its roomiest triangle can speak for it.
        widths = cross_2d(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / np.ptp(corners, axis=1).max(
            axis=1
        )
        widest_first = np.argsort(-widths, kind="stable")
        centres = corners[widest_first[np.unique(pieces[widest_first], return_index=True)[1]]].mean(axis=1)
        return triangles[(~is_open & _are_in(centres, self._covers) & ~_are_in(centres, self._taken))[pieces]]

    def _flat(self) -> Array:
        return self._points @ self._axes.T

    def _add(self, flat: Array) -> None:
        self._points = np.concatenate([self._points, self._lift + flat @ self._axes])

    def _near_segments(self, flat: Array) -> tuple[Array, Array]:
        """The size wanted at each point, and its distance from the segments."""
        near = self._ends[self._middles.query(flat, [*range(1, min(8, len(self._ends)) + 1)])[1]]
        distances = along_segments(flat[:, None], near[:, :, 0], near[:, :, 1])[1]
        lengths = np.linalg.norm(near[:, :, 1] - near[:, :, 0], axis=2)
        return np.minimum((1.3 * lengths + GROWTH * distances).min(axis=1), self._size), distances.min(axis=1)

    def _is_full_size(self, sizes: Array, distances: Array) -> Array:
        return (sizes == self._size) & (distances > 0.6 * self._size)

    def _spare(
        self,
        flat: Array,
        triangles: Array,
        has_room: Callable[[Array, Array], Array] = lambda size, gap: gap > _CLEARANCE * size,
    ) -> Array:
        """Those of the points that lie in the triangles, with room around them."""
        flat = flat[has_room(*self._near_segments(flat))] if len(flat) else flat
        return flat[_are_in(flat, self._flat()[triangles])]

    def _lattice(self) -> Array:
        """Of equilateral triangles."""
        low, high = self._flat().min(axis=0), self._flat().max(axis=0)
        spacings = self._size * np.array([1, np.sqrt(0.75)])
        places = np.indices(((high - low) / spacings).astype(int) + 1).reshape(2, -1).T
        return low + (places + np.outer(places[:, 1] % 2, [0.5, 0])) * spacings

    def _circumcentres(self, triangles: Array) -> Array:
        """Of the triangles that are too large, the largest first."""
        corners = self._flat()[triangles]
        first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
        swapped = (first**2).sum(axis=1)[:, None] * second - (second**2).sum(axis=1)[:, None] * first
        spokes = swapped[:, ::-1] * [1, -1] / (2 * np.maximum(cross_2d(first, second), 1e-12 * self._size**2)[:, None])
        excess = np.linalg.norm(spokes, axis=1) / self._near_segments(corners.mean(axis=1))[0]
        largest_first = np.argsort(-excess, kind="stable")
        return (corners[:, 0] + spokes)[largest_first[excess[largest_first] > _LARGEST_RADIUS]]

    def _kept_apart(self, flat: Array) -> Array:
        sizes, is_kept = self._near_segments(flat)[0], np.ones(len(flat), bool)
        is_kept &= KDTree(self._flat()).query(flat)[0] > _CLEARANCE * sizes
        for number, near in enumerate(KDTree(flat).query_ball_point(flat, 0.75 * sizes)):
            if is_kept[number]:
                is_kept[[other for other in near if other > number]] = False
        return flat[is_kept]

    def _smooth(self, triangles: Array) -> None:
        """Moves each added point towards the mean of its neighbours, unless that would fold a triangle."""
        starts, ends = edges_of(triangles).reshape(-1, 2).T
        sums = np.zeros_like(self._points)
        np.add.at(sums, starts, self._flat()[ends] @ self._axes + self._lift)
        moved = (self._points + sums) / (1 + np.bincount(starts, minlength=len(sums))[:, None])
        moved[: self._fixed_count] = self._points[: self._fixed_count]
        before, after = (area_vectors(each[triangles]) @ np.cross(*self._axes) for each in (self._points, moved))
        stays = np.unique(triangles[after < 0.3 * before])
        moved[stays] = self._points[stays]
        self._points = moved


def _are_in(points: Array, triangles: Array) -> Array:
    return np.bincount(triangles_holding(points, triangles)[0], minlength=len(points)) > 0
