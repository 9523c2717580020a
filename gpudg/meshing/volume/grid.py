"""A grid along the model's main walls, with its planes on them."""

from dataclasses import dataclass, replace

import numpy as np

from gpudg.meshing.nearby import area_vectors
from gpudg.meshing.outline import Outline
from gpudg.support.arrays import Array

OFF_GRID = -1
_PARALLEL = 2e-3  # in radians
_CANDIDATES = 24
_LEAST_GAP = 0.3  # of a cell's size, between planes
_HEXES_FOR_A_FACE = 8  # that cost as much as the tets and the pyramid on a cell's face that is off the grid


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


def main_directions(triangles: Array) -> Array:
    """Three at right angles, as the rows of a rotation, that the most area of the (n, 3, 3) triangles faces."""
    vectors = area_vectors(triangles)
    areas = np.linalg.norm(vectors, axis=1)
    vectors, areas = vectors[areas > 0], areas[areas > 0]
    normals = vectors / areas[:, None]
    directions: list[Array] = []
    is_left = np.ones(len(areas), bool)
    while is_left.any() and len(directions) < _CANDIDATES:
        facing = normals @ normals[(areas * is_left).argmax()]
        is_parallel = np.abs(facing) > np.cos(_PARALLEL)
        total = np.sign(facing[is_parallel]) @ vectors[is_parallel]
        directions.append(total / np.linalg.norm(total))
        is_left &= ~is_parallel

    frames = [np.eye(3)]
    for first in directions[:6]:
        for other in (*directions, *np.eye(3)):
            if abs(first @ other) < 0.7:
                second = (other - first @ other * first) / np.sqrt(1 - (first @ other) ** 2)
                frames.append(np.array([first, second, np.cross(first, second)]))
    scores = np.array([areas @ (np.abs(normals @ frame.T).max(axis=1) > np.cos(_PARALLEL)) for frame in frames])
    return frames[int(np.argmax(scores >= 0.999 * scores.max()))]  # the axes themselves, unless they are worse


def turned(outline: Outline, rotation: Array) -> Outline:
    patches = [replace(patch, normal=rotation @ patch.normal) for patch in outline.patches]
    return replace(outline, points=outline.points @ rotation.T, patches=patches)


def even_grid(low: Array, high: Array, size: float) -> Grid:
    x, y, z = (_filled([start, stop], size) for start, stop in zip(low, high))
    return Grid((x, y, z))


def fitted_grid(outline: Outline, size: float, tolerance: float) -> tuple[Grid, Outline]:
    """With the outline's points moved on to the planes that they are within the tolerance of."""
    x, y, z = (_filled(_chosen_planes(outline, axis, size, tolerance), size) for axis in range(3))
    points = outline.points.copy()
    for axis, planes in enumerate((x, y, z)):
        nearest = planes[np.searchsorted((planes[1:] + planes[:-1]) / 2, points[:, axis])]
        points[:, axis] = np.where(np.abs(nearest - points[:, axis]) <= 0.25 * tolerance, nearest, points[:, axis])
    return Grid((x, y, z)), replace(outline, points=points)


def _chosen_planes(outline: Outline, axis: int, size: float, tolerance: float) -> list[float]:
    """Those of the largest walls across this axis, and of the longest edges, as far as they pay for themselves."""
    ends = outline.points[outline.edges]
    is_level = np.ptp(ends[..., axis], axis=1) <= tolerance / 4
    levels = ends[is_level, :, axis].mean(axis=1).tolist()
    weights = (np.linalg.norm(ends[is_level, 1] - ends[is_level, 0], axis=1) / size).tolist()
    for patch in outline.patches:
        if (
            abs(patch.normal[axis]) > 0.99
            and np.ptp((corners := outline.points[patch.triangles])[..., axis]) <= tolerance
        ):
            areas = np.linalg.norm(area_vectors(corners), axis=1)
            levels.append(float(np.median(corners[..., axis])))
            weights.append(areas.sum() / size**2)

    in_order = np.argsort(levels)
    sorted_levels, sums = np.array(levels)[in_order], np.r_[0, np.cumsum(np.array(weights)[in_order])]
    nearby = np.searchsorted(sorted_levels, np.add.outer(levels, [-tolerance / 4, tolerance / 4]))
    totals = sums[nearby[:, 1]] - sums[nearby[:, 0]]
    low, high = float(ends[..., axis].min()), float(ends[..., axis].max())
    cubes_in_a_slab = np.prod(np.delete(np.ptp(ends, axis=(0, 1)), axis)) / size**2

    def with_ends(chosen: list[float]) -> list[float]:
        """Past the outermost, whole cells reach to the end of the model."""
        first, last = min(chosen, default=low), max(chosen, default=low)
        before, after = (max(np.ceil((gap - tolerance) / size), 0) for gap in (first - low, high - last))
        return sorted({*chosen, first - size * before, last + size * max(after, first == last and not before)})

    def cost(chosen: list[float]) -> float:
        """Of the hexes. The thinnest slab shortens the step of all."""
        spacings = np.diff(_filled(with_ends(chosen), size))
        return float(cubes_in_a_slab * len(spacings) * np.sqrt((2 + (size / spacings.min()) ** 2) / 3))

    chosen: list[float] = []
    for number in np.lexsort((-np.array(weights), -totals)).tolist():
        is_apart = totals[number] >= 1 and all(abs(levels[number] - other) >= _LEAST_GAP * size for other in chosen)
        if is_apart and cost([*chosen, levels[number]]) - cost(chosen) < _HEXES_FOR_A_FACE * totals[number]:
            chosen.append(levels[number])
    return with_ends(chosen)


def _filled(planes: list[float], size: float) -> Array:
    parts = [
        np.linspace(a, b, max(int(np.ceil((b - a) / size - 1e-6)), 1) + 1)[:-1] for a, b in zip(planes, planes[1:])
    ]
    return np.r_[np.concatenate(parts), planes[-1]]
