"""The drawn polygons as triangles, sorted into the planes that they lie in."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from gpudg.meshing.nearby import area_vectors, cross_2d, edges_of, weld
from gpudg.meshing.read.polygons import Polygons
from gpudg.meshing.read.triangulate import TangleError, plane_axes, triangulate
from gpudg.support.arrays import Array, groups_by

_MOST_TILT = 0.02  # in radians, of a face from the plane that it is counted in


@dataclass(frozen=True, eq=False, kw_only=True)
class Sheets:
    """Triangles in planes. Except as they are drawn, each is anticlockwise about its plane's normal."""

    points: Array
    triangles: Array  # (triangles, 3)
    planes: Array  # (triangles,)
    groups: Array  # (triangles,)
    normals: Array  # (planes, 3)
    offsets: Array  # (planes,): normal . x

    def corners(self) -> Array:
        return self.points[self.triangles]

    def areas(self) -> Array:
        return np.linalg.norm(area_vectors(self.corners()), axis=1)

    def only(self, rows: Array) -> "Sheets":
        return replace(self, triangles=self.triangles[rows], planes=self.planes[rows], groups=self.groups[rows])


def drawn_sheets(polygons: Polygons, tolerance: float) -> Sheets:
    """Corners within the tolerance become one, at the place that the largest face gave it."""
    areas = np.repeat(np.linalg.norm(polygons.area_vectors(), axis=1), polygons.sizes)
    largest_first = np.argsort(-areas, kind="stable")
    points = polygons.points[polygons.corners[largest_first]]
    kept, numbers = np.unique(weld(points, tolerance), return_inverse=True)
    welded = replace(polygons, points=points[kept], corners=numbers[np.argsort(largest_first)])

    triangles, owners = _triangles(polygons, tolerance)
    as_drawn = polygons.points[polygons.corners[triangles]]
    triangles = welded.corners[triangles]
    is_whole = (edges_of(triangles)[..., 0] != edges_of(triangles)[..., 1]).all(axis=1) & area_vectors(as_drawn).any(
        axis=1
    )
    planes, normals, offsets = _planes(as_drawn[is_whole], tolerance)
    return Sheets(
        points=welded.points,
        triangles=triangles[is_whole],
        planes=planes,
        groups=polygons.groups[owners[is_whole]],
        normals=normals,
        offsets=offsets,
    )


def _triangles(polygons: Polygons, tolerance: float) -> tuple[Array, Array]:
    """As places in `polygons.corners`, and the polygon that each is of."""
    starts, vectors = polygons.starts, polygons.area_vectors()
    triangles, owners = [], []
    for members in groups_by([polygons.sizes], within=starts):
        size = int(polygons.sizes[members[0]])
        places = starts[members, None] + np.arange(size)
        fans = places[:, np.column_stack([np.zeros(size - 2, int), np.arange(1, size - 1), np.arange(2, size)])]
        fan_vectors = area_vectors(polygons.points[polygons.corners[fans]].reshape(-1, 3, 3)).reshape(
            len(members), -1, 3
        )
        is_simple = (fan_vectors @ vectors[members, :, None] > 0).all(axis=(1, 2)) & (size <= 4)
        triangles.append(fans[is_simple].reshape(-1, 3))
        owners.append(np.repeat(members[is_simple], size - 2))
        for polygon, own_places in zip(members[~is_simple], places[~is_simple]):
            if np.linalg.norm(vectors[polygon]) > 1e-3 * tolerance**2:
                triangles.append(
                    own_places[_inside(polygons.points[polygons.corners[own_places]], vectors[polygon], tolerance)]
                )
                owners.append(np.full(len(triangles[-1]), polygon))
    return np.concatenate(triangles), np.concatenate(owners)


def _inside(loop: Array, vector: Array, tolerance: float) -> Array:
    """The triangles of one polygon, which may be concave, or reach a hole by a cut."""
    axes = plane_axes(vector / np.linalg.norm(vector))
    kept, numbers = np.unique(weld(loop, 1e-3 * tolerance), return_inverse=True)
    segments = np.column_stack([numbers, np.roll(numbers, -1)])
    segments = segments[segments[:, 0] != segments[:, 1]]
    # A cut is walked both ways, and bounds nothing.
    is_a_cut = np.isin(segments @ [len(kept), 1], segments @ [1, len(kept)])
    if is_a_cut.all():
        return np.zeros((0, 3), int)
    try:
        triangles = kept[triangulate(loop[kept], axes, segments[~is_a_cut])]
    except TangleError:
        raise TangleError(loop.mean(axis=0)) from None
    spokes = (loop - loop[triangles].mean(axis=1)[:, None]) @ axes.T
    following = np.roll(spokes, -1, axis=1)
    windings = np.arctan2(cross_2d(spokes, following), (spokes * following).sum(axis=2)).sum(axis=1) / (2 * np.pi)
    return triangles[np.abs(windings) > 0.5]


def _planes(corners: Array, tolerance: float) -> tuple[Array, Array, Array]:
    """The plane of each of the (n, 3, 3) triangles, and then the planes' normals and offsets. The largest triangle
    that has no plane yet starts one."""
    vectors, centres = area_vectors(corners), corners.mean(axis=1)
    areas = np.linalg.norm(vectors, axis=1)
    normals, middle = vectors / areas[:, None], centres.mean(axis=0)
    reach = float(np.linalg.norm(corners - middle, axis=2).max())
    keys = np.column_stack([normals, ((centres - middle) * normals).sum(axis=1) / reach])
    tree, planes = KDTree(keys), np.full(len(corners), -1)
    founders: list[int] = []
    # A sliver's normal says little, so it may join any plane that it lies in.
    widths = 2 * areas / np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    slivers = np.flatnonzero(widths < tolerance)
    for founder in np.argsort(-areas, kind="stable").tolist():
        if planes[founder] < 0:
            alike = tree.query_ball_point([keys[founder], -keys[founder]], 1.5 * _MOST_TILT + tolerance / reach)
            others = np.array([*alike[0], *alike[1]])
            if len(others) > 1:
                others = np.r_[others, slivers]
            others = others[planes[others] < 0]
            is_within = np.abs((corners[others] - centres[founder]) @ normals[founder]).max(axis=1) <= tolerance
            planes[others[is_within]] = len(founders)
            founders.append(founder)
    return planes, normals[founders], (centres * normals).sum(axis=1)[founders]
