"""Joining the parts of a mesh that a file stores with their own points: pieces, zones or instances."""

from dataclasses import replace

import numpy as np

from gpudg.mesh.elements import Elements
from gpudg.support.arrays import Array

_SAME_POINT = 1e-4  # of the shortest edge


def append_points(elements: Elements, points: Array) -> int:
    """Starts a new part with these (n, 3) points. Returns the position of the first."""
    elements.part_points.append(points)
    return sum(map(len, elements.part_points[:-1]))


def join_parts(elements: Elements) -> int:
    """Gathers the parts' points, and merges those that parts have in common. Returns how many were merged."""
    from scipy.spatial import KDTree

    parts = elements.part_points
    elements.points = np.concatenate([np.zeros((0, 3)), *parts])
    points = elements.points
    has_its_nodes = all(block.nodes.min() >= 0 and block.nodes.max() < len(points) for block in elements.blocks)
    if len(parts) < 2 or not elements.blocks or not has_its_nodes or not (np.abs(points) < 1e100).all():
        return 0  # what is wrong is reported when the mesh is assembled

    edges = np.concatenate([points[block.nodes[:, 1]] - points[block.nodes[:, 0]] for block in elements.blocks])
    tolerance = _SAME_POINT * np.linalg.norm(edges, axis=1).min() + 1e-300
    places, place_of = np.unique(points, axis=0, return_inverse=True)
    near = KDTree(places).query(places, k=8, distance_upper_bound=tolerance)[1]
    cluster = np.minimum(near.min(axis=1), np.arange(len(places)))[place_of.ravel()]

    part_of = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    first_in_cluster = np.full(len(places), len(points))
    np.minimum.at(first_in_cluster, cluster, np.arange(len(points)))
    first = first_in_cluster[cluster]
    # Within one part, points that coincide were kept apart on purpose, or are a fault to be reported.
    merged = np.where(part_of[first] != part_of, first, np.arange(len(points)))
    elements.blocks = [replace(block, nodes=merged[block.nodes]) for block in elements.blocks]
    return int((merged != np.arange(len(points))).sum())
