"""Cutting the outline's edges into the segments that the patches on both sides are meshed to."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from gpudg.meshing.nearby import along_segments
from gpudg.meshing.outline import Outline
from gpudg.meshing.volume.grid import OFF_GRID, Grid
from gpudg.meshing.volume.on_grid import line_axes
from gpudg.support.arrays import Array

GROWTH = 0.7  # of a size, with the distance from where it is needed
_NEIGHBOURS = 16
_MOST_HALVINGS = 12


@dataclass(frozen=True, eq=False, kw_only=True)
class Segments:
    ends: Array  # (n, 2, 3)
    edges: Array  # (n,): the edge that each is part of, rising


def cut_edges(
    outline: Outline, size: float, stretch: float, grid: Grid | None, core_points: Array, hex_size: float
) -> Segments:
    """No segment is longer than `size`, or than `stretch` times its distance from an edge that it does not meet.
    Those between two `core_points` are the edges of hexes, and stay whole."""
    ends = outline.points[outline.edges]
    axes = line_axes(grid, ends) if grid else np.full(len(ends), OFF_GRID)
    core = KDTree(core_points) if len(core_points) else None

    def in_core(points: Array) -> Array:
        return (
            core.query(points, distance_upper_bound=1e-6 * size)[0] == 0 if core else np.zeros(points.shape[:-1], bool)
        )

    pieces, owners = [ends[axes == OFF_GRID]], [np.flatnonzero(axes == OFF_GRID)]
    for edge in np.flatnonzero(axes != OFF_GRID):
        assert grid
        axis, (start, stop) = axes[edge], ends[edge, np.argsort(ends[edge, :, axes[edge]])]
        planes = grid.planes[axis][(grid.planes[axis] > start[axis]) & (grid.planes[axis] < stop[axis])]
        nodes = np.where(np.arange(3) == axis, planes[:, None], start)
        stops = np.vstack([start, nodes[in_core(nodes)], stop])
        pieces.append(np.stack([stops[:-1], stops[1:]], axis=1))
        owners.append(np.full(len(stops) - 1, edge))
    ends, edges = np.concatenate(pieces), np.concatenate(owners)

    # An edge between two hexes' corners that is no longer than a cell is a hex's own, or runs beside one.
    is_fixed = in_core(ends).all(axis=1) & (_lengths(ends) <= 1.001 * hex_size)
    ends, edges, is_fixed = _divided(
        ends, np.where(is_fixed, 1, np.ceil(_lengths(ends) / size - 1e-6)), edges, is_fixed
    )
    for _ in range(_MOST_HALVINGS):
        too_long = ~is_fixed & (_lengths(ends) > _wanted_lengths(ends, outline.edges[edges], stretch))
        if not too_long.any():
            break
        ends, edges, is_fixed = _divided(ends, 1 + too_long, edges, is_fixed)
    in_order = np.argsort(edges, kind="stable")
    return Segments(ends=ends[in_order], edges=edges[in_order])


def _lengths(ends: Array) -> Array:
    return np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)


def _divided(ends: Array, counts: Array, edges: Array, is_fixed: Array) -> tuple[Array, Array, Array]:
    counts = np.maximum(counts, 1).astype(int)
    rows = np.repeat(np.arange(len(ends)), counts)
    steps = np.arange(len(rows)) - np.repeat(np.cumsum(counts) - counts, counts)
    shares = ((steps[:, None] + [0, 1]) / counts[rows, None])[:, :, None]
    # Written so that the ends, and any coordinate that does not change, stay exact.
    divided = np.where(shares == 1, ends[rows, 1:], ends[rows, :1] + shares * (ends[rows, 1:] - ends[rows, :1]))
    return divided, edges[rows], is_fixed[rows]


def _wanted_lengths(ends: Array, edge_ends: Array, stretch: float) -> Array:
    """`edge_ends` has the point numbers at the ends of each segment's whole edge."""
    middles, lengths = ends.mean(axis=1), _lengths(ends)
    apart, near = KDTree(middles).query(middles, min(_NEIGHBOURS, len(middles)))
    gaps = along_segments(middles[:, None], ends[near, 0], ends[near, 1])[1]
    meets = (edge_ends[:, None, :, None] == edge_ends[near][:, :, None]).any(axis=(2, 3))
    beside_others = stretch * np.where(meets, np.inf, gaps).min(axis=1)
    return np.minimum(beside_others, (max(stretch, 2) * lengths[near] + GROWTH * apart).min(axis=1))
