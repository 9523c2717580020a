"""How much geometry is lost by reading high-order cells by their corners."""

import numpy as np

from gpudg.bernstein.shapes import SHAPE_NAMES, reference
from gpudg.mesh.elements import CORNER_COUNTS, Block
from gpudg.mesh.geometry import Geometry
from gpudg.support.arrays import Array, chunks
from gpudg.support.text import position

_EDGE_COUNTS = (6, 12, 9, 8)
_NOTICEABLE = 1e-5  # of the cell's size; text files round less than this


def curvature_warning(points: Array, blocks: list[Block]) -> list[str]:
    curved, share, distance, where = 0, 0.0, 0.0, np.zeros(3)
    for block in blocks:
        shape, corner_count = SHAPE_NAMES.index(block.kind), CORNER_COUNTS[block.kind]
        if block.nodes.shape[1] == corner_count:
            continue
        straight = None
        for part in chunks(len(block.nodes), 2048):
            geometry = Geometry(points[block.nodes[part][:, reference(shape).corner_vertices]])
            extra = points[block.nodes[part, corner_count:]]
            if straight is None:
                straight = _node_coordinates(shape, geometry[:32], extra[:32])
            is_given = block.nodes[part, corner_count:] != block.nodes[part, :1]
            offset = np.where(is_given, np.linalg.norm(extra - geometry.map(shape, straight), axis=2), 0).max(axis=1)
            relative = (offset - geometry.round_off()) / geometry.sizes()
            curved += int((relative > _NOTICEABLE).sum())
            share = max(share, relative.max())
            if offset.max() > distance:
                distance, where = offset.max(), geometry.centres()[offset.argmax()]
    if not curved:
        return []
    return [
        f"{curved} high-order cells are curved, and are read by their corners. That moves nodes by up to "
        f"{distance:.3g} (near {position(where)}), or {100 * share:.2g}% of a cell. Refine there if it matters."
    ]


def _node_coordinates(shape: int, geometry: Geometry, extra: Array) -> Array:
    """Where each extra node belongs in the reference cell. Formats differ, so this is found from the cells."""
    corner_count = len(reference(shape).vertices)
    count = corner_count + extra.shape[1]
    complete = (p for p in range(2, 9) if reference(shape, p).size == count)
    edges_only = (p for p in range(2, 9) if corner_count + _EDGE_COUNTS[shape] * (p - 1) == count)
    order = next(complete, None) or next(edges_only, 6)
    lattice = reference(shape, order).indices / order
    misses = np.linalg.norm(extra[:, :, None] - geometry.map(shape, lattice)[:, None], axis=3)
    return lattice[(misses / geometry.sizes()[:, None, None]).mean(axis=0).argmin(axis=1)]
