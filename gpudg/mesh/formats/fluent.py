"""Fluent's .msh and .cas, as text or binary. Each zone of cells or faces is a group."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpudg.mesh.elements import Elements
from gpudg.mesh.formats.cursors import DamagedError, TextCursor, hexadecimal
from gpudg.mesh.formats.from_faces import add_cells, as_four_nodes
from gpudg.mesh.formats.records import record_starts
from gpudg.mesh.formats.sides import add_faces
from gpudg.mesh.formats.source import Source
from gpudg.support.arrays import Array
from gpudg.support.text import decode_name, listing

# A section starts with its index.
_DIMENSIONS = 2
_NODES = 10
_CELLS = 12
_FACES = 13
_ZONE_NAMES = (39, 45)
_REFUSED = {
    58: "a cell tree, so it has hanging nodes",
    59: "a face tree, so it has hanging nodes",
    61: "an interface whose sides do not conform",
    62: "an interface whose sides do not conform",
}
# A binary section's index is the text one's plus 2000, or plus 3000 for doubles.
_FIRST_BINARY_INDEX = 2000
_DOUBLE_PRECISION = 3
# What a zone's header may say.
_MIXED_FACES = 0
_POLYGONS = 5
_WALL = 3
_DEAD_CELLS = (0, 32)
_ACTIVE = 1
_MOST_IN_A_HEADER = 2**48  # a larger number is damage, and would overflow

_OPENING = re.compile(rb"\s*\(\s*(\d{1,5})")
_HEADER = re.compile(rb"\s*\(([0-9a-fA-F\s]*)\)\s*([()])")
_ZONE = re.compile(rb"\s*\(\s*(\d+)\s+[^\s()]+\s+([^\s()]+)")
_BRACKET_OR_STRING = re.compile(rb'[()"](?:(?<=")(?:[^"\\]|\\.)*")?', re.DOTALL)
_BINARY_END = re.compile(rb"End of Binary Section\s*\d+\s*\)")


@dataclass(frozen=True, kw_only=True)
class _Zone:
    """A section of nodes, cells or faces."""

    number: int
    first: int
    count: int
    zone_type: int
    last_field: int  # for nodes the dimension, and for faces their shape
    body: bytes
    encoding: int  # the thousands of the section's index


@dataclass(frozen=True, eq=False, kw_only=True)
class _Faces:
    """Those of one zone."""

    zone: _Zone
    nodes: Array  # (faces, 4)
    cells: Array  # (faces, 2): on either side, from 1, and 0 for none


def read_fluent(source: Source) -> Elements:
    elements = Elements(str(source.path))
    zones: dict[int, list[_Zone]] = {_NODES: [], _CELLS: [], _FACES: []}
    totals = {}
    names = {}
    for index, content in _sections(source.unmarked):
        encoding, kind = divmod(index, 1000)
        if kind == _DIMENSIONS and int(content) != 3:
            raise elements.flat_error()
        if kind in zones:
            zone = _zone(content, encoding)
            if zone.number:
                zones[kind].append(zone)
            else:  # zone 0 only declares how many there are
                totals[kind] = zone.count
        elif kind in _ZONE_NAMES and (named := _ZONE.match(content)):
            names[int(named[1])] = decode_name(named[2])  # in decimal, unlike every other number
        elif kind in _REFUSED:
            raise elements.error(f"has {_REFUSED[kind]} (section {kind}). Mesh it again, conforming.")
    for kind, label in ((_NODES, "nodes"), (_FACES, "faces")):
        if totals.get(kind, 0) > sum(zone.count for zone in zones[kind]):
            raise DamagedError(f"it declares more {label} than it holds")

    _add_nodes(elements, zones[_NODES])
    if not zones[_FACES]:
        raise DamagedError("it has no faces")
    faces = [_faces(elements, zone) for zone in zones[_FACES]]
    _add_cells(elements, zones[_CELLS], faces, names, totals.get(_CELLS, 0))
    _add_face_groups(elements, faces, names)
    return elements


def _sections(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Each one's index, and what stands between that and its closing bracket."""
    at = 0
    while opening := _OPENING.match(data, at):
        index = int(opening[1])
        if index >= _FIRST_BINARY_INDEX and (header := _HEADER.match(data, opening.end())) and header[2] == b"(":
            end = _BINARY_END.search(data, opening.end())
            if not end:
                raise DamagedError(f"the binary section {index} does not end")
            stop = end.start()
            at = end.end()
        else:
            at = _after_closing_bracket(data, opening.end(), index)
            stop = at - 1
        yield index, data[opening.end() : stop]
    if data[at:].strip(b" \t\r\n\0\x1a"):
        raise DamagedError(f"byte {at} is in no section")


def _after_closing_bracket(data: bytes, start: int, index: int) -> int:
    depth = 1
    for found in _BRACKET_OR_STRING.finditer(data, start):
        depth += {b"(": 1, b")": -1}.get(found[0], 0)
        if depth == 0:
            return found.end()
    raise DamagedError(f"the section {index} does not end")


def _zone(content: bytes, encoding: int) -> _Zone:
    header = _HEADER.match(content + b")")
    fields = [int(word, 16) for word in header[1].split()] if header else []
    if not header or len(fields) < 3 or max(fields) >= _MOST_IN_A_HEADER:
        raise DamagedError("a section of nodes, cells or faces has no header")
    number, first, last = fields[:3]
    body = content[header.end() : content.rfind(b")")] if header[2] == b"(" else b""
    return _Zone(
        number=number,
        first=first,
        count=max(last + 1 - first, 0),
        zone_type=fields[3] if len(fields) > 3 else _ACTIVE,
        last_field=fields[4] if len(fields) > 4 else _MIXED_FACES,
        body=body,
        encoding=encoding,
    )


def _add_nodes(elements: Elements, zones: list[_Zone]) -> None:
    points = [np.zeros((0, 3))]
    numbers = [np.zeros(0, int)]
    for zone in zones:
        if zone.last_field == 2:
            raise elements.flat_error()
        if zone.encoding:
            values = np.frombuffer(zone.body, "<f8" if zone.encoding == _DOUBLE_PRECISION else "<f4")
        else:
            values = TextCursor(zone.body).values
        if len(values) != 3 * zone.count:
            raise DamagedError(f"the node zone {zone.number} does not hold as many nodes as it says")
        points.append(values.reshape(-1, 3))
        numbers.append(zone.first + np.arange(zone.count))
    elements.points = np.concatenate(points)
    elements.node_numbers = np.concatenate(numbers)


def _faces(elements: Elements, zone: _Zone) -> _Faces:
    words = np.frombuffer(zone.body, "<i4").astype(np.int64) if zone.encoding else hexadecimal(zone.body)
    if zone.last_field in (_MIXED_FACES, _POLYGONS):  # each starts with its count of nodes
        starts = record_starts(np.where(words > 0, words + 3, 0)) + 1
        sizes = words[starts - 1]
    else:
        starts = np.arange(0, len(words), zone.last_field + 2)
        sizes = np.full(len(starts), zone.last_field)
    if len(starts) != zone.count or (zone.count and starts[-1] + sizes[-1] + 2 != len(words)):
        raise DamagedError(f"the face zone {zone.number} does not hold as many faces as it says")
    ends = starts + sizes
    return _Faces(zone=zone, nodes=as_four_nodes(elements, words, starts, sizes), cells=words[ends[:, None] + [0, 1]])


def _add_cells(
    elements: Elements, zones: list[_Zone], faces: list[_Faces], names: dict[int, str], declared: int
) -> None:
    """The file lists no cell's nodes, so each is put together from the faces that name it."""
    nodes = np.concatenate([each.nodes for each in faces])
    beside = np.concatenate([each.cells for each in faces])
    count = max([declared, *(zone.first + zone.count - 1 for zone in zones)])
    if not count:
        raise elements.flat_error()
    if count > len(beside):
        raise DamagedError("it declares more cells than its faces can bound")
    rows, columns = np.nonzero(beside)
    places = add_cells(elements, nodes, rows, beside[rows, columns] - 1, np.arange(count) + 1)
    for zone in zones:
        if zone.zone_type in _DEAD_CELLS:
            raise elements.error(f"its cell zone {zone.number} is dead or inactive. Delete or activate it.")
        members = places[max(zone.first - 1, 0) :][: zone.count]
        elements.add_group(3, zone.number, names.get(zone.number, ""), members)


def _add_face_groups(elements: Elements, faces: list[_Faces], names: dict[int, str]) -> None:
    inner_walls = []
    for each in faces:
        number = each.zone.number
        name = names.get(number, "")
        elements.add_group(2, number, name, add_faces(elements, each.nodes))
        is_inner = each.cells.all(axis=1).any() or name.endswith("-shadow")
        if each.zone.zone_type == _WALL and is_inner:
            inner_walls.append(repr(name or number))
    if inner_walls:
        elements.warn(
            f"the wall zones {listing(inner_walls)} have cells on both sides, so sound passes through them unless "
            "`boundaries` names them."
        )
