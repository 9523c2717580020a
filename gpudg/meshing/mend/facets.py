"""The drawn polygons as triangles."""

import numpy as np

from gpudg.meshing.nearby import area_vectors, cross_2d, weld
from gpudg.meshing.read.polygons import Polygons
from gpudg.meshing.read.triangulate import TangleError, plane_axes, triangulate
from gpudg.support.arrays import Array, groups_by


def triangles_of(polygons: Polygons, tolerance: float) -> tuple[Array, Array]:
    """As places in `polygons.corners`, and the polygon that each is of."""
    starts = polygons.starts
    vectors = polygons.area_vectors()
    triangles = []
    owners = []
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
