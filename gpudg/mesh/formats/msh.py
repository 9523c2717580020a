"""Gmsh's MSH 2.2, 4.0 and 4.1, as text or binary."""

import re

import numpy as np

from gpudg.mesh.elements import Block, Elements, NodeOrder
from gpudg.mesh.formats.cursors import BinaryCursor, Cursor, DamagedError, TextCursor, take, whole
from gpudg.mesh.formats.source import Source
from gpudg.support.arrays import Array, distinct, ranges
from gpudg.support.text import decode_name

# Gmsh's element types by kind, each with its node count.
_TYPES_BY_KIND = {
    "": "15:1 1:2 8:3 26:4 27:5 28:6 62:7 63:8 64:9 65:10 66:11",
    "triangle": "2:3 9:6 20:9 21:10 22:12 23:15 24:15 25:21 42:28 43:36 44:45 45:55 46:66 52:18 53:21 54:24",
    "quad": "3:4 10:9 16:8 36:16 37:25 38:36 39:12 40:16 41:20 47:49 48:64 49:81 50:100 57:24 58:28 59:32",
    "tet": "4:4 11:10 29:20 30:35 31:56 32:22 33:28 71:84 72:120 73:165 74:220 75:286 79:34 80:40 81:46 137:16",
    "hex": "5:8 12:27 17:20 92:64 93:125 94:216 95:343 96:512 97:729 98:1000 99:32 100:44 101:56 102:68 103:80 104:92",
    "prism": "6:6 13:18 18:15 90:40 91:75 106:126 107:196 108:288 109:405 111:24 112:33 113:42 114:51 115:60 116:69",
    "pyramid": "7:5 14:14 19:13 118:30 119:55 120:91 121:140 122:204 123:285 125:21 126:29 127:37 128:45 129:53 130:61",
}
ELEMENT_TYPES = {
    int(entry.split(":")[0]): (kind, int(entry.split(":")[1]))
    for kind, entries in _TYPES_BY_KIND.items()
    for entry in entries.split()
}
_SECTION = re.compile(rb"\$(\w+)[ \t\r]*\n")
_NAME = re.compile(rb'\s*(\d{1,9})\s+(-?\d{1,18})\s+"?(.*?)"?\s*')


def read_msh(source: Source) -> Elements:
    data = source.unmarked
    if b"\n" not in data:
        data = data.replace(b"\r", b"\n")
    return _Reader(str(source.path), data).read()


def _element_type(number: int) -> tuple[str, int]:
    if number not in ELEMENT_TYPES:
        raise DamagedError(f"element type {number} is not a tet, hex, prism, pyramid or one of their sides")
    return ELEMENT_TYPES[number]


class _Reader:
    def __init__(self, source: str, data: bytes) -> None:
        self.elements = Elements(source, node_order=NodeOrder.GMSH)
        self.data = data
        self.version = ""
        self.binary: tuple[str, int, int] | None = None
        self.node_parts: list[tuple[Array, Array]] = []
        self.physical: dict[tuple[int, int], list[int]] = {}
        self.partition_count = 1
        self.partitions: dict[tuple[int, int], list[int]] = {}
        self.owned: list[tuple[int, Block]] = []  # each block with its entity

    def read(self) -> Elements:
        at = 0
        while found := _SECTION.search(self.data, at):
            name = found[1].decode()
            try:
                at = self._section(name, found.end())
            except DamagedError as error:
                line = self.data.count(b"\n", 0, found.start()) + 1
                place = f"byte {found.start()}" if self.binary else f"line {line}"
                raise self.elements.error(
                    f"the ${name} section at {place} is cut short or damaged: {error}. Save the mesh again."
                ) from None
        if self.node_parts:
            self.elements.node_numbers, self.elements.points = map(np.concatenate, zip(*self.node_parts))
        for entity, block in self.owned:
            for tag in self.physical.get((block.dim, entity), []):
                self.elements.join(block.dim, tag, block.places)
        present = {n for entity, block in self.owned if block.dim == 3 for n in self.partitions.get((3, entity), [])}
        if len(present) == 1 < self.partition_count:
            raise self.elements.error(
                f"holds one of {self.partition_count} partitions, whose cut faces would act as walls. "
                "Save the mesh as one file, with Mesh.PartitionSplitMeshFiles off."
            )
        return self.elements

    def _section(self, name: str, start: int) -> int:
        """Reads one section and returns where it ends."""
        closing = b"$End" + name.encode()
        numeric = name in ("Nodes", "ParametricNodes", "Elements", "Entities", "PartitionedEntities")
        if numeric and not self.version:
            raise DamagedError("it comes before $MeshFormat")
        if numeric and self.binary:
            cursor = BinaryCursor(self.data, start, *self.binary)
            self._numbers(name, cursor)
            if not self.data[cursor.at : cursor.at + 64].lstrip().startswith(closing):
                raise DamagedError("it does not end where its counts say")
            return self.data.find(closing, cursor.at) + len(closing)
        end = self.data.find(closing, start)
        if end < 0:
            raise DamagedError(f"{closing.decode()} is missing")
        if numeric:
            self._numbers(name, TextCursor(self.data[start:end]))
        elif name == "MeshFormat":
            self._format(self.data[start:end])
        elif name == "PhysicalNames":
            self._names(self.data[start:end])
        return end + len(closing)

    def _format(self, text: bytes) -> None:
        line, _, marker = text.partition(b"\n")
        header = re.fullmatch(rb"\s*(2(?:\.\d+)?|4(?:\.[01]0*)?)\s+([01])\s+([48])\s*", line)
        if not header:
            raise DamagedError(f"{decode_name(line[:40]).strip()!r} is not the header of MSH 2.2, 4.0 or 4.1")
        self.version = "2" if header[1].startswith(b"2") else "4.1" if header[1].startswith(b"4.1") else "4.0"
        if header[2] == b"1":
            byte_order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(marker[:4])
            if not byte_order:
                raise DamagedError("the byte order mark of a binary file is missing")
            size = int(header[3])
            self.binary = (byte_order, size, size if self.version == "2" else 8)

    def _names(self, text: bytes) -> None:
        for line in text.strip().splitlines()[1:]:
            if entry := _NAME.fullmatch(line[:1000]):
                self.elements.names[int(entry[1]), abs(int(entry[2]))] = decode_name(entry[3])
            elif line.strip():
                raise DamagedError(f"{decode_name(line[:60])!r} is not a dimension, a tag and a name")

    def _numbers(self, name: str, cursor: TextCursor | BinaryCursor) -> None:
        if self.version == "2":
            if name == "Elements":
                self._elements_2(cursor)
            elif name.endswith("Nodes"):
                self._nodes_2(cursor, name == "ParametricNodes")
            return
        if name == "Nodes":
            self._nodes_4(cursor)
        elif name == "Elements":
            self._elements_4(cursor)
        else:
            self._entities(cursor, name == "PartitionedEntities")
        if isinstance(cursor, TextCursor):
            cursor.finish()

    def _nodes_2(self, cursor: TextCursor | BinaryCursor, parametric: bool) -> None:
        if isinstance(cursor, TextCursor):
            starts, lengths = _counted_lines(cursor)
            if (lengths < 4).any():
                raise DamagedError("a node has too few coordinates")
            numbers = whole(cursor.values[starts])
            points = cursor.values[starts[:, None] + [1, 2, 3]]
        elif parametric:
            words, starts = cursor.records(cursor.counted_line(), slice(7, 8), _measure_parametric_node)
            numbers = whole(words[starts])
            points = words[starts[:, None] + np.arange(1, 7)].view(words.dtype.byteorder + "f8")
        else:
            numbers, points = cursor.table(cursor.counted_line(), ("int", 1), ("double", 3))
        self.node_parts.append((numbers.ravel(), points))

    def _elements_2(self, cursor: TextCursor | BinaryCursor) -> None:
        if isinstance(cursor, TextCursor):
            starts, lengths = _counted_lines(cursor)
            if (lengths < 4).any():
                raise DamagedError("an element has no nodes")
            words = whole(cursor.values)
            types = words[starts + 1]
            tag_counts = words[starts + 2]
            tags_at = starts + 3
        else:
            words, heads = cursor.records(cursor.counted_line(), slice(0, 3), _measure_elements)
            counts = words[heads + 1]
            types = np.repeat(words[heads], counts)
            tag_counts = np.repeat(words[heads + 2], counts)
            known, inverse = np.unique(types, return_inverse=True)
            lengths = 1 + tag_counts + np.array([ELEMENT_TYPES[t][1] for t in known.tolist()], int)[inverse]
            starts = np.repeat(heads + 3, counts) + lengths * ranges(0 * counts, counts)
            tags_at = starts + 1
        first = self.elements.count
        for number in distinct(types).tolist():
            kind, node_count = _element_type(number)
            rows = np.flatnonzero(types == number)
            nodes_at = tags_at[rows] + tag_counts[rows]
            if (tag_counts[rows] < 0).any() or (nodes_at + node_count != (starts + lengths)[rows]).any():
                raise DamagedError(f"an element of type {number} does not have {node_count} nodes")
            if kind:
                nodes = words[nodes_at[:, None] + np.arange(node_count)]
                block = self.elements.add(kind, nodes, whole(words[starts[rows]]), first + rows)
                physical = np.where(tag_counts[rows] > 0, np.abs(words[tags_at[rows]]), 0)
                self.elements.join_by_tag(block, physical, untagged=0)

    def _entities(self, cursor: Cursor, partitioned: bool) -> None:
        if partitioned:
            self.partition_count, ghost_count = take(cursor, "size", 2).tolist()
            take(cursor, "int", 2 * ghost_count)
        for dim, count in enumerate(take(cursor, "size", 4).tolist()):
            for _ in range(count):
                tag = int(take(cursor, "int", 1)[0])
                parent_dim = dim
                if partitioned:
                    parent_dim = int(take(cursor, "int", 2)[0])
                    self.partitions[dim, tag] = _counted_tags(cursor)
                take(cursor, "double", 3 if dim == 0 and self.version == "4.1" else 6)
                physical = _counted_tags(cursor)
                # A surface between partitions may carry the tags of the volume that it cuts.
                if parent_dim == dim:
                    self.physical[dim, tag] = sorted({abs(p) for p in physical})
                if dim > 0:
                    _counted_tags(cursor)

    def _block_heads(self, cursor: Cursor) -> int:
        return int(take(cursor, "size", 4 if self.version == "4.1" else 2)[0])

    def _block_head(self, cursor: Cursor) -> tuple[int, int, int, int]:
        """A block's dimension, entity, type (or whether it is parametric) and length."""
        first, second, kind = take(cursor, "int", 3).tolist()
        dim, entity = (first, second) if self.version == "4.1" else (second, first)
        if not 0 <= dim <= 3:
            raise DamagedError(f"a block has dimension {dim}")
        return dim, entity, kind, int(take(cursor, "size", 1)[0])

    def _nodes_4(self, cursor: Cursor) -> None:
        for _ in range(self._block_heads(cursor)):
            dim, _, parametric, count = self._block_head(cursor)
            coordinates = ("double", 3 + dim if parametric else 3)
            if self.version == "4.1":
                numbers = take(cursor, "size", count)
                (points,) = cursor.table(count, coordinates)
            else:
                numbers, points = cursor.table(count, ("int", 1), coordinates)
            self.node_parts.append((numbers.ravel(), points[:, :3]))

    def _elements_4(self, cursor: Cursor) -> None:
        for _ in range(self._block_heads(cursor)):
            _, entity, number, count = self._block_head(cursor)
            kind, node_count = _element_type(number)
            tag = "size" if self.version == "4.1" else "int"
            numbers, nodes = cursor.table(count, (tag, 1), (tag, node_count))
            if kind:
                self.owned.append((entity, self.elements.add(kind, nodes, numbers[:, 0])))


def _counted_tags(cursor: Cursor) -> list[int]:
    return take(cursor, "int", int(take(cursor, "size", 1)[0])).tolist()


def _counted_lines(cursor: TextCursor) -> tuple[Array, Array]:
    starts, lengths = cursor.lines()
    if not len(starts) or cursor.values[0] != len(starts) - 1:
        raise DamagedError(f"its count does not match the {max(len(starts) - 1, 0)} lines that follow")
    return starts[1:], lengths[1:]


def _measure_parametric_node(key: list[int]) -> tuple[int, int]:
    """In 4-byte words: a number, x, y and z, a dimension and a tag, and on a curve or surface its parameters."""
    (dimension,) = key
    return 9 + (2 * dimension if dimension in (1, 2) else 0), 1


def _measure_elements(head: list[int]) -> tuple[int, int]:
    number, count, tag_count = head
    if count < 1 or tag_count < 0:
        raise DamagedError("a block of elements has a negative count")
    return 3 + count * (1 + tag_count + _element_type(number)[1]), count
