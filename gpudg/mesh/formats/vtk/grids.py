"""What VTK's two file formats share: cell types, structured grids, ghosts and groups."""

from dataclasses import dataclass, field

import numpy as np

from gpudg.bernstein.faces import CUBE_CORNERS
from gpudg.mesh.elements import CORNER_COUNTS, Elements, NodeOrder
from gpudg.mesh.formats.cursors import DamagedError, whole
from gpudg.mesh.formats.parts import append_points
from gpudg.mesh.formats.records import alike, rows_from
from gpudg.mesh.formats.source import room_for_a_file
from gpudg.mesh.formats.tags import CellArrays, choose_tags, join_tags
from gpudg.support.arrays import Array

_POLYGON = 7
_PIXEL = 8
_VOXEL = 11
_HEXAHEDRON = 12
_POLYHEDRON = 42
_TYPES_BY_KIND = {
    "triangle": (5, 22, 34, 69, 76),
    "quad": (_PIXEL, 9, 23, 28, 30, 70, 77),
    "tet": (10, 24, 71, 78),
    "hex": (_VOXEL, _HEXAHEDRON, 25, 29, 33, 72, 79),
    "prism": (13, 26, 31, 32, 73, 80),
    "pyramid": (14, 27, 37, 74, 81),
}
_KINDS = {number: kind for kind, numbers in _TYPES_BY_KIND.items() for number in numbers}
_POINTS_AND_LINES = (0, 1, 2, 3, 4, 21, 35, 68, 75)
_BEZIER_CELLS = (78, 79, 80, 81)
_AROUND = [0, 1, 3, 2, 4, 5, 7, 6]  # from a voxel's corners to a hexahedron's
_GHOSTS = "vtkGhostType"
_NOT_THERE_CELL, _NOT_THERE_POINT = 8 | 32, 2  # bits of that array: refined or hidden; hidden
_BYTES_FOR_A_GRID_POINT = 200


@dataclass(eq=False, kw_only=True)
class Grid:
    """One piece of a file."""

    points: Array  # (points, 3)
    types: Array  # (cells,)
    starts: Array  # (cells,): where each cell's nodes start in `connectivity`
    sizes: Array  # (cells,)
    connectivity: Array
    cell_arrays: CellArrays = field(default_factory=dict)
    point_arrays: CellArrays = field(default_factory=dict)


def check_dimensions(elements: Elements, dimensions: Array) -> None:
    """Of a structured grid, in points. An image takes no room in its file, so any size may be asked for."""
    if len(dimensions) != 3 or (dimensions < 1).any():
        raise DamagedError("its dimensions are not three counts")
    if (dimensions == 1).any():
        raise elements.flat_error()
    if np.prod(dimensions, dtype=float) * _BYTES_FOR_A_GRID_POINT > room_for_a_file():
        raise elements.error(
            f"is a grid of {' x '.join(map(str, dimensions))} points, which is more than memory allows."
        )


def lattice_points(axes: list[Array]) -> Array:
    """From the coordinates along x, y and z, with x running fastest."""
    return np.stack(np.meshgrid(*axes[::-1], indexing="ij")[::-1], axis=-1).reshape(-1, 3)


def structured_grid(dimensions: Array, points: Array) -> Grid:
    if len(points) != np.prod(dimensions):
        raise DamagedError("its points do not match its dimensions")
    strides = np.cumprod([1, *dimensions[:2]])
    firsts = lattice_points([np.arange(count - 1) for count in dimensions]) @ strides
    return Grid(
        points=points,
        types=np.full(len(firsts), _HEXAHEDRON),
        starts=8 * np.arange(len(firsts)),
        sizes=np.full(len(firsts), 8),
        connectivity=(firsts[:, None] + CUBE_CORNERS[_AROUND] @ strides).ravel(),
    )


def add_grid(elements: Elements, grid: Grid) -> None:
    """As a part of its own."""
    _check(elements, grid)
    first_point = append_points(elements, grid.points.astype(float))
    first_place = elements.count
    is_there = _visible_cells(grid)
    chosen = choose_tags(elements, grid.cell_arrays)
    for rows in alike(grid.types, grid.sizes):
        cell_type = int(grid.types[rows[0]])
        size = int(grid.sizes[rows[0]])
        rows = rows[is_there[rows]]
        if cell_type in _POINTS_AND_LINES or not len(rows):
            continue
        kind = _kind_of(elements, cell_type, size)
        nodes = first_point + rows_from(grid.connectivity, grid.starts[rows], size)
        if cell_type in _BEZIER_CELLS:
            elements.node_order = NodeOrder.CONTROL_POINTS
        if cell_type in (_PIXEL, _VOXEL):
            nodes = nodes[:, _AROUND[:size]]
        block = elements.add(kind, nodes, places=first_place + rows)
        if chosen:
            name, tags = chosen
            join_tags(elements, block, name, tags[rows])
    elements.count = first_place + len(grid.types)


def _check(elements: Elements, grid: Grid) -> None:
    if (grid.types == _POLYHEDRON).any():
        raise elements.polyhedra_error("VTK_POLYHEDRON")
    grid.connectivity = whole(grid.connectivity)
    if len(grid.sizes) != len(grid.types) or (grid.sizes < 0).any() or (grid.starts < 0).any():
        raise DamagedError("its cells' types and offsets do not match")
    if (grid.starts + grid.sizes).max(initial=0) > len(grid.connectivity):
        raise DamagedError("its cells have more nodes than it lists")
    if len(grid.connectivity) and not 0 <= grid.connectivity.min() <= grid.connectivity.max() < len(grid.points):
        raise DamagedError("a cell uses a point that it does not have")


def _kind_of(elements: Elements, cell_type: int, size: int) -> str:
    if cell_type == _POLYGON and size in (3, 4):
        return "triangle" if size == 3 else "quad"
    if cell_type not in _KINDS:
        raise elements.polyhedra_error(f"VTK's cell type {cell_type}, with {size} points")
    kind = _KINDS[cell_type]
    is_gmsh_pyramid = kind == "pyramid" and size in (13, 14)  # Gmsh gives quadratic ones the linear type
    if cell_type <= 14 and size != CORNER_COUNTS[kind] and not is_gmsh_pyramid:
        raise DamagedError(f"a {kind} has {size} points")
    return kind


def _visible_cells(grid: Grid) -> Array:
    """Blanking takes cells out of a grid. A ghost of another piece's cell stays, and is merged with it."""
    is_there = np.ones(len(grid.types), bool)
    cell_flags, point_flags = (
        arrays[_GHOSTS]() if _GHOSTS in arrays else None for arrays in (grid.cell_arrays, grid.point_arrays)
    )
    if cell_flags is not None:
        is_there &= cell_flags.astype(int) & _NOT_THERE_CELL == 0
    if point_flags is not None:
        hidden_so_far = np.r_[0, np.cumsum(point_flags.astype(int)[grid.connectivity] & _NOT_THERE_POINT)]
        is_there &= hidden_so_far[grid.starts + grid.sizes] == hidden_so_far[grid.starts]
    return is_there
