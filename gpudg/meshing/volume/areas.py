"""Giving each group back the area that simplifying took, by moving its outline outwards.

A thin body that becomes a sheet loses its rim, and a round patch on a wall loses what lies beyond its chords.
"""

import numpy as np

from gpudg.meshing.native.surface import Surface
from gpudg.meshing.native.tets import SOLID, TetMesh
from gpudg.meshing.nearby import area_vectors, areas_of, dot, edge_keys, edges_of, unit
from gpudg.support.arrays import Array

_ROUNDS = 5
_KNIFE_EDGE = 0.7  # the cosine between the two walls that meet at one
_FLAT = -0.999  # likewise
_WORTH_RESTORING = 0.001  # of a tag's area
_MOST_RISE = 1.15  # in the cost of a point's tets, in each round
_MOST_STEP = 0.1  # of an edge's length, in each round


def restore_areas(mesh: TetMesh, wanted: Array, drawn_sheets: Surface, detail: float) -> None:
    """`wanted` has the absorbing area of each tag, or NaN. Edges that were drawn as those of sheets stay."""
    for _ in range(_ROUNDS):
        arrays = mesh.arrays()
        regions = arrays.wall_sides()[0]
        is_wet = (regions != SOLID).any(axis=1)
        walls = arrays.walls[is_wet]
        corners = arrays.points[walls]
        sides_wet = 1 + (regions[is_wet, 0] == regions[is_wet, 1])
        lost = wanted - np.bincount(arrays.wall_tags[is_wet], sides_wet * areas_of(corners), len(wanted))
        lost[~(np.abs(lost) > _WORTH_RESTORING * wanted)] = 0

        # From here on, each wall has a row for each of its three sides.
        ends = edges_of(walls).reshape(-1, 2)
        tags = np.repeat(arrays.wall_tags[is_wet], 3)
        weights = np.repeat(sides_wet, 3)
        spans = np.diff(arrays.points[ends], axis=1)[:, 0]
        outward = unit(np.cross(spans, np.repeat(area_vectors(corners), 3, axis=0)))
        _, edges, counts = np.unique(edge_keys(ends), return_inverse=True, return_counts=True)
        rows = np.arange(len(edges))
        others = np.where(counts[edges] == 2, np.bincount(edges, rows).astype(int)[edges] - rows, rows)
        cosines = dot(outward, outward[others])

        is_rim = (cosines > _KNIFE_EDGE) & (np.bincount(edges, weights) == 2)[edges] & (lost[tags] > 0)
        is_rim[is_rim] = drawn_sheets.nearest(arrays.points[ends[is_rim]].mean(axis=1), detail).distances == np.inf
        is_border = (cosines < _FLAT) & (wanted[tags] < wanted[tags[others]]) & (lost[tags] != 0)
        moving = np.flatnonzero(is_rim | is_border)
        if not len(moving):
            return
        lengths = np.linalg.norm(spans[moving], axis=1)
        widths = lost[tags[moving]] / np.bincount(tags[moving], weights[moving] * lengths)[tags[moving]]
        widths = np.clip(widths, -_MOST_STEP * lengths, _MOST_STEP * lengths)
        mesh.push(*_steps(ends[moving], outward[moving], widths), _MOST_RISE)


def _steps(ends: Array, outward: Array, widths: Array) -> tuple[Array, Array]:
    """The points of these (n, 2) edges, and the step for each that moves its edges out by their widths."""
    points, owners = np.unique(ends, return_inverse=True)
    steps = np.zeros((len(points), 3))
    np.add.at(steps, owners.reshape(-1, 2), (widths[:, None] * outward)[:, None])
    return points, steps / np.bincount(owners.ravel())[:, None]
