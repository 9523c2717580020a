"""Cubes of a grid filled with tets, which are cut along a model's faces. That divides them into spaces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpudg.bernstein.faces import CUBE_CORNERS
from gpudg.meshing.mend.cracks import Sealed
from gpudg.meshing.native.library import NONE
from gpudg.meshing.native.tets import SOLID, Faces, TetArrays, TetMesh
from gpudg.meshing.nearby import areas_of, components, lengths_of, weld
from gpudg.meshing.volume.grid import OFF_GRID, SIDE_LOOPS, STEPS, Grid
from gpudg.support.arrays import Array, ranges

_SEGMENTS_IN_A_CUBE = 1.0
_USUAL_GROWTH, _MOST_GROWTH = 8, 60  # in the points, as faces are cut. Only a fault could come near the second.


@dataclass(frozen=True, eq=False, kw_only=True)
class Spaces:
    sealed: Sealed
    grid: Grid
    centres: Array  # the grid's shape: the mesh's point in the middle of each cube, or NONE if it has no tets
    mesh: TetMesh
    arrays: TetArrays
    faces: Faces  # all between two tets
    triangles: Array  # the soup's triangle that each of those lies on, or NONE
    numbers: Array  # each tet's space

    @cached_property
    def volumes(self) -> Array:
        return np.bincount(self.numbers, self.arrays.volumes())

    def tets_at(self, places: Array) -> Array:
        """For (n, 3) places in cubes that have tets."""
        return self.mesh.holders(places, self.centres[tuple(self.grid.cubes_at(places).T)])

    def wet_walls(self, regions: Array) -> "WetWalls":
        """Those that the fluid touches, given each tet's region."""
        sides = np.column_stack([regions[self.faces.fronts], regions[self.faces.backs]])
        is_wall = (self.triangles != NONE) & (sides != SOLID).any(axis=1)
        is_wall &= ~self.sealed.is_ribbon[self.triangles] | (sides[:, 0] != sides[:, 1])
        faces = self.faces[is_wall]
        return WetWalls(
            faces=faces,
            corners=self.arrays.points[faces.corners],
            triangles=self.triangles[is_wall],
            is_wet=sides[is_wall] != SOLID,
            is_sheet=sides[is_wall, 0] == sides[is_wall, 1],
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class WetWalls:
    faces: Faces
    corners: Array  # (walls, 3, 3)
    triangles: Array  # in the soup
    is_wet: Array  # (walls, 2): in front and behind
    is_sheet: Array  # with the same fluid on both sides

    @cached_property
    def areas(self) -> Array:
        return areas_of(self.corners)

    @property
    def absorbing_areas(self) -> Array:
        return self.areas * (1 + self.is_sheet)


class TangledRibbonsError(Exception):
    """Those that close the cracks cross each other so often that narrower ones must do."""


def cut_into_spaces(sealed: Sealed, grid: Grid, has_tets: Array, may_give_up: bool = False) -> Spaces:
    """`has_tets` has the grid's shape. If it `may_give_up`, it can raise TangledRibbonsError."""
    soup = sealed.soup
    mesh, centres = _lattice(grid, has_tets)
    ends = _pieces(soup.points[sealed.outline], grid)
    # A piece on the border of the cubes that have tets may be found from any of the cubes that it touches.
    nudges = soup.tolerance * (2 * CUBE_CORNERS - 1)
    starts = np.max([centres[tuple(grid.cubes_at(ends.reshape(-1, 3) + nudge).T)] for nudge in nudges], axis=0)
    is_wanted = ((starts.reshape(-1, 2) != NONE) & grid.holds(ends)).all(axis=1)
    points = ends[is_wanted].reshape(-1, 3)
    starts = starts.reshape(-1, 2)[is_wanted].ravel()

    # In the order of a scan, each point would remake most of the tets around the last.
    shuffled = np.random.default_rng(0).permutation(len(points))
    used, numbers = np.unique(weld(points[shuffled], 0), return_inverse=True)
    segments = numbers[np.argsort(shuffled)].reshape(-1, 2)
    chosen = shuffled[used]
    is_done = mesh.cut_to(
        soup.surface,
        soup.tolerance,
        points=points[chosen],
        starts=starts[chosen],
        segments=segments,
        patches=soup.patches,
        most_growth=_USUAL_GROWTH if may_give_up else _MOST_GROWTH,
    )
    if may_give_up and not is_done:
        raise TangledRibbonsError

    arrays = mesh.arrays()
    faces = arrays.inner_faces()
    triangles = mesh.triangles_at(faces, soup.surface, soup.tolerance)
    open_faces = faces[triangles == NONE]
    return Spaces(
        sealed=sealed,
        grid=grid,
        centres=centres,
        mesh=mesh,
        arrays=arrays,
        faces=faces,
        triangles=triangles,
        numbers=components(len(arrays.tets), open_faces.fronts, open_faces.backs),
    )


def _lattice(grid: Grid, has_tets: Array) -> tuple[TetMesh, Array]:
    """Four tets join the middles of two neighbouring cubes. Where a cube has no neighbour, two make a pyramid."""
    cubes = np.argwhere(has_tets)
    node_shape = np.add(grid.shape, 1)
    nodes = np.unique(np.ravel_multi_index(tuple((cubes[:, None] + CUBE_CORNERS).reshape(-1, 3).T), node_shape))
    centres = np.full(grid.shape, NONE)
    centres[has_tets] = own = len(nodes) + np.arange(len(cubes))
    padded_centres = np.pad(centres, 1, constant_values=NONE)

    inner = []
    rim = []
    for side in range(6):
        corners = (cubes[:, None] + SIDE_LOOPS[side]).transpose(2, 0, 1)
        loops = np.searchsorted(nodes, np.ravel_multi_index(tuple(corners), node_shape))
        beyond = padded_centres[tuple((cubes + 1 + STEPS[side]).T)]
        rim += [np.column_stack([loops[:, half], own])[beyond == NONE] for half in ([0, 3, 2], [0, 2, 1])]
        edges = [loops[:, [corner, (corner + 1) % 4]] for corner in range(4)]
        inner += [np.column_stack([edge, own, beyond])[beyond > own] for edge in edges]
    places = np.concatenate([np.column_stack(np.unravel_index(nodes, node_shape)), cubes + 0.5])
    tets = np.concatenate([*inner, *rim])
    is_on_rim = np.arange(len(tets)) >= sum(map(len, inner))
    return TetMesh(grid.positions(places), tets, is_on_rim), centres


def _pieces(ends: Array, grid: Grid) -> Array:
    """(n, 2, 3) segments, cut to about a cube's length. One along a line of the grid is cut at the grid's own nodes."""
    axes = grid.line_axes(ends)
    oblique = ends[axes == OFF_GRID]
    counts = np.ceil(_SEGMENTS_IN_A_CUBE * lengths_of(oblique) / grid.largest_spacing()).astype(int)
    rows = np.repeat(np.arange(len(oblique)), counts)
    shares = ((ranges(np.zeros_like(counts), counts)[:, None] + [0, 1]) / counts[rows, None])[:, :, None]
    # Written so that the ends, and any coordinate that does not change, stay exact.
    starts = oblique[rows, :1]
    stops = oblique[rows, 1:]
    found = [np.where(shares == 1, stops, starts + shares * (stops - starts))]
    for axis, planes in enumerate(grid.planes):
        own = np.sort(ends[axes == axis], axis=1)
        firsts = np.searchsorted(planes, own[:, 0, axis], "right")
        lasts = np.searchsorted(planes, own[:, 1, axis])
        counts = lasts - firsts + 1
        pieces = np.repeat(own, counts, axis=0)
        levels = np.r_[-np.inf, planes, np.inf][ranges(firsts, counts)[:, None] + [0, 1]]
        pieces[:, :, axis] = np.clip(levels, pieces[:, :1, axis], pieces[:, 1:, axis])
        found.append(pieces)
    return np.concatenate(found)
