"""Filling a closed surface with tets, and then moving their inner points to where a run costs least."""

import numpy as np
from scipy.spatial import KDTree

from gpudg.meshing.nearby import area_vectors, dot
from gpudg.meshing.read.child import MesherError, run_mesher
from gpudg.support.arrays import Array

TETS_IN_A_CUBE = 7  # of the mesher's size, about
_FACES = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])  # opposite each corner, anticlockwise from outside
_EDGES = np.array([[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]])
_SWEEPS = 12
# A cell's cost goes with its rate, and a stiff cell puts its neighbours on short steps too.
_COST_POWER = 3


def fill_with_tets(triangles: Array, is_thin: Array, size: float, longest: float) -> Array:
    """From (n, 3, 3) triangles that face out of the fluid to (m, 4, 3) tets. Smoothing makes no edge pass `longest`."""
    if not len(triangles):
        return np.zeros((0, 4, 3))
    points, numbers = np.unique(triangles.reshape(-1, 3), axis=0, return_inverse=True)
    centre = points.mean(axis=0)
    solid = triangles[~is_thin] - centre
    volume = float(dot(area_vectors(solid), solid[:, 0]).sum() / 3)
    expected = TETS_IN_A_CUBE * abs(volume) / size**3 + len(triangles)
    # The mesher's tolerances suit cells of about unit size near the origin.
    given = (points - centre) / size
    found = run_mesher("fill", expected, points=given, triangles=numbers.reshape(-1, 3), is_thin=is_thin, size=1.0)

    distances, nearest = KDTree(given).query(found["points"])
    is_given = distances < 1e-9
    all_points, tets = np.where(is_given[:, None], points[nearest], centre + size * found["points"]), found["tets"]
    tets = np.where(tet_volumes(all_points[tets])[:, None] < 0, tets[:, [0, 2, 1, 3]], tets)
    volumes = tet_volumes(all_points[tets])
    if volumes.min() <= 0 or abs(volumes.sum() - volume) > 1e-7 * volume:
        raise MesherError("did not fill the space")
    return _smoothed(all_points, tets, ~is_given, longest)[tets]


def tet_volumes(corners: Array) -> Array:
    return dot(area_vectors(corners[:, :3]), corners[:, 3] - corners[:, 0]) / 3


def tet_faces(tets: Array) -> Array:
    """From (n, 4) point numbers to (n, 4, 3)."""
    return tets[:, _FACES]


def _costs(corners: Array, longest: float) -> tuple[Array, Array]:
    """Each tet's, and its gradient at the corners. A tet's rate goes with its area over its volume."""
    vectors = area_vectors(corners[:, _FACES].reshape(-1, 3, 3)).reshape(-1, 4, 3)
    volumes, squares = tet_volumes(corners), dot(vectors, vectors).sum(axis=1)
    lengths = np.linalg.norm(corners[:, _EDGES[:, 0]] - corners[:, _EDGES[:, 1]], axis=2).max(axis=1)
    is_sound = volumes > 0
    costs = np.where(is_sound, (np.sqrt(squares) * longest / np.where(is_sound, volumes, 1)) ** _COST_POWER, np.inf)
    slopes = vectors / (3 * np.where(is_sound, volumes, 1)[:, None, None])
    for face, (a, b, c) in enumerate(_FACES.tolist()):
        for corner, start, end in ((a, b, c), (b, c, a), (c, a, b)):
            slopes[:, corner] += np.cross(vectors[:, face], corners[:, end] - corners[:, start]) / (
                2 * squares[:, None]
            )
    return costs * np.maximum(lengths / longest, 1) ** 30, np.where(is_sound, costs, 0)[:, None, None] * slopes


def _smoothed(points: Array, tets: Array, is_free: Array, longest: float) -> Array:
    """Each sweep tries a step downhill for points that share no tet, and keeps those that lower their tets' cost."""
    points, generator = points.copy(), np.random.default_rng(0)
    costs, slopes = _costs(points[tets], longest)
    reach = np.full(len(points), np.inf)
    np.minimum.at(reach, tets, 0.3 * np.cbrt(tet_volumes(points[tets]))[:, None])

    def around(rows: Array, values: Array) -> Array:
        return np.bincount(tets[rows].ravel(), np.broadcast_to(values, (len(rows), 4)).ravel(), len(points))

    every = np.arange(len(tets))
    for _ in range(4 * _SWEEPS):
        totals = around(every, costs[:, None])
        priorities = is_free * totals * generator.random(len(points)) ** 2
        moves = is_free & (around(every, priorities[tets] < priorities[tets].max(axis=1, keepdims=True)) == 0)
        rows = np.flatnonzero(moves[tets].any(axis=1))
        downhill = -np.column_stack([around(rows, slopes[rows, :, axis]) for axis in range(3)])[moves]
        tried = points.copy()
        tried[moves] += (
            reach[moves, None] * downhill / np.maximum(np.linalg.norm(downhill, axis=1, keepdims=True), 1e-300)
        )
        new_costs, new_slopes = _costs(tried[tets[rows]], longest)
        gains = moves & (around(rows, new_costs[:, None]) < totals)
        is_changed = gains[tets[rows]].any(axis=1)
        points[gains], costs[rows[is_changed]], slopes[rows[is_changed]] = (
            tried[gains],
            new_costs[is_changed],
            new_slopes[is_changed],
        )
        reach[moves & ~gains] *= 0.4
    return points
