"""VTK's XML files: unstructured grids in any number of pieces, images, and rectilinear and structured grids."""

from functools import partial
from xml.etree.ElementTree import Element

import numpy as np

from gpudg.mesh.elements import Elements
from gpudg.mesh.formats.cursors import DamagedError, whole
from gpudg.mesh.formats.parts import join_parts
from gpudg.mesh.formats.source import Source
from gpudg.mesh.formats.tags import CellArrays
from gpudg.mesh.formats.vtk.grids import Grid, add_grid, check_dimensions, lattice_points, structured_grid
from gpudg.mesh.formats.vtk.xml_arrays import XmlFile
from gpudg.support.arrays import Array

_GRID_TYPES = ("UnstructuredGrid", "ImageData", "RectilinearGrid", "StructuredGrid")


def read_xml_vtk(source: Source) -> Elements:
    elements = Elements(str(source.path))
    file = XmlFile(source)
    if file.grid_type.removeprefix("P") in _GRID_TYPES and file.grid_type.startswith("P"):
        for piece in file.root.iterfind("*/Piece"):
            _add_pieces(elements, XmlFile(Source.open(source.beside(piece.attrib["Source"]))))
    else:
        _add_pieces(elements, file)
    join_parts(elements)
    return elements


def _add_pieces(elements: Elements, file: XmlFile) -> None:
    if "PolyData" in file.grid_type:
        raise elements.flat_error()
    if file.grid_type not in _GRID_TYPES:
        raise elements.error(
            f"is a VTK {file.grid_type[:40]}, which gpudg does not read. Open it in ParaView, apply Merge Blocks, and "
            "save it as .vtu."
        )
    data_set = _child(file.root, file.grid_type)
    for piece in data_set.iterfind("Piece"):
        if file.grid_type != "UnstructuredGrid":
            grid = _structured(elements, file, data_set, piece)
        elif int(piece.attrib["NumberOfCells"]):
            grid = _unstructured(file, piece)
        else:
            continue
        grid.cell_arrays = _arrays(file, piece.find("CellData"), len(grid.types))
        grid.point_arrays = _arrays(file, piece.find("PointData"), len(grid.points))
        add_grid(elements, grid)


def _unstructured(file: XmlFile, piece: Element) -> Grid:
    lists = {array.get("Name", "").lower(): array for array in _child(piece, "Cells")}
    count = int(piece.attrib["NumberOfCells"])
    ends = whole(file.values(lists["offsets"], count))
    sizes = np.diff(ends, prepend=0)
    return Grid(
        points=_points(file, piece, int(piece.attrib["NumberOfPoints"])),
        types=whole(file.values(lists["types"], count)),
        starts=ends - sizes,
        sizes=sizes,
        connectivity=file.values(lists["connectivity"], int(ends[-1])),
    )


def _structured(elements: Elements, file: XmlFile, data_set: Element, piece: Element) -> Grid:
    low, high = whole(_numbers(piece, "Extent", "")).reshape(3, 2).T
    dimensions = high + 1 - low
    check_dimensions(elements, dimensions)
    if file.grid_type == "StructuredGrid":
        points = _points(file, piece, int(np.prod(dimensions)))
    elif file.grid_type == "RectilinearGrid":
        axes = _child(piece, "Coordinates").findall("DataArray")
        points = lattice_points([file.values(axis, count) for axis, count in zip(axes, dimensions, strict=True)])
    else:
        steps = lattice_points([np.arange(first, last + 1) for first, last in zip(low, high)])
        direction = _numbers(data_set, "Direction", "1 0 0 0 1 0 0 0 1").reshape(3, 3)
        points = _numbers(data_set, "Origin", "0 0 0") + steps * _numbers(data_set, "Spacing", "1 1 1") @ direction.T
    return structured_grid(dimensions, points)


def _points(file: XmlFile, piece: Element, count: int) -> Array:
    array = _child(_child(piece, "Points"), "DataArray")
    components = int(array.get("NumberOfComponents", 3))
    return np.pad(file.values(array, components * count).reshape(count, components), ((0, 0), (0, 3 - components)))


def _arrays(file: XmlFile, section: Element | None, count: int) -> CellArrays:
    """Those with one value an item."""
    return {
        array.attrib["Name"]: partial(file.values, array, count)
        for array in (() if section is None else section)
        if "Name" in array.attrib and array.get("NumberOfComponents", "1").strip() in ("", "1")
        if array.get("type") != "Bit"
    }


def _numbers(element: Element, attribute: str, default: str) -> Array:
    return np.array(element.get(attribute, default).split(), float)


def _child(parent: Element, tag: str) -> Element:
    child = parent.find(tag)
    if child is None:
        raise DamagedError(f"its {parent.tag} has no {tag}")
    return child
