"""The bulk of the fluid as hexes on a grid, with a pyramid on each face that the tets would otherwise meet.

A pyramid's apex is the centre of the next cube, so two in one cube share their sides exactly.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gpudg.bernstein.faces import CUBE_CORNERS, SIDE_CORNERS
from gpudg.mesh.connect import OUTWARD
from gpudg.meshing.volume.grid import Grid
from gpudg.support.arrays import Array, groups_by

NO_WALL = -1
_HEX_CLEARANCE, _APEX_CLEARANCE = 0.4, 0.35  # of a cell's size, from what is not on the grid
_SAMPLES_IN_A_CELL = 4
_MOST_PYRAMIDS_FOR_A_HEX = 1.5  # in a piece of the core, for it to be worth having
_HEX_CORNERS = CUBE_CORNERS[[0, 1, 3, 2, 4, 5, 7, 6]]
# (sides, 4, 3): the corners of each side of a cube, anticlockwise from outside it.
SIDE_LOOPS = CUBE_CORNERS[np.where(OUTWARD[:, None], SIDE_CORNERS[:, [0, 1, 3, 2]], SIDE_CORNERS[:, [0, 2, 3, 1]])]
_STEPS = np.repeat(np.eye(3, dtype=int), 2, axis=0) * np.tile([-1, 1], 3)[:, None]  # to the cube beyond each side


@dataclass(frozen=True, eq=False, kw_only=True)
class Walls:
    """The faces of the grid that walls lie on."""

    numbers: Array  # (3 axes, *(shape + 1)): the wall on each cube's low side, or NO_WALL
    is_thin: Array  # (walls,)

    def at(self, cubes: Array, side: int) -> Array:
        return self.numbers[side // 2][tuple((cubes + np.maximum(_STEPS[side], 0)).T)]


@dataclass(frozen=True, eq=False, kw_only=True)
class Core:
    """Corners are positions, in Gmsh's order."""

    cubes: Array  # (hexes, 3): places in the grid
    pyramids: Array  # (n, 5, 3)
    skin: Array  # (n, 3, 3): the pyramids' sides that the tets meet, anticlockwise from the pyramid
    wall_faces: Array  # (n, 4, 3): the hexes' faces on walls
    wall_numbers: Array


def no_walls(grid: Grid) -> Walls:
    return Walls(numbers=np.full((3, *np.add(grid.shape, 1)), NO_WALL, np.int32), is_thin=np.zeros(0, bool))


def hex_places(cubes: Array) -> Array:
    """Of their corners, as (hexes, 8, 3)."""
    return cubes[:, None] + _HEX_CORNERS


def samples_of(triangles: Array, size: float) -> Array:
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


def build_core(grid: Grid, walls: Walls, obstacles: Array, size: float, is_fluid: Callable[[Array], bool]) -> Core:
    """`obstacles` are points all over whatever does not lie on the grid."""
    is_hex = _clear_cubes(grid, obstacles, _HEX_CLEARANCE * size)
    cubes = np.argwhere(is_hex)
    pieces = _pieces(is_hex, walls)
    firsts = cubes[np.unique(pieces, return_index=True)[1]]
    is_hex[tuple(cubes.T)] = np.array([is_fluid(grid.positions(cube + 0.5)) for cube in firsts], bool)[pieces]

    cubes, sides = _bare_faces(is_hex, walls)
    if len(obstacles) and len(cubes):
        distances = KDTree(obstacles).query(grid.positions(cubes + _STEPS[sides] + 0.5), distance_upper_bound=size)[0]
        is_hex[tuple(cubes[distances < _APEX_CLEARANCE * size].T)] = False

    piece_of = np.zeros(grid.shape, int)
    piece_of[is_hex] = pieces = _pieces(is_hex, walls)
    pyramid_counts = np.bincount(piece_of[tuple(_bare_faces(is_hex, walls)[0].T)], minlength=pieces.max(initial=-1) + 1)
    is_hex[is_hex] = (pyramid_counts <= _MOST_PYRAMIDS_FOR_A_HEX * np.bincount(pieces))[pieces]
    return _cells(grid, walls, is_hex)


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


def _pieces(is_hex: Array, walls: Walls) -> Array:
    """For each hex in order, a number that it shares with those that it reaches without crossing a wall."""
    cubes, numbers = np.argwhere(is_hex), np.full(np.add(is_hex.shape, 1), -1)
    numbers[tuple(cubes.T)] = np.arange(len(cubes))
    pairs = []
    for side in (1, 3, 5):
        beyond = numbers[tuple((cubes + _STEPS[side]).T)]
        joined = np.flatnonzero((beyond >= 0) & (walls.at(cubes, side) == NO_WALL))
        pairs.append([joined, beyond[joined]])
    first, second = np.concatenate(pairs, axis=1)
    graph = coo_array((np.ones(len(first), bool), (first, second)), shape=(len(cubes),) * 2)
    return connected_components(graph, directed=False)[1]


def _bare_faces(is_hex: Array, walls: Walls) -> tuple[Array, Array]:
    """The cubes and sides of the hexes' faces that have fluid beyond them, but no hex."""
    cubes, padded = np.argwhere(is_hex), np.pad(is_hex, 1)
    is_open = np.r_[walls.is_thin, True]  # the last is for NO_WALL
    is_bare = np.column_stack(
        [~padded[tuple((cubes + 1 + _STEPS[side]).T)] & is_open[walls.at(cubes, side)] for side in range(6)]
    )
    rows, sides = np.nonzero(is_bare)
    return cubes[rows], sides


def _cells(grid: Grid, walls: Walls, is_hex: Array) -> Core:
    cubes, sides = _bare_faces(is_hex, walls)
    bases, apexes = cubes[:, None] + SIDE_LOOPS[sides], (cubes + _STEPS[sides] + 0.5)[:, None]
    triangles = np.stack([np.roll(bases, -1, axis=1), bases, np.repeat(apexes, 4, axis=1)], axis=2).reshape(-1, 3, 3)
    _, firsts, counts = np.unique(triangles.sum(axis=1), axis=0, return_index=True, return_counts=True)

    hexes, faces, numbers = np.argwhere(is_hex), [], []
    for side in range(6):
        on_wall = walls.at(hexes, side)
        faces.append(hexes[on_wall != NO_WALL, None] + SIDE_LOOPS[side])
        numbers.append(on_wall[on_wall != NO_WALL])
    on_walls = np.concatenate(faces)
    once = np.unique(on_walls.sum(axis=1), axis=0, return_index=True)[1]  # a thin wall may have a hex on each side
    return Core(
        cubes=hexes,
        pyramids=grid.positions(np.concatenate([bases, apexes], axis=1)),
        skin=grid.positions(triangles[firsts[counts == 1]]),
        wall_faces=grid.positions(on_walls[once]),
        wall_numbers=np.concatenate(numbers)[once],
    )
