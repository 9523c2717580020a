"""What a reader hands on: points, elements and groups, as yet unchecked."""

from dataclasses import dataclass, field

import numpy as np

from gpudg.errors import InputError
from gpudg.support.arrays import Array, distinct

CORNER_COUNTS = {"tet": 4, "hex": 8, "prism": 6, "pyramid": 5, "triangle": 3, "quad": 4}
SURFACE_KINDS = ("triangle", "quad")


@dataclass(frozen=True, eq=False)
class Block:
    kind: str
    nodes: Array  # corners first, in Gmsh's order or its mirror image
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
    warnings: list[str] = field(default_factory=list)
    count: int = 0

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
        for tag in distinct(tags).tolist():
            if tag != untagged:
                self.join(block.dim, int(tag), block.places[tags == tag])

    def join_by_name(self, dim: int, name: str, places: Array) -> None:
        """For formats whose groups have no numbers: they are numbered as they come."""
        if len(places):
            tags = {known: tag for (d, tag), known in self.names.items() if d == dim}
            tag = tags.get(name, len(self.names) + 1)
            self.names[dim, tag] = name
            self.join(dim, tag, places)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.source}: {message}")
