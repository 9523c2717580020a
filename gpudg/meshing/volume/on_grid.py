"""Which of a model's walls lie on the grid, so that hexes can run right up to them."""

from dataclasses import dataclass

import numpy as np

from gpudg.meshing.nearby import triangles_holding
from gpudg.meshing.volume.grid import OFF_GRID, STEPS, Grid
from gpudg.support.arrays import Array, groups_by

NO_WALL = -1
_SAMPLES_IN_A_CELL = 4


@dataclass(frozen=True, eq=False, kw_only=True)
class GridWalls:
    tags: Array  # (3 axes, *(shape + 1)): of the wall on each cube's low side, or NO_WALL
    obstacles: Array  # points all over the other walls, and along the edges that do not follow the grid's lines

    def at(self, cubes: Array, side: int) -> Array:
        return self.tags[side // 2][tuple((cubes + np.maximum(STEPS[side], 0)).T)]


def grid_walls(grid: Grid, corners: Array, tags: Array, edges: Array, may_be_on_grid: Array) -> GridWalls:
    """From (n, 3, 3) triangles, of which the earlier win, with their tags, and the (m, 2, 3) edges of their outline."""
    places = grid.places(corners)
    is_level = (places == places[:, :1]).all(axis=1) & (places[:, 0] != OFF_GRID)
    on_grid = np.flatnonzero(is_level.any(axis=1) & may_be_on_grid)
    axes = is_level[on_grid].argmax(axis=1)
    levels = places[on_grid, 0, axes]

    found = np.full((3, *np.add(grid.shape, 1)), NO_WALL, np.int32)
    for rows in groups_by([axes, levels], within=on_grid):
        axis = int(axes[rows[0]])
        own = on_grid[rows]
        faces, holders = _covered_faces(grid, axis, corners[own])
        found[axis][tuple(np.insert(faces, axis, levels[rows[0]], axis=1).T)] = tags[own[holders]]
    others = [np.delete(corners, on_grid, axis=0), edges[grid.line_axes(edges) == OFF_GRID][:, [0, 1, 1]]]
    return GridWalls(tags=found, obstacles=_samples_of(np.concatenate(others), grid.largest_spacing()))


def _covered_faces(grid: Grid, axis: int, corners: Array) -> tuple[Array, Array]:
    """The (n, 2) places in a plane of the faces whose middles these triangles cover, and the first that covers each."""
    across = [each for each in range(3) if each != axis]
    middles = [(grid.planes[each][1:] + grid.planes[each][:-1]) / 2 for each in across]
    within = [
        np.arange(*np.searchsorted(own, [corners[..., each].min(), corners[..., each].max()]))
        for own, each in zip(middles, across)
    ]
    faces = np.stack(np.meshgrid(*within, indexing="ij"), axis=-1).reshape(-1, 2)
    centres = np.column_stack([own[faces[:, column]] for column, own in enumerate(middles)])
    held, holders = triangles_holding(centres, corners[..., across])
    covered, firsts = np.unique(held, return_index=True)
    return faces[covered], holders[firsts]


def _samples_of(triangles: Array, size: float) -> Array:
    """Points all over (n, 3, 3) triangles, a fraction of a cell apart. A segment is a triangle with a corner twice."""
    # From the corner between the two shorter sides, a sliver takes few rows.
    lengths = np.linalg.norm(np.roll(triangles, -1, axis=1) - np.roll(triangles, 1, axis=1), axis=2)
    turns = (lengths.argmax(axis=1)[:, None] + np.arange(3)) % 3
    triangles = np.take_along_axis(triangles, turns[:, :, None], axis=1)
    sides = triangles[:, 1:] - triangles[:, :1]
    counts = np.ceil(np.linalg.norm(sides, axis=2) * _SAMPLES_IN_A_CELL / size).astype(int)
    found = [np.zeros((0, 3))]
    for rows in groups_by(list(counts.T), within=np.arange(len(counts))):
        shares = np.stack(np.meshgrid(*(np.linspace(0, 1, count + 1) for count in counts[rows[0]])), axis=-1).reshape(
            -1, 2
        )
        along = np.linspace(0, 1, counts[rows[0]].sum() + 1)
        shares = np.concatenate([shares[shares.sum(axis=1) < 1], np.column_stack([along, 1 - along])])
        found.append((triangles[rows, :1] + shares @ sides[rows]).reshape(-1, 3))
    return np.concatenate(found)
