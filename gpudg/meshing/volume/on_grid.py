"""Which of an outline's patches lie on the grid, so that hexes can run right up to them."""

import numpy as np

from gpudg.meshing.nearby import triangles_holding
from gpudg.meshing.outline import Outline
from gpudg.meshing.volume.core import Walls, no_walls, samples_of
from gpudg.meshing.volume.grid import OFF_GRID, Grid
from gpudg.support.arrays import Array


def line_axes(grid: Grid, ends: Array) -> Array:
    """For (n, 2, 3) edges, the axis of the line of the grid that each lies along, or OFF_GRID."""
    places = grid.places(ends)
    is_fixed = (places[:, 0] == places[:, 1]) & (places[:, 0] != OFF_GRID)
    return np.where(is_fixed.sum(axis=1) == 2, is_fixed.argmin(axis=1), OFF_GRID)


def walls_and_obstacles(outline: Outline, grid: Grid, size: float) -> tuple[Walls, Array]:
    """Walls are numbered as the patches are. Obstacles are points all over the other patches, and along the edges
    that do not follow the grid's lines."""
    numbers, places = no_walls(grid).numbers, grid.places(outline.points)
    ends = outline.points[outline.edges]
    others = [ends[line_axes(grid, ends) == OFF_GRID][:, [0, 1, 1]]]
    for number, patch in enumerate(outline.patches):
        axis = int(np.abs(patch.normal).argmax())
        levels, corners = places[outline.edges[patch.edges], axis], outline.points[patch.triangles]
        if levels.min() == OFF_GRID or levels.min() != levels.max():
            others.append(corners)
            continue
        across = [each for each in range(3) if each != axis]
        middles = [(grid.planes[each][1:] + grid.planes[each][:-1]) / 2 for each in across]
        within = [
            np.arange(*np.searchsorted(own, [corners[..., each].min(), corners[..., each].max()]))
            for own, each in zip(middles, across)
        ]
        faces = np.stack(np.meshgrid(*within, indexing="ij"), axis=-1).reshape(-1, 2)
        centres = np.column_stack([own[faces[:, column]] for column, own in enumerate(middles)])
        covered = faces[triangles_holding(centres, corners[..., across])[0]]
        numbers[axis][tuple(np.insert(covered, axis, levels.min(), axis=1).T)] = number
    walls = Walls(numbers=numbers, is_thin=np.array([patch.is_thin for patch in outline.patches]))
    return walls, samples_of(np.concatenate(others), size)
