"""XDMF 2 and 3: one grid, grids of tags beside it, a spatial collection, or the first step of a time series."""

import re
from collections.abc import Iterator
from functools import partial
from xml.etree.ElementTree import Element

import numpy as np

from gpudg.mesh.elements import Block, Elements
from gpudg.mesh.formats.cursors import DamagedError, whole
from gpudg.mesh.formats.parts import append_points, join_parts
from gpudg.mesh.formats.records import alike, looked_up, record_starts, rows_from
from gpudg.mesh.formats.source import Source
from gpudg.mesh.formats.tags import choose_tags, join_tags
from gpudg.mesh.formats.xdmf_items import XdmfFile
from gpudg.support.arrays import Array

_KINDS = {"tri": "triangle", "qua": "quad", "tet": "tet", "hex": "hex", "wed": "prism", "pyr": "pyramid"}
_CORNERS = {"triangle": 3, "quad": 4, "tet": 4, "hex": 8, "prism": 6, "pyramid": 5}
# In a mixed topology: each code's node count, by kind. Points, lines and polygons state their own count.
_POLYGON = 3
_POLYHEDRON = 16
_EDGE_3 = 34
_COUNTED = (1, 2, _POLYGON)
_MIXED = {
    "triangle": {4: 3, 36: 6},
    "quad": {5: 4, 35: 9, 37: 8},
    "tet": {6: 4, 38: 10},
    "pyramid": {7: 5, 39: 13},
    "prism": {8: 6, 40: 15, 41: 18},
    "hex": {9: 8, 48: 20, 49: 24, 50: 27},
}
_NODE_COUNTS = {code: count for codes in _MIXED.values() for code, count in codes.items()} | {_EDGE_3: 3}
_MIXED_KINDS = {code: kind for kind, codes in _MIXED.items() for code in codes}


def read_xdmf(source: Source) -> Elements:
    reader = _Reader(source)
    for domain in reader.file.root.iterfind("Domain"):
        for grid in reader.uniform_grids(domain):
            reader.add_grid(grid)
    join_parts(reader.elements)
    return reader.elements


class _Reader:
    def __init__(self, source: Source) -> None:
        self.file = XdmfFile(source)
        self.elements = Elements(str(source.path))
        self._first_points: list[int] = []  # of each part
        self._tag_arrays: dict[int, str] = {}  # the one that gives each dimension its groups

    def uniform_grids(self, parent: Element, depth: int = 0) -> Iterator[Element]:
        grids = self.file.children(parent, "Grid")
        if parent.get("CollectionType", "").lower() == "temporal":
            self._warn_if_it_moves(grids)
            grids = grids[:1]
        for grid in grids:
            grid_type = grid.get("GridType", "Uniform").lower()
            if grid_type == "uniform":
                yield grid
            elif grid_type in ("collection", "tree") and depth < 8:
                yield from self.uniform_grids(grid, depth + 1)
            else:
                raise self.file.refusal(f"a grid of type {grid_type[:30]}")

    def add_grid(self, grid: Element) -> None:
        first_point = self._part_for(self._points(grid))
        first_place = self.elements.count
        blocks, count = self._add_cells(self.file.child(grid, "Topology"), first_point)
        self.elements.count = first_place + count

        arrays = {
            attribute.get("Name", ""): partial(self._cell_values, attribute, count)
            for attribute in self.file.children(grid, "Attribute")
            if attribute.get("Center", "").lower() == "cell"
        }
        if chosen := choose_tags(self.elements, arrays):
            name, tags = chosen
            for block in blocks:
                if self._tag_arrays.setdefault(block.dim, name) == name:
                    join_tags(self.elements, block, name, tags[block.places - first_place])
                else:
                    self.elements.warn(
                        f"the tags {name!r} are left out, since {self._tag_arrays[block.dim]!r} came first."
                    )
        for cell_set in self.file.children(grid, "Set"):
            self._add_set(cell_set, blocks, first_place)

    def _points(self, grid: Element) -> Array:
        geometry = self.file.child(grid, "Geometry")
        layout = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
        items = [self.file.values(item) for item in self.file.children(geometry, "DataItem")]
        if layout in ("XY", "X_Y"):
            raise self.elements.flat_error()
        if layout not in ("XYZ", "X_Y_Z"):
            raise self.file.refusal(f"a geometry of type {layout[:30]}")
        if any(float(word) for word in geometry.get("Origin", "").split()):
            raise self.file.refusal("a geometry with an Origin")
        return np.column_stack([item.ravel() for item in items]).reshape(-1, 3).astype(float)

    def _part_for(self, points: Array) -> int:
        """Grids of tags repeat the points of the mesh."""
        for first, known in zip(self._first_points, self.elements.part_points):
            if np.array_equal(known, points):
                return first
        self._first_points.append(append_points(self.elements, points))
        return self._first_points[-1]

    def _add_cells(self, topology: Element, first_point: int) -> tuple[list[Block], int]:
        """Returns the blocks, and the count of all the grid's elements."""
        name = topology.get("TopologyType", topology.get("Type", "")).lower()
        if "polyhedr" in name:
            raise self.elements.polyhedra_error("Polyhedron")
        if "mesh" in name or "Order" in topology.attrib:
            raise self.file.refusal(f"a {name[:30]} topology" if "mesh" in name else "a topology with an Order")
        values = whole(self.file.values(self.file.child(topology, "DataItem")))
        shift = first_point - int(topology.get("BaseOffset", 0))
        if name == "mixed":
            return self._add_mixed(values.ravel(), shift)
        if name.startswith(("polyv", "polyl", "edge")):
            return [], int(topology.get("NumberOfElements", len(values)))

        stated = topology.get("NodesPerElement") or "".join(re.findall(r"\d", name))
        if name == "polygon":
            size = int(stated or values.shape[-1])
            kind = self._polygon_kind(size)
        elif name[:3] in _KINDS:
            kind = _KINDS[name[:3]]
            size = int(stated) if stated and stated != "0" else _CORNERS[kind]
        else:
            raise self.file.refusal(f"a topology of type {name[:30]!r}")
        nodes = values.reshape(-1, size)
        stated_count = topology.get("NumberOfElements", topology.get("Dimensions", "")).split()
        if stated_count and int(stated_count[0]) != len(nodes):
            raise DamagedError("a topology does not hold as many elements as it says")
        return [self.elements.add(kind, nodes + shift)], len(nodes)

    def _add_mixed(self, words: Array, shift: int) -> tuple[list[Block], int]:
        is_counted = np.isin(words, _COUNTED)
        sizes = np.where(is_counted, np.roll(words, -1), looked_up(_NODE_COUNTS, words))
        heads = np.where(is_counted, 2, 1)
        lengths = np.where(sizes > 0, heads + sizes, 0)
        # A polyhedron's length is not worked out: it takes in all the rest, and is then refused.
        lengths = np.where(words == _POLYHEDRON, len(words) - np.arange(len(words)), lengths)
        starts = record_starts(lengths)
        codes = words[starts]
        sizes = sizes[starts]
        first_place = self.elements.count
        blocks = []
        for rows in alike(codes, sizes):
            code = int(codes[rows[0]])
            size = int(sizes[rows[0]])
            if code == _POLYHEDRON:
                raise self.elements.polyhedra_error("Polyhedron")
            kind = self._polygon_kind(size) if code == _POLYGON else _MIXED_KINDS.get(code)
            if kind:
                nodes = rows_from(words, starts[rows] + heads[starts[rows]], size)
                blocks.append(self.elements.add(kind, nodes + shift, places=first_place + rows))
        return blocks, len(starts)

    def _polygon_kind(self, size: int) -> str:
        if size not in (3, 4):
            raise self.elements.polyhedra_error(f"polygons with {size} corners")
        return "triangle" if size == 3 else "quad"

    def _cell_values(self, attribute: Element, count: int) -> Array | None:
        values = self.file.values(self.file.child(attribute, "DataItem"))
        return values.ravel() if values.size == count else None

    def _add_set(self, cell_set: Element, blocks: list[Block], first_place: int) -> None:
        set_type = cell_set.get("SetType", cell_set.get("Type", "")).lower()
        if set_type == "face":
            raise self.file.refusal("a Set of faces")
        if set_type == "cell":
            places = first_place + whole(self.file.values(self.file.child(cell_set, "DataItem")))
            for block in blocks:
                members = block.places[np.isin(block.places, places)]
                self.elements.join_by_name(block.dim, cell_set.get("Name", "set"), members)

    def _warn_if_it_moves(self, steps: list[Element]) -> None:
        ends = [step for step in steps[:1] + steps[1:][-1:] if self.file.children(step, "Geometry")]
        if len(ends) == 2 and not np.array_equal(self._points(ends[0]), self._points(ends[1])):
            self.elements.warn("its mesh changes with time, and the first step's is used.")
