"""From faces that overlap, cross and nearly meet, to triangles that meet only along whole edges.

1. Collect each plane's segments: its faces' outlines, and where other faces cross or touch them.
2. Cut all the segments, in space, wherever two meet or one passes a point.
3. Triangulate each plane with its segments, and give each triangle the group of the smallest face over it.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gpudg.meshing.nearby import (
    along_segments,
    area_vectors,
    dot,
    edge_keys,
    edges_of,
    overlapping_boxes,
    triangles_holding,
    weld,
)
from gpudg.meshing.planes import Sheets
from gpudg.meshing.read.triangulate import TangleError, enclosed_pieces, plane_axes, triangulate
from gpudg.support.arrays import Array, chunks, groups_by, offsets, ranges

_MOST_ROUNDS = 12


def mend(drawn: Sheets, tolerance: float) -> Sheets:
    faces, outlines = _faces(drawn)
    ends, owners = _crossings(drawn, tolerance)
    points = np.concatenate([drawn.points, ends.reshape(-1, 3)])
    crossings = len(drawn.points) + np.arange(2 * len(ends)).reshape(-1, 2)
    # Each row is a segment's two points and a plane that it lies in.
    segments = np.concatenate([outlines, *(np.column_stack([crossings, owners[:, side]]) for side in range(2))])
    points, segments = _cut_where_they_meet(points, segments, tolerance)

    # The smallest face comes first, and of equal ones the last to be drawn.
    face_areas = np.bincount(faces, drawn.areas())[faces]
    by_precedence = np.lexsort((-np.arange(len(faces)), np.log(face_areas).round(6)))
    covers = {int(drawn.planes[rows[0]]): rows for rows in groups_by([drawn.planes], np.argsort(by_precedence))}
    parts = []
    for rows in groups_by([segments[:, 2]], within=np.arange(len(segments))):
        plane = int(segments[rows[0], 2])
        triangles, groups = _fill(points, segments[rows, :2], drawn.only(covers[plane]), drawn.normals[plane])
        parts.append(np.column_stack([triangles, np.full(len(triangles), plane), groups]))
    table = np.concatenate(parts)
    # Two faces that are a little too far apart to share a plane may still have come to share a triangle.
    table = table[np.sort(np.unique(np.sort(table[:, :3]), axis=0, return_index=True)[1])]
    return replace(drawn, points=points, triangles=table[:, :3], planes=table[:, 3], groups=table[:, 4])


def _faces(drawn: Sheets) -> tuple[Array, Array]:
    """Triangles of one group that lie side by side in a plane make one face. Returns each triangle's face, and the
    faces' outlines as rows of two points and a plane."""
    edges, count = edges_of(drawn.triangles).reshape(-1, 2), len(drawn.triangles)
    owners = np.repeat(np.arange(count), 3)
    is_turned = dot(area_vectors(drawn.corners()), drawn.normals[drawn.planes]) < 0
    on_the_left = (edges[:, 0] < edges[:, 1]) ^ is_turned[owners]
    keys = np.column_stack([edge_keys(edges), drawn.planes[owners], drawn.groups[owners]])
    _, firsts, numbers = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    numbers = numbers.ravel()
    is_inner = (np.bincount(numbers, on_the_left) > 0) & (np.bincount(numbers, ~on_the_left) > 0)
    joined = is_inner[numbers]
    graph = coo_array((np.ones(joined.sum()), (owners[joined], owners[firsts[numbers[joined]]])), shape=(count, count))
    outlines = firsts[~is_inner]
    return connected_components(graph, directed=False)[1], np.column_stack(
        [edges[outlines], drawn.planes[owners[outlines]]]
    )


def _crossings(drawn: Sheets, tolerance: float) -> tuple[Array, Array]:
    """Where a triangle passes through or stands on another: (n, 2, 3) ends, and the (n, 2) planes."""
    corners = drawn.corners()
    all_cutters, all_others = overlapping_boxes(corners, corners, 2 * tolerance)
    ends, owners = [np.zeros((0, 2, 3))], [np.zeros((0, 2), int)]
    for part in chunks(len(all_cutters), 1 << 17):
        cutters, others = all_cutters[part], all_others[part]
        shared = (drawn.triangles[cutters, :, None] == drawn.triangles[others, None]).sum(axis=(1, 2))
        heights = (
            dot(corners[cutters], drawn.normals[drawn.planes[others], None]) - drawn.offsets[drawn.planes[others], None]
        )
        signs = np.sign(heights) * (np.abs(heights) > tolerance)
        zeros = (signs == 0).sum(axis=1)
        meets = ((signs.min(axis=1) < 0) & (signs.max(axis=1) > 0)) | (zeros == 2)
        meets &= drawn.planes[cutters] != drawn.planes[others]
        # Along a shared edge, only a face's inside needs to be told that another stands there.
        meets &= (shared < 2) | (np.bincount(drawn.planes)[drawn.planes[others]] > 1)
        cutters, others = cutters[meets], others[meets]
        cuts, is_real = _clipped(_cuts(corners[cutters], heights[meets], signs[meets]), corners[others], tolerance)
        ends.append(cuts[is_real])
        owners.append(drawn.planes[np.column_stack([cutters, others])][is_real])
    return np.concatenate(ends), np.concatenate(owners)


def _cuts(corners: Array, heights: Array, signs: Array) -> Array:
    """The two places where each triangle meets a plane that its corners are these heights above."""
    next_corners, next_heights = np.roll(corners, -1, axis=1), np.roll(heights, -1, axis=1)
    is_crossed = signs * np.roll(signs, -1, axis=1) < 0
    shares = heights / np.where(is_crossed, heights - next_heights, 1)
    candidates = np.concatenate([corners, corners + shares[..., None] * (next_corners - corners)], axis=1)
    return candidates[np.concatenate([signs == 0, is_crossed], axis=1)].reshape(-1, 2, 3)


def _clipped(cuts: Array, corners: Array, tolerance: float) -> tuple[Array, Array]:
    """The part of each cut that is over its triangle, and whether there is any."""
    inward = np.cross(area_vectors(corners)[:, None], np.roll(corners, -1, axis=1) - corners)
    inward /= np.maximum(np.linalg.norm(inward, axis=2, keepdims=True), 1e-300)
    near, far = (dot(cuts[:, end, None] - corners, inward) + 1e-3 * tolerance for end in range(2))
    with np.errstate(all="ignore"):
        shares = near / (near - far)
    start = np.where(near < 0, shares, 0).max(axis=1).clip(0, 1)
    stop = np.where(far < 0, shares, 1).min(axis=1).clip(0, 1)
    spans = cuts[:, 1] - cuts[:, 0]
    is_real = ~((near < 0) & (far < 0)).any(axis=1) & (
        (stop - start) * np.linalg.norm(spans, axis=1) > 0.01 * tolerance
    )
    return cuts[:, :1] + np.column_stack([start, stop])[..., None] * spans[:, None], is_real


def _cut_where_they_meet(points: Array, segments: Array, tolerance: float) -> tuple[Array, Array]:
    for _ in range(_MOST_ROUNDS):
        segments = np.column_stack([np.sort(weld(points, tolerance)[segments[:, :2]]), segments[:, 2]])
        segments = np.unique(segments[segments[:, 0] != segments[:, 1]], axis=0)
        pairs, numbers = np.unique(segments[:, :2], axis=0, return_inverse=True)
        cut, at, shares = _points_on(points, pairs, tolerance)
        if len(cut):
            segments = _split(segments, numbers.ravel(), pairs, cut, at, shares)
            place = points[at[0]]
        elif len(meetings := _meetings(points, pairs, tolerance)):
            cut, added = meetings[:, :2].astype(int), len(points) + np.arange(len(meetings))
            points, place = np.concatenate([points, meetings[:, 4:]]), meetings[0, 4:]
            segments = _split(
                segments, numbers.ravel(), pairs, cut.ravel(), np.repeat(added, 2), meetings[:, 2:4].ravel()
            )
        else:
            return points, segments
    raise TangleError(place)


def _points_on(points: Array, pairs: Array, tolerance: float) -> tuple[Array, Array, Array]:
    """Each segment that passes a point, that point, and how far along it is."""
    used = np.unique(pairs)
    cut, near = overlapping_boxes(points[pairs], points[used, None], 2 * tolerance)
    shares, distances = along_segments(points[used[near]], *points[pairs[cut]].transpose(1, 0, 2))
    is_on = (distances <= 0.8 * tolerance) & (used[near, None] != pairs[cut]).all(axis=1) & (shares > 0) & (shares < 1)
    return cut[is_on], used[near[is_on]], shares[is_on]


def _meetings(points: Array, pairs: Array, tolerance: float) -> Array:
    """Segments that cross, as rows: their two numbers, how far along each it is, and the place."""
    i, j = overlapping_boxes(points[pairs], points[pairs], 2 * tolerance)
    are_apart = (i < j) & (pairs[i, :, None] != pairs[j, None]).all(axis=(1, 2))
    i, j = i[are_apart], j[are_apart]
    first, second = points[pairs[i]], points[pairs[j]]
    u, v, between = first[:, 1] - first[:, 0], second[:, 1] - second[:, 0], second[:, 0] - first[:, 0]
    across = np.cross(u, v)
    with np.errstate(all="ignore"):
        shares = np.column_stack([dot(np.cross(between, each), across) / dot(across, across) for each in (v, u)])
        meet = (np.abs(shares - 0.5) < 0.5).all(axis=1) & (
            dot(between, across) ** 2 <= tolerance**2 * dot(across, across)
        )
        meet &= dot(across, across) > 1e-12 * dot(u, u) * dot(v, v)
    return np.column_stack([i[meet], j[meet], shares[meet], first[meet, 0] + shares[meet, :1] * u[meet]])


def _split(segments: Array, numbers: Array, pairs: Array, cut: Array, at: Array, shares: Array) -> Array:
    """`numbers` gives each segment's row of `pairs`. Those in `cut` are cut at the points `at`."""
    every = np.arange(len(pairs))
    owners, stops = np.r_[every, cut, every], np.r_[pairs[:, 0], at, pairs[:, 1]]
    in_order = np.lexsort((np.r_[np.full(len(pairs), -1), shares, np.full(len(pairs), 2)], owners))
    owners, stops = owners[in_order], stops[in_order]
    pieces = np.column_stack([stops[:-1], stops[1:]])[owners[:-1] == owners[1:]]
    counts = 1 + np.bincount(cut, minlength=len(pairs))
    return np.column_stack(
        [pieces[ranges(offsets(counts)[numbers], counts[numbers])], np.repeat(segments[:, 2], counts[numbers])]
    )


def _fill(points: Array, segments: Array, covers: Sheets, normal: Array) -> tuple[Array, Array]:
    """One plane's triangles and their groups. `covers` are the drawn ones, in their order of precedence."""
    used, local = np.unique(segments, return_inverse=True)
    if len(used) < 3:
        return np.zeros((0, 3), int), np.zeros(0, int)
    if len(used) == len(segments) == 3:
        return used[None, :: 1 if area_vectors(points[used][None])[0] @ normal > 0 else -1], covers.groups[:1]
    axes, local = plane_axes(normal), local.reshape(-1, 2)
    triangles = triangulate(points[used], axes, local)
    corners = points[used[triangles]]
    held, holders = triangles_holding(corners.mean(axis=1) @ axes.T, covers.corners() @ axes.T)
    first_holders = np.full(len(triangles), len(covers.groups))
    np.minimum.at(first_holders, held, holders)

    # Mending moves edges a little, so each piece between the segments goes by the greater part of its area.
    pieces, is_open = enclosed_pieces(triangles, local)
    votes = np.r_[covers.groups, -1][first_holders] + 1
    areas = coo_array(
        (np.linalg.norm(area_vectors(corners), axis=1) + 1e-300, (pieces, votes)),
        shape=(len(is_open), votes.max(initial=0) + 1),
    )
    groups = np.where(is_open, -1, areas.toarray().argmax(axis=1) - 1)[pieces]
    return used[triangles[groups >= 0]], groups[groups >= 0]
