"""The fluid's boundary as patches, each flat and of one group, and the straight edges between them."""

from dataclasses import dataclass

import numpy as np

from gpudg.meshing.nearby import along_segments, edge_keys, edges_of
from gpudg.meshing.spaces import Fluid
from gpudg.support.arrays import Array, groups_by


@dataclass(frozen=True, eq=False, kw_only=True)
class Patch:
    triangles: Array  # (n, 3), which cover it
    edges: Array  # numbers in the outline's
    normal: Array  # out of the fluid
    group: int
    is_thin: bool  # with the fluid on both sides


@dataclass(frozen=True, eq=False, kw_only=True)
class Outline:
    points: Array
    edges: Array  # (edges, 2)
    patches: list[Patch]


def outline_of(fluid: Fluid, tolerance: float) -> Outline:
    sheets = fluid.sheets
    members = groups_by([sheets.planes, sheets.groups, *fluid.is_wet.T], within=np.arange(len(sheets.planes)))
    patch_of = np.zeros(len(sheets.planes), int)
    patch_of[np.concatenate(members)] = np.repeat(np.arange(len(members)), list(map(len, members)))

    sides, owners = edges_of(sheets.triangles).reshape(-1, 2), np.repeat(patch_of, 3)
    _, firsts, numbers, counts = np.unique(edge_keys(sides), return_index=True, return_inverse=True, return_counts=True)
    is_kept = (counts != 2) | (np.bincount(numbers, owners != owners[firsts[numbers]]) > 0)
    edges, joined = _straightened(sheets.points, sides[firsts[is_kept]], tolerance)
    edge_of_side = np.where(is_kept[numbers], joined[np.cumsum(is_kept)[numbers] - 1], -1).reshape(-1, 3)

    patches = []
    for rows in members:
        behind, in_front = fluid.is_wet[rows[0]]
        patch = Patch(
            triangles=sheets.triangles[rows],
            edges=np.setdiff1d(edge_of_side[rows], [-1]),
            normal=sheets.normals[sheets.planes[rows[0]]] * (1 if behind else -1),
            group=int(sheets.groups[rows[0]]),
            is_thin=bool(behind and in_front),
        )
        patches.append(patch)
    return Outline(points=sheets.points, edges=edges, patches=patches)


def _straightened(points: Array, edges: Array, tolerance: float) -> tuple[Array, Array]:
    """Without the points that only lie along an edge. Returns the new edges, and which of them each old one is in."""
    ends = edges.tolist()
    at_point: dict[int, list[int]] = {}
    for edge, pair in enumerate(ends):
        for point in pair:
            at_point.setdefault(point, []).append(edge)
    merged_into = list(range(len(ends)))
    passed: list[list[int]] = [[] for _ in ends]
    present = {frozenset(pair) for pair in ends}
    for point, touching in sorted(at_point.items()):
        if len(touching) != 2:
            continue
        first, second = touching
        start, end = sum(ends[first]) - point, sum(ends[second]) - point
        between = [*passed[first], point, *passed[second]]
        strays = along_segments(points[between], points[start], points[end])[1].max()
        if frozenset((start, end)) not in present and strays < min(
            tolerance, 0.01 * np.linalg.norm(points[end] - points[start])
        ):
            present.add(frozenset((start, end)))
            ends[first], passed[first], merged_into[second] = [start, end], between, first
            at_point[end][at_point[end].index(second)] = first
    roots = np.array(merged_into)
    while (roots != roots[roots]).any():
        roots = roots[roots]
    kept, numbers = np.unique(roots, return_inverse=True)
    return np.array(ends)[kept], numbers
