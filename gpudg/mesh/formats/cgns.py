"""Unstructured CGNS in HDF5. Boundary conditions, families, sections and subregions are groups."""

import re
from dataclasses import dataclass

import h5py
import numpy as np

from gpudg.mesh.elements import Block, Elements
from gpudg.mesh.formats.cursors import DamagedError, whole
from gpudg.mesh.formats.from_faces import add_cells, as_four_nodes
from gpudg.mesh.formats.parts import append_points, join_parts
from gpudg.mesh.formats.records import alike, looked_up, record_starts, rows_from
from gpudg.mesh.formats.sides import add_faces, outer_sides
from gpudg.mesh.formats.source import Source, attribute_text, read_dataset
from gpudg.support.arrays import Array, find_sorted, ranges

_MIXED = 20
_POLYGONS = 22
_POLYHEDRA = 23
# Each element type's node count, by kind.
_TYPES_BY_KIND = {
    "": {2: 1, 3: 2, 4: 3, 24: 4, 40: 5},
    "triangle": {5: 3, 6: 6, 25: 9, 26: 10, 41: 12, 42: 15},
    "quad": {7: 4, 8: 8, 9: 9, 27: 12, 28: 16, 43: 16, 44: 25},
    "tet": {10: 4, 11: 10, 29: 16, 30: 20, 45: 22, 46: 34, 47: 35},
    "pyramid": {12: 5, 13: 14, 21: 13, 31: 21, 32: 29, 33: 30, 48: 29, 49: 50, 50: 55},
    "prism": {14: 6, 15: 15, 16: 18, 34: 24, 35: 38, 36: 40, 51: 33, 52: 66, 53: 75},
    "hex": {17: 8, 18: 20, 19: 27, 37: 32, 38: 56, 39: 64, 54: 44, 55: 98, 56: 125},
}
_KINDS = {code: kind for kind, types in _TYPES_BY_KIND.items() for code in types}
_NODE_COUNTS = {code: count for types in _TYPES_BY_KIND.values() for code, count in types.items()}
_METRES_IN = {"Meter": 1.0, "Centimeter": 0.01, "Millimeter": 0.001, "Foot": 0.3048, "Inch": 0.0254}
_UNIT_NAME_SIZE = 32
_MOTIONS = ("RigidGridMotion_t", "ArbitraryGridMotion_t")
_GMSH_ENTITY = re.compile(r"(\d+_)?[PLSV]_\d+")  # Gmsh's names for its own entities, which are no groups


def read_cgns(source: Source) -> Elements:
    elements = Elements(str(source.path))
    with source.hdf5() as file:
        bases = [base for base in _children(file, "CGNSBase_t").values() if _children(base, "Zone_t")]
        solid = [base for base in bases if _data(base)[0] == 3]
        if not solid:
            raise elements.flat_error()
        if len(solid) > 1:
            raise elements.error(f"holds {len(solid)} bases with meshes in them. Export the one that you want.")
        zones = _children(solid[0], "Zone_t")
        elements.stated_scale = _unit(elements, solid[0])
        for name, zone in zones.items():
            _Zone(elements, solid[0], zone).add(own_name=name if len(zones) > 1 else "")
    join_parts(elements)
    return elements


def _unit(elements: Elements, base: h5py.Group) -> float | None:
    """The coordinates may state it, or else their grid, their zone or the base."""

    def stated(node: h5py.Group, inherited: float | None) -> float | None:
        for units in _children(node, "DimensionalUnits_t").values():
            length = _data(units).tobytes()[_UNIT_NAME_SIZE : 2 * _UNIT_NAME_SIZE]  # after that of mass
            return _METRES_IN.get(length.strip(b" \0").decode("latin-1"), inherited)
        return inherited

    found = {
        stated(array, stated(grid, stated(zone, stated(base, None))))
        for zone in _children(base, "Zone_t").values()
        for grid in _children(zone, "GridCoordinates_t").values()
        for array in _children(grid, "DataArray_t").values()
    } - {None}
    if len(found) > 1:
        raise elements.error("gives its coordinates in more than one unit. Export it in one.")
    return next(iter(found), None)


def _children(node: h5py.Group, label: str) -> dict[str, h5py.Group]:
    found = {}
    for name in node:
        child = None if name.startswith(" ") else node[name]
        if isinstance(child, h5py.Group) and attribute_text(child.attrs.get("type")) == "LK":
            # A link has no label of its own, so it could stand for anything.
            raise DamagedError(f"{name[:40]} is a link, which gpudg does not follow; `cgnsconvert -l` replaces links")
        if isinstance(child, h5py.Group) and attribute_text(child.attrs.get("label")) == label:
            found[name] = child
    return found


def _data(node: h5py.Group) -> Array:
    return read_dataset(node[" data"]).ravel()


def _text(node: h5py.Group) -> str:
    return attribute_text(_data(node).tobytes())


@dataclass(frozen=True, eq=False)
class _Section:
    name: str
    node: h5py.Group
    element_type: int
    numbers: range


class _Zone:
    def __init__(self, elements: Elements, base: h5py.Group, zone: h5py.Group) -> None:
        self._elements = elements
        self._base = base
        self._zone = zone
        if _text(zone["ZoneType"]) != "Unstructured":
            raise elements.error("has a structured zone. Export it as unstructured, or save it from ParaView as .vtu.")
        if any(_children(zone, label) for label in _MOTIONS):
            raise elements.error("has a grid motion, which gpudg does not apply. Export the mesh where it stands.")
        points = self._points()
        self._point_count = len(points)
        self._before_first_point = append_points(elements, points) - 1  # the file counts from 1
        self._first_block = len(elements.blocks)
        self._polygons = np.zeros((0, 4), np.int64)  # NGON faces, which are added only if a group has them
        self._polygon_numbers = np.zeros(0, np.int64)

    def add(self, own_name: str) -> None:
        sections = sorted(
            map(self._section, _children(self._zone, "Elements_t").items()), key=lambda s: s.numbers.start
        )
        for section in sections:
            if section.element_type == _POLYGONS:
                self._read_polygons(section)
        for section in sections:
            if section.element_type == _POLYHEDRA:
                self._add_polyhedra(section)
            elif section.element_type != _POLYGONS:
                self._add_section(section)
        if len(self._polygons) and not any(block.dim == 3 for block in self._blocks()):
            raise self._elements.polyhedra_error("NGON_n faces with no NFACE_n cells")

        blocks = self._blocks()
        named = set()
        regions = [
            bc for folder in _children(self._zone, "ZoneBC_t").values() for bc in _children(folder, "BC_t").items()
        ]
        for name, region in [*regions, *_children(self._zone, "ZoneSubRegion_t").items()]:
            named.add(name)
            self._add_region(name, region, blocks)
        for section in sections:
            if section.name not in named and section.element_type != _POLYGONS:
                self._join([section.name], blocks, np.arange(section.numbers.start, section.numbers.stop))
        for name in filter(None, [own_name, *self._family_names(self._zone)]):
            for block in blocks:
                if block.dim == 3:
                    self._elements.join_by_name(3, name, block.places)

    def _blocks(self) -> list[Block]:
        return self._elements.blocks[self._first_block :]

    def _points(self) -> Array:
        coordinates = _children(self._zone, "GridCoordinates_t")["GridCoordinates"]
        arrays = _children(coordinates, "DataArray_t")
        if not {"CoordinateX", "CoordinateY", "CoordinateZ"} <= set(arrays):
            raise self._elements.error(f"has the coordinates {', '.join(arrays)[:80]}. Export them as x, y and z.")
        axes = []
        for array in (arrays[f"Coordinate{axis}"] for axis in "XYZ"):
            scale, offset = _data(array["DataConversion"]) if "DataConversion" in array else (1, 0)
            axes.append(_data(array).astype(float) * scale + offset)
        return np.column_stack(axes)

    def _section(self, entry: tuple[str, h5py.Group]) -> _Section:
        name, node = entry
        first, last = whole(_data(node["ElementRange"])).tolist()
        if not 0 <= last + 1 - first <= node["ElementConnectivity/ data"].size:
            raise DamagedError(f"the section {name[:40]} does not hold as many elements as it says")
        return _Section(name, node, int(_data(node)[0]), range(first, last + 1))

    def _positions(self, nodes: Array) -> Array:
        if nodes.size and not 1 <= nodes.min() <= nodes.max() <= self._point_count:
            raise DamagedError("an element uses a node that its zone does not have")
        return nodes + self._before_first_point

    def _add_section(self, section: _Section) -> None:
        words = whole(_data(section.node["ElementConnectivity"]))
        if section.element_type == _MIXED:  # each element starts with its type
            sizes = looked_up(_NODE_COUNTS, words)
            starts = record_starts(np.where(sizes > 0, sizes + 1, 0)) + 1
            codes = words[starts - 1]
        elif section.element_type in _KINDS:
            starts = np.arange(0, len(words), _NODE_COUNTS[section.element_type])
            codes = np.full(len(starts), section.element_type)
        else:
            raise self._elements.polyhedra_error(f"CGNS's element type {section.element_type}")
        if len(starts) != len(section.numbers):
            raise DamagedError(f"the section {section.name[:40]} does not hold as many elements as it says")
        first_place = self._elements.count
        for rows in alike(codes):
            code = int(codes[rows[0]])
            if _KINDS[code]:
                nodes = self._positions(rows_from(words, starts[rows], _NODE_COUNTS[code]))
                self._elements.add(_KINDS[code], nodes, section.numbers.start + rows, first_place + rows)

    def _lists(self, section: _Section) -> tuple[Array, Array, Array]:
        """The words of an NGON or NFACE section, and each element's start and size in them."""
        words = whole(_data(section.node["ElementConnectivity"]))
        if "ElementStartOffset" in section.node:
            edges = whole(_data(section.node["ElementStartOffset"]))
            starts = edges[:-1]
            sizes = np.diff(edges)
        else:  # before version 4, each starts with its size
            starts = record_starts(np.where(words > 0, words + 1, 0)) + 1
            sizes = words[starts - 1]
        if len(starts) != len(section.numbers) or (sizes < 0).any() or sizes.sum() > len(words):
            raise DamagedError(f"the section {section.name[:40]} does not hold as many elements as it says")
        return words, starts, sizes

    def _read_polygons(self, section: _Section) -> None:
        nodes = self._positions(as_four_nodes(self._elements, *self._lists(section)))
        self._polygons = np.concatenate([self._polygons, nodes])
        self._polygon_numbers = np.r_[self._polygon_numbers, np.arange(section.numbers.start, section.numbers.stop)]

    def _add_polyhedra(self, section: _Section) -> None:
        """Those that are really tets, hexes, prisms and pyramids."""
        words, starts, sizes = self._lists(section)
        faces, is_known = find_sorted(self._polygon_numbers, np.abs(words[ranges(starts, sizes)]))
        if not is_known.all():
            raise DamagedError("a cell has a face that its zone does not have")
        numbers = np.arange(section.numbers.start, section.numbers.stop)
        add_cells(self._elements, self._polygons, faces, np.repeat(np.arange(len(sizes)), sizes), numbers)

    def _add_region(self, name: str, region: h5py.Group, blocks: list[Block]) -> None:
        key = next((key for key in ("ElementList", "ElementRange", "PointList", "PointRange") if key in region), None)
        if key is None:  # a subregion that only points to a boundary condition
            return
        members = whole(_data(region[key]))
        if key.endswith("Range"):
            highest = max([self._point_count, len(self._polygons), *(int(block.numbers.max()) for block in blocks)])
            highest = max(highest, int(self._polygon_numbers.max(initial=0)))
            members = np.arange(max(members.min(), 1), min(members.max(), highest) + 1)
        location = _text(region["GridLocation"]) if "GridLocation" in region else "Vertex"
        names = list(dict.fromkeys([name, *self._family_names(region)]))
        if key.startswith("Element") or location != "Vertex":
            self._join(names, blocks, members)
            return
        # Given by its nodes: the outer faces that have no others.
        nodes, _ = outer_sides(blocks)
        self._join_faces(names, nodes[np.isin(nodes, members + self._before_first_point).all(axis=1)])

    def _family_names(self, node: h5py.Group) -> list[str]:
        """A family may in turn name others, which is how Gmsh stores its physical groups."""
        names = []
        for label in ("FamilyName_t", "AdditionalFamilyName_t"):
            for name in map(_text, _children(node, label).values()):
                family = _children(self._base, "Family_t").get(name)
                further = [] if family is None else map(_text, _children(family, "FamilyName_t").values())
                names += [name, *further]
        return names

    def _join(self, names: list[str], blocks: list[Block], numbers: Array) -> None:
        for block in blocks:
            places = block.places[np.isin(block.numbers, numbers)]
            for name in _group_names(names):
                self._elements.join_by_name(block.dim, name, places)
        self._join_faces(names, self._polygons[np.isin(self._polygon_numbers, numbers)])

    def _join_faces(self, names: list[str], nodes: Array) -> None:
        places = add_faces(self._elements, nodes)
        for name in _group_names(names):
            self._elements.join_by_name(2, name, places)


def _group_names(names: list[str]) -> list[str]:
    return [name for name in names if name and not _GMSH_ENTITY.fullmatch(name)]
