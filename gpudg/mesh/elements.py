"""What a reader hands on: points, elements and groups, as yet unchecked."""

from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from gpudg.errors import InputError
from gpudg.support.arrays import Array, groups_by

CORNER_COUNTS = {"tet": 4, "hex": 8, "prism": 6, "pyramid": 5, "triangle": 3, "quad": 4}
SURFACE_KINDS = ("triangle", "quad")
_OUT_OF_THE_WAY = 1 << 62  # of any number that a file could give a later group


class NodeOrder(Enum):
    """How a format lists the nodes that follow a cell's corners."""

    GMSH = auto()
    OWN = auto()  # some other way, which is found from their positions
    CONTROL_POINTS = auto()  # they do not lie on the cell


@dataclass(frozen=True, eq=False)
class Block:
    kind: str
    # As (elements, nodes): corners first, in Gmsh's order or its mirror image. A further node that a file leaves
    # out repeats the first corner.
    nodes: Array
    places: Array  # each element's place among all the elements of the file
    numbers: Array

    @property
    def dim(self) -> int:
        return 2 if self.kind in SURFACE_KINDS else 3


@dataclass
class Elements:
    source: str
    points: Array = field(default_factory=lambda: np.zeros((0, 3)))
    node_numbers: Array | None = None  # how elements name the points, unless by position
    blocks: list[Block] = field(default_factory=list)
    members: dict[tuple[int, int], list[Array]] = field(default_factory=dict)  # places, by (dim, tag)
    names: dict[tuple[int, int], str] = field(default_factory=dict)
    shown_tags: dict[tuple[int, int], int] = field(default_factory=dict)  # of a group whose number another has too
    part_points: list[Array] = field(default_factory=list)  # while a reader gathers several parts
    warnings: list[str] = field(default_factory=list)
    stated_scale: float | None = None  # metres in its unit, if it says
    node_order: NodeOrder = NodeOrder.OWN
    count: int = 0
    _kinds_of_set: dict[tuple[int, int], str] = field(default_factory=dict)
    _tags_by_name: dict[tuple[int, str], int] = field(default_factory=dict)

    def add(self, kind: str, nodes: Array, numbers: Array | None = None, places: Array | None = None) -> Block:
        if nodes.ndim != 2 or nodes.shape[1] < CORNER_COUNTS[kind]:
            raise self.error(f"a {kind} element has too few nodes. Export the mesh again.")
        if places is None:
            places = self.count + np.arange(len(nodes))
        block = Block(kind, nodes, places, places + 1 if numbers is None else numbers)
        if len(nodes):
            self.blocks.append(block)
            self.count = max(self.count, int(places.max()) + 1)
        return block

    def join(self, dim: int, tag: int, places: Array) -> None:
        self.members.setdefault((dim, tag), []).append(places)

    def join_by_tag(self, block: Block, tags: Array, untagged: int | None = None) -> None:
        """`tags` has a number for each element of the block."""
        for rows in groups_by([tags], within=np.arange(len(tags))):
            if tags[rows[0]] != untagged:
                self.join(block.dim, int(tags[rows[0]]), block.places[rows])

    def join_by_name(self, dim: int, name: str, places: Array) -> None:
        """For formats whose groups have no numbers: they are numbered as they come."""
        if not len(places):
            return
        if (dim, name) not in self._tags_by_name:
            tag = self._tags_by_name[dim, name] = self._free_tag(dim)
            self.names[dim, tag] = name
        self.join(dim, self._tags_by_name[dim, name], places)

    def add_group(self, dim: int, tag: int, name: str, places: Array, kind_of_set: str = "group") -> None:
        """A whole group. One that has the number of another stays apart from it, and both get distinct names."""
        if not len(places):
            return
        key = (dim, tag)
        if key in self.members and self.names[key] == name and self._kinds_of_set[key] == kind_of_set:
            self.join(dim, tag, places)  # the file gives it in several pieces
            return
        if key in self.members:
            if not self.names[key] or self.names[key] == name:
                self.names[key] = f"{self._kinds_of_set[key]} {self.names[key] or tag}"
                name = f"{kind_of_set} {name or tag}"
            name = name or f"{kind_of_set} {tag}"
            key = (dim, self._free_tag(dim) + _OUT_OF_THE_WAY)
            self.shown_tags[key] = tag
        self.names[key] = name
        self._kinds_of_set[key] = kind_of_set
        self.join(*key, places)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.source}: {message}")

    def flat_error(self) -> InputError:
        return self.error(
            "is a 2D or surface mesh, with no 3D cells. Mesh the volume (gmsh -3), or for a 2D problem extrude it into "
            "one layer of cells. Gmsh saves only the elements of physical groups, so give the volume a Physical Volume."
        )

    def polyhedra_error(self, found: str) -> InputError:
        return self.error(
            f"is a polyhedral mesh, or has other cells that gpudg does not solve on ({found}). Mesh it with tets, "
            "hexes, prisms and pyramids, or split its cells with ParaView's Tetrahedralize and save it as .vtu."
        )

    def _free_tag(self, dim: int) -> int:
        tag = len(self.names) + 1
        while (dim, tag) in self.members:
            tag += 1
        return tag
