"""Finding the cells that hold given points."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpudg.bernstein.faces import CUBE_CORNERS
from gpudg.mesh.geometry import Geometry
from gpudg.support.arrays import Array, chunks, distinct, groups_by, ranges

_ON_FACE = 1e-9  # of the cell's size
_NEAR_WALL = 1e-5  # positions typed to a few digits may fall this far outside
_NEAR_CURVED_WALL = 0.1  # of a cell's sag: a point on the true surface may be that far from the mesh's polynomial
_VALUES_IN_A_CHUNK = 1 << 20


@dataclass(frozen=True, eq=False)
class Hits:
    """One entry for each point and cell that holds it, sorted by point."""

    points: Array
    cells: Array
    coordinates: Array  # in the reference cell
    misses: Array  # how far outside the cell, as a share of its size

    def shares(self) -> Array:
        """A point on a face, edge or vertex is shared equally among its cells."""
        return 1 / np.bincount(self.points)[self.points]

    def missing(self, count: int) -> Array:
        return np.flatnonzero(np.bincount(self.points, minlength=count) == 0)


def locate(geometry: Geometry, shapes: Array, targets: Array, slack: float = _NEAR_WALL, reach: float = 0) -> Hits:
    """A point in no cell goes to those that it misses by under `slack` of their size, or a little more if curved;
    or else to the nearest place in the mesh, if that is within `reach`."""
    hits = _locate(geometry, shapes, targets, slack, 0)
    if not reach or not len(missing := hits.missing(len(targets))):
        return hits
    further = _locate(geometry, shapes, targets[missing], slack, reach)
    further = replace(further, points=missing[further.points])
    in_order = np.argsort(np.r_[hits.points, further.points], kind="stable")
    return Hits(*(np.concatenate(pair)[in_order] for pair in zip(vars(hits).values(), vars(further).values())))


def _locate(geometry: Geometry, shapes: Array, targets: Array, slack: float, reach: float) -> Hits:
    found = [(np.zeros(0, int), np.zeros(0, int), np.zeros((0, 3)), np.zeros(0))]
    is_curved = geometry.curves.flags(len(geometry))
    for points, cells in _box_candidates(geometry, targets, slack, reach):
        for group in groups_by([shapes[cells], is_curved[cells]], within=np.arange(len(cells))):
            values_for_a_cell = geometry.curves.bends.shape[1] if is_curved[cells[group[0]]] else 1
            for part in chunks(len(group), _VALUES_IN_A_CHUNK // values_for_a_cell):
                own_points = points[group[part]]
                own_cells = cells[group[part]]
                near = geometry[own_cells]
                coordinates, distance = near.invert(int(shapes[own_cells[0]]), targets[own_points])
                miss = np.maximum(distance - near.round_off(), 0) / near.sizes()
                keep = miss <= slack + _NEAR_CURVED_WALL * near.sags().max(axis=1) / near.sizes()
                if reach:
                    keep = distance <= reach
                    miss = distance / reach
                found.append((own_points[keep], own_cells[keep], coordinates[keep], miss[keep]))
    points, cells, coordinates, miss = map(np.concatenate, zip(*found))
    order = np.lexsort((cells, points))
    order = order[are_nearest(points[order], miss[order])]
    return Hits(points[order], cells[order], coordinates[order], miss[order])


def are_nearest(points: Array, misses: Array) -> Array:
    """Which entries miss their point by no more than its best entry does."""
    best = np.full(points.max(initial=0) + 1, np.inf)
    np.minimum.at(best, points, misses)
    return misses <= best[points] + _ON_FACE


def _box_candidates(geometry: Geometry, targets: Array, slack: float, reach: float) -> Iterator[tuple[Array, Array]]:
    """Pairs of a point and a cell whose bounding box holds it, from one grid for each size of cell."""
    if not len(targets) or not len(geometry):
        return
    low = geometry.corners[:, 0].copy()
    high = geometry.corners[:, 0].copy()
    for corner in range(1, 8):
        np.minimum(low, geometry.corners[:, corner], out=low)
        np.maximum(high, geometry.corners[:, corner], out=high)
    margin = (slack * (high - low).max(axis=1) + geometry.round_off() + reach)[:, None]
    if geometry.curves:
        sags = geometry.sags()
        margin = margin + sags + _NEAR_CURVED_WALL * sags.max(axis=1, keepdims=True)
    low = low - margin
    high = high + margin
    origin = low.min(axis=0)
    usable = np.flatnonzero(((targets >= origin) & (targets <= high.max(axis=0))).all(axis=1))
    # Points on a plane, as a slice has, need only the cells that the plane cuts.
    among_targets = ((low <= targets.max(axis=0)) & (high >= targets.min(axis=0))).all(axis=1)
    size_class = np.ceil(np.log2((high - low).max(axis=1))).astype(int)
    for size in distinct(size_class[among_targets]):
        members = np.flatnonzero((size_class == size) & among_targets)
        spacing = (high[members] - low[members]).max(axis=0) * (1 + 1e-9)
        keys = _bin_keys((targets[usable] - origin) // spacing)
        order = np.argsort(keys)
        keys = keys[order]
        by_key = usable[order]
        for part in chunks(len(members), 1 << 14):
            cells = members[part]
            wanted = _bin_keys((low[cells] - origin) // spacing)[:, None] + _bin_keys(CUBE_CORNERS)
            start = np.searchsorted(keys, wanted.ravel())
            count = np.searchsorted(keys, wanted.ravel(), side="right") - start
            for piece in chunks(len(count), len(count) * (1 << 20) // max(int(count.sum()), 1)):
                point = by_key[ranges(start[piece], count[piece])]
                cell = np.repeat(np.repeat(cells, 8)[piece], count[piece])
                inside = ((targets[point] >= low[cell]) & (targets[point] <= high[cell])).all(axis=1)
                yield point[inside], cell[inside]


def _bin_keys(bins: Array) -> Array:
    # Distant bins may share a key, which only adds candidates.
    return np.minimum(bins, 2.0**62).astype(np.int64) @ np.array([1, 1 << 21, 1 << 42])
