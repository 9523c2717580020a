"""Which cubes of the grid become hexes, and which are filled with tets."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_dilation
from scipy.spatial import KDTree

from gpudg.bernstein.faces import CUBE_CORNERS
from gpudg.meshing.native.tets import SOLID
from gpudg.meshing.nearby import components
from gpudg.meshing.volume.grid import SIDE_LOOPS, STEPS, Grid
from gpudg.meshing.volume.on_grid import NO_WALL, GridWalls
from gpudg.support.arrays import Array

_HEX_CLEARANCE, _APEX_CLEARANCE = 0.4, 0.35  # of a cell's size, from what is not on the grid
_REACH_INTO_SOLIDS = 0.8  # likewise. The outermost tets reach half a cube in, and no wall may cut them.
_MOST_PYRAMIDS_FOR_A_HEX = 1.5  # in a piece of the core, for it to be worth having
_JUST_BEYOND = 0.52  # of a cube, from its middle

RegionsAt = Callable[[Array], Array]  # from (n, 3) positions


@dataclass(frozen=True, eq=False, kw_only=True)
class Core:
    cubes: Array  # (hexes, 3): places in the grid
    regions: Array
    wall_faces: Array  # (n, 4, 3): the corners of the hexes' faces on walls
    wall_tags: Array
    has_tets: Array  # the grid's shape


def build_core(grid: Grid, walls: GridWalls, regions_at: RegionsAt, hex_regions: Array) -> Core:
    """Only the regions in `hex_regions` get hexes."""
    size = grid.largest_spacing()
    is_clear = _clear_cubes(grid, walls.obstacles, _HEX_CLEARANCE * size)
    pieces = _pieces(is_clear, walls)
    firsts = np.argwhere(is_clear)[np.unique(pieces, return_index=True)[1]]
    regions = np.full(grid.shape, SOLID, np.int32)
    regions[is_clear] = regions_at(grid.positions(firsts + 0.5))[pieces]
    is_hex = np.isin(regions, hex_regions)

    cubes, sides = _bare_faces(grid, is_hex, walls, regions_at)
    if len(walls.obstacles) and len(cubes):
        apexes = grid.positions(cubes + STEPS[sides] + 0.5)
        distances = KDTree(walls.obstacles).query(apexes, distance_upper_bound=size)[0]
        is_hex[tuple(cubes[distances < _APEX_CLEARANCE * size].T)] = False

    piece_of = np.zeros(grid.shape, int)
    piece_of[is_hex] = pieces = _pieces(is_hex, walls)
    bare_cubes = _bare_faces(grid, is_hex, walls, regions_at)[0]
    pyramid_counts = np.bincount(piece_of[tuple(bare_cubes.T)], minlength=pieces.max(initial=-1) + 1)
    is_hex[is_hex] = (pyramid_counts <= _MOST_PYRAMIDS_FOR_A_HEX * np.bincount(pieces))[pieces]

    is_near_a_wall = ~_clear_cubes(grid, walls.obstacles, _REACH_INTO_SOLIDS * size)
    wall_faces, wall_tags = _wall_faces(np.argwhere(is_hex), walls)
    return Core(
        cubes=np.argwhere(is_hex),
        regions=regions[is_hex],
        wall_faces=grid.positions(wall_faces),
        wall_tags=wall_tags,
        has_tets=_with_backing((is_near_a_wall | (regions != SOLID)) & ~is_hex, walls) & ~is_hex,
    )


def _clear_cubes(grid: Grid, obstacles: Array, clearance: float) -> Array:
    reaches = [
        np.clip(
            np.searchsorted(planes, obstacles[:, axis, None] + [-clearance, clearance]) - [1, 0], 0, len(planes) - 1
        )
        for axis, planes in enumerate(grid.planes)
    ]
    # Each obstacle blocks a box of cubes, which is marked at its corners and then filled in by running sums.
    marks = np.zeros(np.add(grid.shape, 1), np.int64)
    for corner in CUBE_CORNERS:
        places = np.array([reach[:, end] for reach, end in zip(reaches, corner)]).T @ marks.strides // marks.itemsize
        marks += (-1) ** corner.sum() * np.bincount(places, minlength=marks.size).reshape(marks.shape)
    return marks.cumsum(axis=0).cumsum(axis=1).cumsum(axis=2)[:-1, :-1, :-1] == 0


def _pieces(is_chosen: Array, walls: GridWalls) -> Array:
    """For each chosen cube in order, a number that it shares with those that it reaches without crossing a wall."""
    cubes = np.argwhere(is_chosen)
    numbers = np.full(np.add(is_chosen.shape, 1), -1)
    numbers[tuple(cubes.T)] = np.arange(len(cubes))
    pairs = []
    for side in (1, 3, 5):
        beyond = numbers[tuple((cubes + STEPS[side]).T)]
        joined = np.flatnonzero((beyond >= 0) & (walls.at(cubes, side) == NO_WALL))
        pairs.append([joined, beyond[joined]])
    return components(len(cubes), *np.concatenate(pairs, axis=1))


def _bare_faces(grid: Grid, is_hex: Array, walls: GridWalls, regions_at: RegionsAt) -> tuple[Array, Array]:
    """The cubes and sides of the hexes' faces that have fluid beyond them, but no hex."""
    cubes = np.argwhere(is_hex)
    padded = np.pad(is_hex, 1)
    is_bare = np.column_stack([~padded[tuple((cubes + 1 + STEPS[side]).T)] for side in range(6)])
    rows, sides = np.nonzero(is_bare)
    is_fluid = regions_at(grid.positions(cubes[rows] + 0.5 + _JUST_BEYOND * STEPS[sides])) != SOLID
    return cubes[rows[is_fluid]], sides[is_fluid]


def _wall_faces(hexes: Array, walls: GridWalls) -> tuple[Array, Array]:
    faces = []
    tags = []
    for side in range(6):
        on_wall = walls.at(hexes, side)
        faces.append(hexes[on_wall != NO_WALL, None] + SIDE_LOOPS[side])
        tags.append(on_wall[on_wall != NO_WALL])
    on_walls = np.concatenate(faces)
    once = np.unique(on_walls.sum(axis=1), axis=0, return_index=True)[1]  # a thin wall may have a hex on each side
    return on_walls[once], np.concatenate(tags)[once]


def _with_backing(has_tets: Array, walls: GridWalls) -> Array:
    """With the cubes behind the walls that these touch. A wall can change only where there are tets on both sides."""
    cubes = np.argwhere(has_tets)
    is_at_a_wall = np.zeros(has_tets.shape, bool)
    is_at_a_wall[has_tets] = np.any([walls.at(cubes, side) != NO_WALL for side in range(6)], axis=0)
    return has_tets | binary_dilation(is_at_a_wall, np.ones((3, 3, 3), bool))
