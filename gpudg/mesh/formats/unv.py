"""The universal file of I-DEAS, as Salome, Gmsh and NX write it, with its named groups."""

import re
from collections.abc import Iterator

import numpy as np

from gpudg.mesh.elements import Elements
from gpudg.mesh.formats.cursors import DamagedError, TextCursor, WordCursor, whole
from gpudg.mesh.formats.records import alike, record_starts, rows_from
from gpudg.mesh.formats.source import Source
from gpudg.support.arrays import Array
from gpudg.support.text import decode_name

_UNITS = 164
_NODES = (781, 2411)
_ELEMENTS = 2412
_SYSTEMS = 2420
_WORDS_FOR_A_MEMBER = dict.fromkeys((2435, 2452, 2467, 2477), 4) | dict.fromkeys((2417, 2429, 2430, 2432), 2)
_OLD_FORMS = {15: "nodes", 18: "coordinate systems", 71: "elements", 780: "elements", 752: "groups"}
_ELEMENT_MEMBER = 8
_BEAMS = (11, 21, 22, 23, 24, 25, 31, 32)  # these have a second line, of three numbers
_POINTS_AND_SPRINGS = (121, 122, 136, 137, 138, 139, 141, 142, 151, 152, 161, 171, 172)
_DESCRIPTORS = {
    "triangle": (41, 42, 51, 52, 61, 62, 72, 74, 81, 82, 91, 92),
    "quad": (44, 45, 54, 55, 64, 65, 71, 75, 84, 85, 94, 95),
    "tet": (111, 118),
    "prism": (112, 113),
    "hex": (115, 116),
    "pyramid": (114, 119, 312),  # 114 is a cubic wedge by the specification, but Salome's parabolic pyramid
}
_KINDS = {number: kind for kind, numbers in _DESCRIPTORS.items() for number in numbers}
# Where the corners are, by node count. Parabolic elements list their nodes around each layer in turn.
_CORNERS = {
    "triangle": {3: [0, 1, 2], 6: [0, 2, 4]},
    "quad": {4: [0, 1, 2, 3], 8: [0, 2, 4, 6]},
    "tet": {4: [0, 1, 2, 3], 10: [0, 2, 4, 9]},
    "prism": {6: [0, 1, 2, 3, 4, 5], 15: [0, 2, 4, 9, 11, 13]},
    "hex": {8: [0, 1, 2, 3, 4, 5, 6, 7], 20: [0, 2, 4, 6, 12, 14, 16, 18]},
    "pyramid": {5: [0, 1, 2, 3, 4], 13: [0, 2, 4, 6, 12]},
}
_DELIMITER = re.compile(rb"\n {0,8}-1 *(?=\n)")
_FORTRAN_EXPONENTS = bytes.maketrans(b"Dd", b"ee")


def read_unv(source: Source) -> Elements:
    elements = Elements(str(source.path))
    nodes = [np.zeros((0, 7))]
    group_sets = []
    moved_systems = []
    labels = [np.zeros(0, int)]
    for number, body in _data_sets(source.text()):
        if number in _NODES:
            nodes.append(_numbers(body).reshape(-1, 7))  # a label, two systems, a colour, and x, y and z
        elif number == _ELEMENTS:
            labels.append(_add_elements(elements, whole(_numbers(body))))
        elif number in _WORDS_FOR_A_MEMBER:
            group_sets.append((body, _WORDS_FOR_A_MEMBER[number]))
        elif number == _SYSTEMS:
            moved_systems += _moved_systems(body)
        elif number == _UNITS:
            _read_units(elements, body)
        elif number in _OLD_FORMS:
            raise elements.error(
                f"has its {_OLD_FORMS[number]} in the old data set {number}. Export it from a newer program."
            )
    table = np.concatenate(nodes)
    if np.isin(table[:, 1], moved_systems).any():
        raise elements.error("has nodes in a local coordinate system (data set 2420). Export them in the global one.")
    elements.node_numbers = whole(table[:, 0])
    elements.points = table[:, 4:]
    for body, width in group_sets:
        _add_groups(elements, body, width, np.concatenate(labels))
    return elements


def _data_sets(text: bytes) -> Iterator[tuple[int, bytes]]:
    parts = _DELIMITER.split(b"\n" + text + b"\n")
    if len(parts) % 2 == 0 or any(between.strip() for between in parts[::2]):
        raise DamagedError("a data set does not stand between two lines of -1")
    for part in parts[1::2]:
        number, _, body = (part + b"\n").lstrip().partition(b"\n")
        yield int(number.split()[0].rstrip(b"b")), body


def _numbers(text: bytes) -> Array:
    return TextCursor(text.translate(_FORTRAN_EXPONENTS)).values


def _add_elements(elements: Elements, words: Array) -> Array:
    """Returns every record's label.

    A record is a label, a descriptor, two tables, a colour and a count of nodes; and then the nodes.
    """
    descriptors = np.roll(words, -1)
    counts = np.roll(words, -5)
    heads = np.where(np.isin(descriptors, _BEAMS), 9, 6)
    starts = record_starts(np.where(counts > 0, heads + counts, 0))
    descriptors = descriptors[starts]
    counts = counts[starts]
    first_place = elements.count
    for rows in alike(descriptors, counts):
        descriptor = int(descriptors[rows[0]])
        count = int(counts[rows[0]])
        if descriptor in _BEAMS or descriptor in _POINTS_AND_SPRINGS:
            continue
        corners = _CORNERS.get(_KINDS.get(descriptor, ""), {}).get(count)
        if corners is None:
            raise elements.error(
                f"element {words[starts[rows[0]]]} has the descriptor {descriptor} and {count} nodes, which gpudg "
                "does not read. Export linear or parabolic solids."
            )
        corners_first = corners + [node for node in range(count) if node not in corners]
        nodes = rows_from(words, starts[rows] + 6, count)[:, corners_first]
        elements.add(_KINDS[descriptor], nodes, words[starts[rows]], first_place + rows)
    return words[starts]


def _add_groups(elements: Elements, body: bytes, width: int, known_labels: Array) -> None:
    """A group is a line with its number and its size, a line with its name, and each member's type and label."""
    cursor = WordCursor(body)
    blocks = list(elements.blocks)
    while head := cursor.line():
        name = decode_name(cursor.raw_line()).strip()
        members = whole(cursor.numbers(int(head[-1]) * width)).reshape(-1, width)
        labels = members[members[:, 0] == _ELEMENT_MEMBER, 1]
        if len(absent := labels[~np.isin(labels, known_labels)]):
            elements.warn(
                f"the group {name!r} lists element {absent[0]}, which the file does not hold, so the mesh may have "
                "holes. Gmsh leaves pyramids out of this format: use MSH for them."
            )
        by_dimension: dict[int, list[Array]] = {}
        for block in blocks:
            by_dimension.setdefault(block.dim, []).append(block.places[np.isin(block.numbers, labels)])
        for dim, places in by_dimension.items():
            elements.add_group(dim, int(head[0]), name, np.concatenate(places))


def _moved_systems(body: bytes) -> list[int]:
    """The labels of the coordinate systems that are not the plain Cartesian one."""
    cursor = WordCursor(body)
    moved = []
    cursor.raw_lines(2)  # the part's number and name
    while head := cursor.line():
        cursor.raw_line()  # the system's name
        matrix = _numbers(b" ".join(cursor.raw_lines(4))).reshape(4, 3)
        if int(head[1]) != 0 or not np.array_equal(matrix, np.eye(4, 3)):
            moved.append(int(head[0]))
    return moved


def _read_units(elements: Elements, body: bytes) -> None:
    units_in_a_metre = float(_numbers(body.split(b"\n")[1])[0])
    if units_in_a_metre not in (0, 1):
        elements.stated_scale = 1 / units_in_a_metre
