"""Closing hairline gaps between bodies that were meant to touch, such as a bench's seat and its back."""

import numpy as np

from gpudg.meshing.mend.soup import Soup
from gpudg.meshing.native.surface import Surface
from gpudg.support.arrays import Array

_ROUNDS = 3  # a body may move after another has been put against it
_LEAST_SHARE = 0.25  # of a body's area, in another that it moves to. So a room's shell never gives way to a chair.


def brought_together(soup: Soup, widths: Array) -> Array:
    """The soup's points, with each corner of a closed body put on any other body that is within its width."""
    is_open = np.bincount(soup.bodies[soup.sides.owners], soup.sides.is_free) > 0
    areas = np.where(is_open, np.inf, np.bincount(soup.bodies, soup.areas))
    smallest_first = np.argsort(areas, kind="stable")
    ranks = np.argsort(smallest_first)[soup.bodies]
    point_ranks = np.zeros(len(soup.points), int)
    np.maximum.at(point_ranks, soup.triangles, ranks[:, None])
    movers = np.flatnonzero((widths > soup.tolerance) & ~is_open[smallest_first[point_ranks]])
    own = point_ranks[movers]
    least = np.searchsorted(areas[smallest_first], _LEAST_SHARE * areas[smallest_first[own]])

    points = soup.points.copy()
    for lowest, highest in ((own + 1, None), (least, own - 1)):  # the smaller of two bodies moves first
        for _ in range(_ROUNDS):
            near = Surface(points[soup.triangles]).nearest(points[movers], widths.max(), ranks, lowest, highest)
            is_apart = (near.distances > soup.tolerance / 2) & (near.distances <= widths[movers])
            if not is_apart.any():
                break
            points[movers[is_apart]] = near.places[is_apart]
    return points
