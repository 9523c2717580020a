"""Laying a grid along a model's main walls, with its planes on them."""

import numpy as np

from gpudg.meshing.nearby import area_vectors, areas_of, lengths_of
from gpudg.meshing.volume.grid import Grid, filled
from gpudg.support.arrays import Array

_PARALLEL = 2e-3  # in radians
_CANDIDATES = 24
_MOST_LEVELS_TRIED = 400
_LEAST_GAP = 0.3  # of a cell's size, between planes
_HEXES_FOR_A_FACE = 8  # that cost as much as the tets and the pyramid on a cell's face that is off the grid


def main_directions(triangles: Array) -> Array:
    """Three at right angles, as the rows of a rotation, that the most area of the (n, 3, 3) triangles faces."""
    vectors = area_vectors(triangles)
    areas = np.linalg.norm(vectors, axis=1)
    vectors = vectors[areas > 0]
    areas = areas[areas > 0]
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


def fitted_grid(walls: Array, edges: Array, size: float, tolerance: float) -> Grid:
    """For (n, 3, 3) triangles and (m, 2, 3) edges, with a layer of cubes to spare all round."""
    chosen = (_chosen_planes(walls, edges, axis, size, tolerance) for axis in range(3))
    x, y, z = (filled([each[0] - size, *each, each[-1] + size], size) for each in chosen)
    return Grid((x, y, z))


def snapped(points: Array, triangles: Array, grid: Grid, reaches: Array, least_reach: float) -> Array:
    """With each triangle that is all within its points' reaches of a plane put on it. A corner of a slanting wall moves
    only by the least reach, since whatever is drawn on that wall would be left behind."""
    points = points.copy()
    for axis, planes in enumerate(grid.planes):
        nearest = planes[np.searchsorted((planes[1:] + planes[:-1]) / 2, points[:, axis])]
        gaps = np.abs(nearest - points[:, axis])
        is_level = (gaps <= reaches)[triangles].all(axis=1) & (np.ptp(nearest[triangles], axis=1) == 0)
        moves = gaps <= least_reach
        moves[triangles[is_level]] = True
        points[moves, axis] = nearest[moves]
    return points


def _chosen_planes(walls: Array, edges: Array, axis: int, size: float, tolerance: float) -> list[float]:
    """Those of the largest walls across this axis, and of the longest edges, as far as they pay for themselves."""
    level_walls = walls[np.ptp(walls[..., axis], axis=1) <= tolerance]
    level_edges = edges[np.ptp(edges[..., axis], axis=1) <= tolerance]
    levels = np.r_[np.median(level_walls[..., axis], axis=1), level_edges[..., axis].mean(axis=1)]
    weights = np.r_[areas_of(level_walls) / size**2, lengths_of(level_edges) / size]

    in_order = np.argsort(levels)
    sums = np.r_[0, np.cumsum(weights[in_order])]
    nearby = np.searchsorted(levels[in_order], np.add.outer(levels, [-tolerance, tolerance]))
    totals = sums[nearby[:, 1]] - sums[nearby[:, 0]]
    low = float(walls[..., axis].min())
    high = float(walls[..., axis].max())
    cubes_in_a_slab = np.prod(np.delete(np.ptp(walls, axis=(0, 1)), axis)) / size**2

    def with_ends(chosen: list[float]) -> list[float]:
        """Past the outermost, whole cells reach to the end of the model."""
        first = min(chosen, default=low)
        last = max(chosen, default=low)
        before, after = (max(np.ceil((gap - tolerance) / size), 0) for gap in (first - low, high - last))
        return sorted({*chosen, first - size * before, last + size * max(after, first == last and not before)})

    def cost(chosen: list[float]) -> float:
        """Of the hexes. The thinnest slab shortens the step of all."""
        spacings = np.diff(filled(with_ends(chosen), size))
        return float(cubes_in_a_slab * len(spacings) * np.sqrt((2 + (size / spacings.min()) ** 2) / 3))

    best_first = np.lexsort((-weights, -totals))
    best_first = best_first[np.sort(np.unique(nearby[best_first, 0], return_index=True)[1])]
    chosen: list[float] = []
    for number in best_first[:_MOST_LEVELS_TRIED].tolist():
        level = float(levels[number])
        is_apart = totals[number] >= 1 and all(abs(level - other) >= _LEAST_GAP * size for other in chosen)
        if is_apart and cost([*chosen, level]) - cost(chosen) < _HEXES_FOR_A_FACE * totals[number]:
            chosen.append(level)
    return with_ends(chosen)
