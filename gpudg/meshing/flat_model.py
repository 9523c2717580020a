"""Meshing a model of flat faces: the steps in order."""

import numpy as np

from gpudg.errors import InputError
from gpudg.meshing.edge_points import cut_edges
from gpudg.meshing.mend import mend
from gpudg.meshing.outline import Outline, outline_of
from gpudg.meshing.planes import drawn_sheets
from gpudg.meshing.read.polygons import Polygons
from gpudg.meshing.read.triangulate import TangleError
from gpudg.meshing.request import Effort, Measures
from gpudg.meshing.spaces import Fluid, find_fluid
from gpudg.meshing.surface_mesh import mesh_patch
from gpudg.meshing.tets import fill_with_tets
from gpudg.meshing.volume.cells import Cells, turned_back
from gpudg.meshing.volume.core import Core, build_core
from gpudg.meshing.volume.grid import Grid, fitted_grid, main_directions, turned
from gpudg.meshing.volume.on_grid import walls_and_obstacles
from gpudg.support.arrays import Array, groups_by, ranges
from gpudg.support.text import position

_TOLERANCE = 5e-4  # of the model's diagonal: gaps and steps below this are closed
_TOLERANCE_FACTORS = (1, 0.4, 2, 0.1)  # to try, if the faces cannot be made to fit at the first
_FINEST_SHARE = 0.1  # of the usual edge, which the tolerance may not pass in a finely faceted model


class FlatModel:
    def __init__(
        self, polygons: Polygons, inside: Array | None, around: float | None, fluid_name: str = "fluid"
    ) -> None:
        """Raises InputError."""
        tolerance = _usual_tolerance(polygons, around)
        if around is not None:
            polygons, inside = polygons.in_a_box(around), polygons.bounds()[0] - around * np.array([0.43, 0.52, 0.61])
        self._fluid, self._tolerance, self.warnings = _mended(polygons, inside, tolerance)
        self._outline = outline_of(self._fluid, self._tolerance)
        self.volume_names, self.surface_names = [fluid_name], polygons.names
        wet_areas = np.bincount(self._fluid.sheets.groups, self._fluid.sheets.areas(), len(polygons.names))
        self.measures = Measures(
            volume=self._fluid.volume,
            drawn_areas=dict(zip(polygons.names, polygons.areas_by_group().tolist())),
            wet_areas=dict(zip(polygons.names, wet_areas.tolist())),
        )
        self.extent = float(np.ptp(self._fluid.sheets.corners(), axis=(0, 1)).max())

    def cells(self, sizes: Array, effort: Effort) -> Cells:
        """Raises TangleError or MesherError."""
        size, outline, cells, rotation = float(sizes[0]), self._outline, Cells(), np.eye(3)
        groups = np.array([patch.group for patch in outline.patches])
        grid = core = None
        if effort.hex_share:
            hex_size, rotation = effort.hex_share * size, main_directions(self._fluid.sheets.corners())
            grid, outline = fitted_grid(turned(outline, rotation), hex_size, self._tolerance)
            walls, obstacles = walls_and_obstacles(outline, grid, hex_size)
            core = build_core(grid, walls, obstacles, hex_size, lambda point: self._fluid.holds(point @ rotation))
            cells.add_core(grid, core, 0, rotation)
            cells.add("quad", turned_back(core.wall_faces, rotation), groups[core.wall_numbers])

        try:
            triangles, owners = _surface(outline, grid, core, size, effort)
        except TangleError as error:
            raise TangleError(error.place @ rotation) from None
        cells.add("triangle", turned_back(triangles, rotation), groups[owners])
        is_thin = np.array([patch.is_thin for patch in outline.patches])[owners]
        if core:
            triangles, is_thin = np.concatenate([triangles, core.skin]), np.r_[is_thin, np.zeros(len(core.skin), bool)]
        tets = fill_with_tets(triangles, is_thin, effort.tet_share * size, np.sqrt(3) * size)
        cells.add("tet", turned_back(tets, rotation), 0)
        return cells


def _usual_tolerance(polygons: Polygons, around: float | None) -> float:
    low, high = polygons.bounds()
    first_edges = np.diff(polygons.points[polygons.corners[polygons.starts[:, None] + [0, 1]]], axis=1)
    lengths = np.linalg.norm(first_edges, axis=2)
    if not polygons.area_vectors().any() or not lengths.any():
        raise InputError("has no face with any area. Export the model again.")
    finest = min(float(np.median(lengths[lengths > 0])), around or np.inf)
    return min(_TOLERANCE * float(np.linalg.norm(high - low)), _FINEST_SHARE * finest)


def _mended(polygons: Polygons, inside: Array | None, usual: float) -> tuple[Fluid, float, list[str]]:
    """The fluid, the tolerance that it was found with, and any warnings."""
    places = []
    for tolerance in usual * np.array(_TOLERANCE_FACTORS):
        try:
            fluid, warnings = find_fluid(mend(drawn_sheets(polygons, tolerance), tolerance), inside, tolerance)
        except TangleError as error:
            places.append(error.place)
        else:
            return fluid, tolerance, warnings
    raise InputError(
        f"its faces cannot be made to fit together at {position(places[0], 4)}. Look there for a polygon that crosses "
        "itself, or for faces that nearly coincide."
    )


def _surface(
    outline: Outline, grid: Grid | None, core: Core | None, size: float, effort: Effort
) -> tuple[Array, Array]:
    """The (n, 3, 3) triangles on what the hexes leave of the patches, and the patch of each."""
    hex_faces, numbers = (core.wall_faces, core.wall_numbers) if core else (np.zeros((0, 4, 3)), np.zeros(0, int))
    taken = {int(numbers[rows[0]]): hex_faces[rows] for rows in groups_by([numbers], within=np.arange(len(numbers)))}
    tet_size = effort.tet_share * size
    segments = cut_edges(
        outline, tet_size, effort.stretch, grid, hex_faces.reshape(-1, 3), (effort.hex_share or 0) * size
    )
    firsts = np.searchsorted(segments.edges, np.arange(len(outline.edges) + 1))
    found = []
    for number, patch in enumerate(outline.patches):
        own = segments.ends[ranges(firsts[patch.edges], np.diff(firsts)[patch.edges])]
        covers = outline.points[patch.triangles]
        found.append(mesh_patch(covers, patch.normal, own, taken.get(number, hex_faces[:0]), tet_size))
    return np.concatenate(found), np.repeat(np.arange(len(found)), list(map(len, found)))
