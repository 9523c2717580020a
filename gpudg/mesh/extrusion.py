"""Cells added outside flat sides of a mesh. Triangles become prisms and quadrilaterals hexes, with t along the normal.

The sides are extruded one after another. The flanks of one side's cells that lie in the plane of a later side are
extruded with it, and that makes the edges and the corners.
"""

from dataclasses import dataclass, replace

import numpy as np

from gpudg.bernstein.shapes import HEX, PRISM
from gpudg.mesh.connect import OUTWARD, connect
from gpudg.mesh.curved.curves import STRAIGHT
from gpudg.mesh.faces import FACE_CORNERS, OUTER, SIDES, cell_of, face_of, side_of
from gpudg.mesh.flat_sides import FlatSide
from gpudg.mesh.geometry import Geometry
from gpudg.mesh.mesh import Mesh, face_nodes
from gpudg.support.arrays import Array, distinct, find_sorted

NO_SHEET = -1
BACK = -1  # the outside of the added cells, which carries on no face of the mesh
_WALL = -1
_FLANKS, _TOP = np.arange(4), 5  # sides of an added cell
_FACE_AXES = np.array([[1, 2], [0, 2], [0, 1]])  # u and v, on a face across each axis
_FACE_EDGES = np.array([[0, 1], [1, 3], [3, 2], [2, 0]])


@dataclass(frozen=True, eq=False, kw_only=True)
class Extrusion:
    mesh: Mesh  # the given cells, and then the added ones
    parents: Array  # (cells,): the given cell that each one carries on
    # (cells, 3): the sheet that each of a cell's axes crosses, or NO_SHEET. Sheets are numbered side after side.
    sheets: Array
    walls: Array  # the added cells' faces that have no neighbour
    continued: Array  # for each of those, the given face that it carries on, or BACK
    beyond_walls: Array  # for each, the other side of a thin one, or OUTER
    rims: list[Array]  # for each side, the given faces that meet it, those of later sides included


@dataclass(frozen=True, eq=False, kw_only=True)
class _Skin:
    """The faces that bound the cells so far. Each array has one entry a face."""

    faces: Array
    continued: Array
    side_numbers: Array  # of the side that the face is to be extruded with, or _WALL

    def __getitem__(self, rows: Array) -> "_Skin":
        return _Skin(**{name: values[rows] for name, values in vars(self).items()})

    def __add__(self, other: "_Skin") -> "_Skin":
        return _Skin(**{name: np.r_[values, getattr(other, name)] for name, values in vars(self).items()})


def extrude(mesh: Mesh, sides: list[FlatSide], thicknesses: list[Array], walls: Array) -> Extrusion:
    """Each side gets a sheet of cells for each of its thicknesses. `walls` are the faces that go on into them."""
    growth = _Growth(mesh, sides, walls)
    rims = [growth.add_side(number, side.normal, thicknesses[number]) for number, side in enumerate(sides)]
    skin = growth.skin[cell_of(growth.skin.faces) >= len(mesh)]
    whole = _connected(mesh, growth, np.concatenate([side.faces for side in sides]))
    beyond_walls = whole.neighbours.ravel()[skin.faces]
    whole.neighbours.ravel()[skin.faces] = OUTER  # a thin wall goes on between them too
    return Extrusion(
        mesh=whole,
        beyond_walls=beyond_walls,
        parents=growth.parents,
        sheets=growth.sheets,
        walls=skin.faces,
        continued=skin.continued,
        rims=rims,
    )


class _Growth:
    def __init__(self, mesh: Mesh, sides: list[FlatSide], walls: Array) -> None:
        self.points = mesh.points
        self.corners = mesh.corners.astype(np.int64)
        self.shapes = mesh.shapes
        self.parents = np.arange(len(mesh))
        self.sheets = np.full((len(mesh), 3), NO_SHEET, np.int16)
        self.skin = _Skin(faces=walls, continued=walls, side_numbers=np.full(len(walls), _WALL))
        for number, side in enumerate(sides):
            self.skin += _Skin(faces=side.faces, continued=side.faces, side_numbers=np.full(len(side.faces), number))
        self._sheet_count = 0

    def add_side(self, number: int, normal: Array, thicknesses: Array) -> Array:
        """Returns the given faces that meet it."""
        bases = self.skin.faces[self.skin.side_numbers == number]
        self.skin = self.skin[self.skin.side_numbers != number]
        cells = self._add_cells(bases, normal, thicknesses)

        flanks = face_of(cells[0][:, None], _FLANKS).ravel()
        flanks = flanks[FACE_CORNERS[self.shapes[cell_of(flanks)], side_of(flanks)] > 0]
        rows, is_on_rim = self._skin_at(face_nodes(self.corners, flanks)[:, :2])
        rim = self.skin[rows[is_on_rim]]
        for sheet in range(len(thicknesses)):
            self.skin += replace(rim, faces=flanks[is_on_rim] + SIDES * len(bases) * sheet)
        tops = face_of(cells[-1], np.array(_TOP))
        self.skin += _Skin(faces=tops, continued=np.full(len(tops), BACK), side_numbers=np.full(len(tops), _WALL))
        return distinct(rim.continued[rim.continued != BACK])

    def _add_cells(self, bases: Array, normal: Array, thicknesses: Array) -> Array:
        """Returns their numbers, as (sheets, bases)."""
        count = len(thicknesses)
        first_cell = len(self.shapes)
        nodes = face_nodes(self.corners, bases)
        nodes = np.where(OUTWARD[side_of(bases), None], nodes, nodes[:, [1, 0, 3, 2]])
        used = distinct(nodes)
        raised = len(self.points) + len(used) * np.arange(count)[:, None, None] + np.searchsorted(used, nodes)
        new_points = self.points[used] + np.cumsum(thicknesses)[:, None, None] * normal
        new_corners = np.concatenate([np.concatenate([nodes[None], raised[:-1]]), raised], axis=2)

        across = self.sheets[cell_of(bases)[:, None], _FACE_AXES[side_of(bases) // 2]]
        own_sheets = np.repeat(self._sheet_count + np.arange(count), len(bases))
        shapes = np.where(nodes[:, 2] == nodes[:, 3], PRISM, HEX).astype(self.shapes.dtype)

        self.points = np.concatenate([self.points, new_points.reshape(-1, 3)])
        self.corners = np.concatenate([self.corners, new_corners.reshape(-1, 8)])
        self.shapes = np.r_[self.shapes, np.tile(shapes, count)]
        self.parents = np.r_[self.parents, np.tile(self.parents[cell_of(bases)], count)]
        self.sheets = np.concatenate([self.sheets, np.column_stack([np.tile(across, (count, 1)), own_sheets])])
        self._sheet_count += count
        return first_cell + np.arange(count * len(bases)).reshape(count, -1)

    def _skin_at(self, edges: Array) -> tuple[Array, Array]:
        """For (n, 2) nodes: a row of the skin that has that edge, and whether there is one."""

        def keys(pairs: Array) -> Array:
            return pairs.min(axis=-1) * len(self.points) + pairs.max(axis=-1)

        known = keys(face_nodes(self.corners, self.skin.faces)[:, _FACE_EDGES]).ravel()
        in_order = np.argsort(known, kind="stable")
        places, is_found = find_sorted(known[in_order], keys(edges))
        return (in_order[places] // len(_FACE_EDGES) if len(known) else places), is_found


def _connected(mesh: Mesh, growth: _Growth, bases: Array) -> Mesh:
    added = np.arange(len(mesh), len(growth.shapes))
    nearby = np.r_[distinct(cell_of(bases)), added]
    numbers = mesh.numbers[growth.parents]
    among_nearby, turns = connect(
        mesh.source, growth.points, growth.shapes[nearby], growth.corners[nearby], numbers[nearby]
    )
    across = np.where(among_nearby >= 0, face_of(nearby[cell_of(among_nearby)], side_of(among_nearby)), among_nearby)
    neighbours = np.concatenate([mesh.neighbours, across[-len(added) :]])
    orientations = np.concatenate([mesh.orientations, turns[-len(added) :]])
    rows = np.searchsorted(nearby, cell_of(bases))
    neighbours.ravel()[bases] = across[rows, side_of(bases)]
    orientations.ravel()[bases] = turns[rows, side_of(bases)]

    geometry = Geometry(growth.points[growth.corners[added]])
    is_hex = growth.shapes[added] == HEX
    is_in_an_edge = growth.sheets[added, 1] != NO_SHEET
    volumes = np.where(is_hex, geometry.volumes(HEX), geometry.volumes(PRISM))
    curves = mesh.curves
    if curves:
        curves = replace(curves, rows=np.r_[curves.rows, np.full(len(added), STRAIGHT)])
    return replace(
        mesh,
        points=growth.points,
        shapes=growth.shapes,
        corners=growth.corners,
        numbers=numbers,
        volumes=np.r_[mesh.volumes, volumes],
        warped=np.r_[mesh.warped, is_hex & ~is_in_an_edge & geometry.is_warped(HEX)],
        curves=curves,
        neighbours=neighbours,
        orientations=orientations,
    )
