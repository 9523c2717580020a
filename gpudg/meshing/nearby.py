"""What lies near what, among points, segments and triangles."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gpudg.support.arrays import Array, chunks


def weld(points: Array, tolerance: float) -> Array:
    """For each point, the earliest one within the tolerance that is itself kept. So no chain of points collapses."""
    _, firsts, copies = np.unique(points, axis=0, return_index=True, return_inverse=True)
    pairs = np.sort(firsts[KDTree(points[firsts]).query_pairs(tolerance, output_type="ndarray")], axis=1)
    kept = np.arange(len(points))
    for earlier, later in pairs[np.lexsort(pairs.T[::-1])].tolist():
        if kept[earlier] == earlier and kept[later] == later:
            kept[later] = earlier
    return kept[firsts[copies.ravel()]]


def overlapping_boxes(first: Array, second: Array, reach: float) -> tuple[Array, Array]:
    """The pairs, one from each (n, corners, 3) array, whose bounding boxes come within `reach`."""
    boxes = [(each.min(axis=1) - reach / 2, each.max(axis=1) + reach / 2) for each in (first, second)]
    (low, high), (other_low, other_high) = boxes
    found = [np.zeros((2, 0), int)]
    other_classes = _size_classes(other_low, other_high)
    for members, tree, radius in _size_classes(low, high):
        for others, other_tree, other_radius in other_classes:
            near = tree.sparse_distance_matrix(other_tree, radius + other_radius, p=np.inf, output_type="ndarray")
            i = members[near["i"]]
            j = others[near["j"]]
            overlaps = ((low[i] <= other_high[j]) & (other_low[j] <= high[i])).all(axis=1)
            found.append(np.array([i[overlaps], j[overlaps]]))
    i, j = np.concatenate(found, axis=1)
    in_order = np.lexsort((j, i))
    return i[in_order], j[in_order]


def _size_classes(low: Array, high: Array) -> list[tuple[Array, KDTree, float]]:
    """Boxes of about one size, each class with a tree of its centres and its largest half-width."""
    radii = (high - low).max(axis=1, initial=0) / 2
    classes = np.floor(np.log2(np.maximum(radii, 1e-300)))
    every = (np.flatnonzero(classes == each) for each in np.unique(classes))
    return [(members, KDTree((low + high)[members] / 2), float(radii[members].max())) for members in every]


def triangles_holding(points: Array, triangles: Array) -> tuple[Array, Array]:
    """The pairs of an (n, 2) point and an (m, 3, 2) triangle that holds it, on its edge too."""
    if len(points) * len(triangles) < 20_000:
        i, j = np.indices((len(points), len(triangles))).reshape(2, -1)
    else:
        i, j = overlapping_boxes(points[:, None], triangles, 1e-9 * float(np.ptp(triangles)))
    is_held = np.zeros(len(i), bool)
    for part in chunks(len(i), 1 << 18):
        spokes = triangles[j[part]] - points[i[part], None]
        areas = cross_2d(spokes, np.roll(spokes, -1, axis=1))
        whole = areas.sum(axis=1, keepdims=True)
        is_held[part] = (areas * whole >= -1e-10 * whole**2).all(axis=1) & (whole[:, 0] != 0)
    return i[is_held], j[is_held]


def dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i->...", a, b)


def cross_2d(a: Array, b: Array) -> Array:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def area_vectors(triangles: Array) -> Array:
    """Of (n, 3, 3) corners."""
    return np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) / 2


def edges_of(triangles: Array) -> Array:
    """From (n, 3) point numbers to (n, 3, 2), each from a corner to the next."""
    return np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=2)


def edge_keys(edges: Array) -> Array:
    """One number for each (..., 2) pair, whichever way round it is."""
    return edges.min(axis=-1).astype(np.int64) << 32 | edges.max(axis=-1)


def unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def areas_of(triangles: Array) -> Array:
    """Of (n, 3, 3) corners."""
    return np.linalg.norm(area_vectors(triangles), axis=1)


def lengths_of(segments: Array) -> Array:
    """Of (n, 2, 3) ends."""
    return np.linalg.norm(segments[:, 1] - segments[:, 0], axis=1)


def components(count: int, first: Array, second: Array) -> Array:
    """For each of `count` items, a number that it shares with all that these pairs join it to."""
    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def largest_of_each(labels: Array, weights: Array) -> Array:
    """The row with the greatest weight for each distinct label, in the labels' rising order."""
    heaviest_first = np.argsort(-weights, kind="stable")
    return heaviest_first[np.unique(labels[heaviest_first], return_index=True)[1]]
