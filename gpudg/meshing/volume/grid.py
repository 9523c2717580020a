"""A grid of cubes, whose planes need not be evenly spaced."""

from dataclasses import dataclass

import numpy as np

from gpudg.bernstein.faces import CUBE_CORNERS, SIDE_CORNERS
from gpudg.mesh.connect import OUTWARD
from gpudg.support.arrays import Array

OFF_GRID = -1
# (sides, 4, 3): the corners of each side of a cube, anticlockwise from outside it.
SIDE_LOOPS = CUBE_CORNERS[np.where(OUTWARD[:, None], SIDE_CORNERS[:, [0, 1, 3, 2]], SIDE_CORNERS[:, [0, 2, 3, 1]])]
STEPS = np.repeat(np.eye(3, dtype=int), 2, axis=0) * np.tile([-1, 1], 3)[:, None]  # to the cube beyond each side


@dataclass(frozen=True, eq=False)
class Grid:
    planes: tuple[Array, Array, Array]  # the coordinates of those across each axis, rising

    @property
    def shape(self) -> tuple[int, int, int]:
        """Of its cubes."""
        x, y, z = (len(each) - 1 for each in self.planes)
        return x, y, z

    def positions(self, places: Array) -> Array:
        """From (..., 3) numbers of planes, which may be halves."""
        return np.stack(
            [np.interp(places[..., axis], np.arange(len(each)), each) for axis, each in enumerate(self.planes)], -1
        )

    def places(self, points: Array) -> Array:
        """The number of the plane that each of the (..., 3) coordinates is exactly on, or OFF_GRID."""
        found = np.stack([np.searchsorted(each[:-1], points[..., axis]) for axis, each in enumerate(self.planes)], -1)
        return np.where(self.positions(found) == points, found, OFF_GRID)

    def line_axes(self, ends: Array) -> Array:
        """For (n, 2, 3) edges, the axis of the line of the grid that each lies along, or OFF_GRID."""
        places = self.places(ends)
        is_fixed = (places[:, 0] == places[:, 1]) & (places[:, 0] != OFF_GRID)
        return np.where(is_fixed.sum(axis=1) == 2, is_fixed.argmin(axis=1), OFF_GRID)

    def cubes_at(self, points: Array) -> Array:
        """The places of those that hold (..., 3) points, or are nearest to them."""
        return np.stack([np.searchsorted(each[1:-1], points[..., axis]) for axis, each in enumerate(self.planes)], -1)

    def holds(self, points: Array) -> Array:
        low, high = ([each[end] for each in self.planes] for end in (0, -1))
        return np.asarray(((points >= low) & (points <= high)).all(axis=-1))

    def largest_spacing(self) -> float:
        return max(float(np.diff(each).max()) for each in self.planes)


def even_grid(low: Array, high: Array, size: float) -> Grid:
    x, y, z = (filled([start, stop], size) for start, stop in zip(low, high))
    return Grid((x, y, z))


def filled(planes: list[float], size: float) -> Array:
    """With more planes between these, so that none are further apart than the size."""
    parts = [
        np.linspace(a, b, max(int(np.ceil((b - a) / size - 1e-6)), 1) + 1)[:-1] for a, b in zip(planes, planes[1:])
    ]
    return np.r_[np.concatenate(parts), planes[-1]]
