"""Choosing among sizes of cell, each with its order. Larger hexes are cheaper, but leave more room for tets."""

import numpy as np

from gpudg.meshing.model import Model
from gpudg.meshing.nearby import areas_of, lengths_of
from gpudg.meshing.volume.fitting import fitted_grid, main_directions
from gpudg.meshing.volume.grid import Grid
from gpudg.support.arrays import Flags, Floats

# These are fitted to a furnished church, meshed at orders 4 to 7 for two frequencies. Costs are in hexes.
_DEPTH_OF_TETS = 1.8  # in cells, beside a wall that is off the grid
_COST_OF_A_CUBE_OF_TETS = 3.5
_COST_OF_AN_EDGE = 4.0  # for each wavelength of one that is off the grid, from the small tets along it


def cheapest_order(model: Model, sizes: dict[int, float], wavelength: float, is_hybrid: bool) -> int:
    """`sizes` has the largest cell for each order."""
    sealed = model.survey.spaces.sealed
    rotation = main_directions(model.survey.walls.corners)
    walls = model.survey.walls.corners @ rotation.T
    wet_points = sealed.soup.triangles[model.survey.walls.triangles]
    edges = sealed.soup.points[sealed.outline[np.isin(sealed.outline, wet_points).all(axis=1)]] @ rotation.T
    tolerance = max(model.soup.hairline / 4, 2 * model.soup.tolerance)
    volume = model.measures.volume

    def cost(order: int) -> float:
        size = sizes[order]
        grid = fitted_grid(walls, edges, size, tolerance)
        area = areas_of(walls)[~_are_on_planes(walls, grid, tolerance).any(axis=1)].sum()
        length = lengths_of(edges)[_are_on_planes(edges, grid, tolerance).sum(axis=1) < 2].sum()
        in_hexes = np.exp(-_DEPTH_OF_TETS * area * size / volume) if is_hybrid else 0
        spacings = np.array([np.diff(planes[1:-1]).mean() for planes in grid.planes])
        hexes = in_hexes * volume / spacings.prod() * np.sqrt(((size / spacings) ** 2).mean())
        tets = _COST_OF_A_CUBE_OF_TETS * (1 - in_hexes) * volume / size**3
        # A cell that fills its size takes about as many steps at any order.
        return float((order + 1) ** 3 * (hexes + tets + _COST_OF_AN_EDGE * length / wavelength))

    return min(sizes, key=cost)


def _are_on_planes(corners: Floats, grid: Grid, tolerance: float) -> Flags:
    """From (n, corners, 3) to whether each lies in one of the grid's planes across each axis, as (n, 3)."""
    found = []
    for axis, planes in enumerate(grid.planes):
        nearest = planes[np.searchsorted((planes[1:] + planes[:-1]) / 2, corners[:, :1, axis])]
        found.append((np.abs(corners[:, :, axis] - nearest) <= tolerance).all(axis=1))
    return np.column_stack(found)
