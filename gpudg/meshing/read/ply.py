"""PLY, as text or binary. A face's group is its material's number, or else its colour.

The libraries that read it cut each polygon into a fan, which covers the wrong area if the polygon is concave.
"""

import struct
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gpudg.errors import InputError
from gpudg.meshing.read.drawing import Drawing
from gpudg.meshing.read.polygons import UNNAMED, colour_names, polygons_of
from gpudg.support.arrays import Array, offsets
from gpudg.support.text import as_utf8

_TYPES = {"char": "b", "uchar": "B", "short": "h", "ushort": "H", "int": "i", "uint": "I", "float": "f", "double": "d"}
_TYPES |= {"int8": "b", "uint8": "B", "int16": "h", "uint16": "H", "int32": "i", "uint32": "I"}
_TYPES |= {"float32": "f", "float64": "d"}
_BYTE_ORDERS = {"ascii": "=", "binary_little_endian": "<", "binary_big_endian": ">"}
_COLOUR = ("red", "green", "blue")
_MOST_PAINTED_COLOURS = 64  # more are a photograph's, not a choice of groups


@dataclass(frozen=True)
class _Property:
    name: str
    value_type: str
    count_type: str | None  # if it is a list


@dataclass
class _Element:
    count: int
    properties: list[_Property] = field(default_factory=list)
    values: dict[str, Array] = field(default_factory=dict)  # a list's are laid end to end
    lengths: dict[str, Array] = field(default_factory=dict)  # of the lists


def read(data: bytes, path: Path) -> Drawing:
    header, mark, body = (data if data.startswith(b"ply") else as_utf8(data)).partition(b"end_header")
    if not mark or not header.startswith(b"ply"):
        raise InputError("has no whole PLY header. Export it again.")
    encoding, elements = _header(header.decode("latin-1"))
    if encoding == "ascii":  # it is read as if it were binary, with every number a double
        body = np.array(body.rstrip(b"\x1a").split(), float).tobytes()
    else:
        body = body[2:] if body.startswith(b"\r\n") and b"\r\n" in header else body[1:]
    start = 0
    for element in elements.values():
        start = _fill(element, body, start, _BYTE_ORDERS[encoding])
    if body[start:].strip():
        raise InputError("holds more than its header says. Export it again.")
    if "tristrips" in elements:
        raise InputError("has triangle strips. Export it with plain faces.")
    if "face" not in elements or not elements["face"].count:
        raise InputError("has points but no faces. Make a surface from them first, as MeshLab's Poisson filter does.")

    vertices = elements["vertex"].values
    faces = elements["face"]
    key = "vertex_indices" if "vertex_indices" in faces.values else "vertex_index"
    corners = faces.values[key].astype(int)
    sizes = faces.lengths[key]
    points = np.column_stack([vertices[axis] for axis in "xyz"])
    return Drawing(polygons=polygons_of(points, corners, sizes, _labels(faces.values, vertices, corners, sizes)))


def _header(text: str) -> tuple[str, dict[str, _Element]]:
    encoding = ""
    elements: dict[str, _Element] = {}
    for keyword, *words in filter(None, map(str.split, text.splitlines()[1:])):
        if keyword == "format":
            encoding = words[0]
        elif keyword == "element":
            element = elements[words[0]] = _Element(int(words[1]))
        elif keyword == "property":
            types = [_TYPES[word] if encoding != "ascii" else "d" for word in words[:-1] if word != "list"]
            element.properties.append(_Property(words[-1], types[-1], types[0] if words[0] == "list" else None))
    return encoding, elements


def _fill(element: _Element, body: bytes, start: int, byte_order: str) -> int:
    """Returns where the next element starts. Lists nearly always have the first row's lengths, so that is tried."""
    if not element.count:
        return start
    first_row = _row(element, body, start, byte_order)[0]
    columns: list[tuple[str, str, tuple[int, ...]]] = []
    for each, values in zip(element.properties, first_row):
        if each.count_type:
            columns.append((f"{each.name} length", byte_order + each.count_type, ()))
        columns.append((each.name, byte_order + each.value_type, (len(values),)))
    row_type = np.dtype(columns)
    if start + element.count * row_type.itemsize <= len(body):
        table = np.frombuffer(body, row_type, element.count, start)
        lists = [each.name for each in element.properties if each.count_type]
        if all((table[f"{name} length"] == table[name].shape[1]).all() for name in lists):
            element.values = {each.name: table[each.name].ravel() for each in element.properties}
            element.lengths = {name: table[f"{name} length"].astype(int) for name in lists}
            return start + table.nbytes

    rows = []
    for _ in range(element.count):
        row, start = _row(element, body, start, byte_order)
        rows.append(row)
    for each, column in zip(element.properties, zip(*rows)):
        element.values[each.name] = np.concatenate(column)
        element.lengths[each.name] = np.array(list(map(len, column)))
    return start


def _row(element: _Element, body: bytes, start: int, byte_order: str) -> tuple[list[tuple[float, ...]], int]:
    row = []
    for each in element.properties:
        count = 1
        if each.count_type:
            count = int(struct.unpack_from(byte_order + each.count_type, body, start)[0])
            start += struct.calcsize(byte_order + each.count_type)
        layout = f"{byte_order}{count}{each.value_type}"
        row.append(struct.unpack_from(layout, body, start))
        start += struct.calcsize(layout)
    return row, start


def _labels(faces: dict[str, Array], vertices: dict[str, Array], corners: Array, sizes: Array) -> list[str]:
    if "material_index" in faces:
        return [f"material_{number:g}" for number in faces["material_index"].tolist()]
    colours = None
    if all(name in faces for name in _COLOUR):
        colours = np.column_stack([faces[name] for name in _COLOUR])
    elif all(name in vertices for name in _COLOUR):
        at_corners = np.column_stack([vertices[name] for name in _COLOUR])[corners]
        if (at_corners == np.repeat(at_corners[offsets(sizes)], sizes, axis=0)).all():
            colours = at_corners[offsets(sizes)]
    if colours is None or not 1 < len(np.unique(colours, axis=0)) <= _MOST_PAINTED_COLOURS:
        return [UNNAMED] * len(sizes)
    return colour_names(colours)
