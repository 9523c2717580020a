"""Medit's .mesh and .meshb, in versions 1 to 4. An element's reference is its group."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpudg.mesh.elements import Elements
from gpudg.mesh.formats.cursors import BinaryCursor, DamagedError, TextCursor, take, whole
from gpudg.mesh.formats.source import Source
from gpudg.support.arrays import Array


@dataclass(frozen=True)
class _Cells:
    kind: str
    nodes: int
    code: int = 0  # of the keyword in a binary file


_CELLS = {
    "Triangles": _Cells("triangle", 3, 6),
    "TrianglesP2": _Cells("triangle", 6, 24),
    "TrianglesP3": _Cells("triangle", 10, 90),
    "TrianglesP4": _Cells("triangle", 15, 91),
    "Quadrilaterals": _Cells("quad", 4, 7),
    "QuadrilateralsQ2": _Cells("quad", 9, 27),
    "QuadrilateralsQ3": _Cells("quad", 16, 88),
    "QuadrilateralsQ4": _Cells("quad", 25, 89),
    "Tetrahedra": _Cells("tet", 4, 8),
    "TetrahedraP2": _Cells("tet", 10, 30),
    "TetrahedraP3": _Cells("tet", 20, 96),
    "TetrahedraP4": _Cells("tet", 35, 97),
    "Prisms": _Cells("prism", 6, 9),
    "Pentahedra": _Cells("prism", 6),
    "PrismsP2": _Cells("prism", 18, 86),
    "Pyramids": _Cells("pyramid", 5, 49),
    "PyramidsP2": _Cells("pyramid", 14, 87),
    "Hexahedra": _Cells("hex", 8, 10),
    "Hexaedra": _Cells("hex", 8),
    "HexahedraQ2": _Cells("hex", 27, 33),
}
_BY_CODE = {cells.code: cells for cells in _CELLS.values() if cells.code}
_DIMENSION = 3
_VERTICES = 4
_END = 54
# Binary keywords that would define cells, or place their nodes, in a way that is not read.
_REFUSED_CODES = {46: "Polyhedra", 47: "Polygons", 125: "BezierBasis"}
_REFUSED_CODES |= dict.fromkeys(range(98, 104), "cells of order 3 or 4")
_REFUSED_CODES |= dict.fromkeys(range(127, 155), "an Ordering of the nodes")
_HARMLESS = re.compile(
    r"Edges(P\d)?|Corners|Ridges|Required\w+|Tangent\w*|Normal\w*|\w+OnGeometric\w+|Fault_\w+|\w*SolAt\w+|Periodic\w+|"
    r"AngleOfCornerBound|BoundingBox|SubDomainFrom\w+|Identifier|Geometry|Comments|Iterations|Time|Parallel\w+|"
    r"Number\w+|\w+ReferenceElement|FloatingPointPrecision"
)
_KEYWORD = re.compile(rb"(?<!\S)([A-Za-z]\w*)")


def read_medit(source: Source) -> Elements:
    elements = Elements(str(source.path))
    byte_order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(source.data[:4])
    if byte_order:
        _read_binary(elements, source.data, byte_order)
    else:
        _read_text(elements, source.text())
    elements.node_numbers = np.arange(len(elements.points)) + 1
    return elements


def _add(elements: Elements, cells: _Cells, rows: Array) -> None:
    elements.join_by_tag(elements.add(cells.kind, rows[:, :-1]), rows[:, -1])


def _refusal(elements: Elements, what: str) -> Exception:
    if what in ("Polyhedra", "Polygons"):
        return elements.polyhedra_error(what)
    return elements.error(f"has {what[:60]}, which gpudg does not read. Open it in Gmsh, and save it as MSH 4.1.")


def _read_text(elements: Elements, text: bytes) -> None:
    dimension = 3
    is_single = False
    for keyword, body in _sections(text):
        if keyword == "End":
            return
        if keyword == "MeshVersionFormatted":
            is_single = int(body) <= 1
        elif keyword == "Dimension":
            dimension = int(body)
        elif keyword == "Vertices" and not len(elements.points):
            coordinates = _counted_rows(keyword, body, dimension + 1)[:, :dimension]
            elements.points = coordinates.astype(np.float32) if is_single else coordinates
        elif keyword in _CELLS:
            _add(elements, _CELLS[keyword], whole(_counted_rows(keyword, body, _CELLS[keyword].nodes + 1)))
        elif not _HARMLESS.fullmatch(keyword):
            raise _refusal(elements, keyword if keyword.startswith("Poly") else f"the keyword {keyword!r}")


def _sections(text: bytes) -> Iterator[tuple[str, bytes]]:
    parts = _KEYWORD.split(re.sub(rb'"[^"\n]*"|#.*', b"", text))
    yield from zip(map(bytes.decode, parts[1::2]), parts[2::2])


def _counted_rows(keyword: str, body: bytes, width: int) -> Array:
    values = TextCursor(body).values
    if not len(values) or values[0] * width != len(values) - 1:
        raise DamagedError(f"the count of its {keyword} does not match what follows")
    return values[1:].reshape(-1, width)


def _read_binary(elements: Elements, data: bytes, byte_order: str) -> None:
    """Each keyword's code comes with the position of the next. The versions differ in the widths of numbers."""
    version = int(np.frombuffer(data, f"{byte_order}i4", 1, 4)[0])
    if not 1 <= version <= 4:
        raise DamagedError(f"its version is {version}")
    position_bytes = 8 if version >= 3 else 4
    integer_bytes = 8 if version == 4 else 4
    real_bytes = 4 if version == 1 else 8
    at = 8
    dimension = 3
    while 0 < at < len(data):
        head = BinaryCursor(data, at, byte_order, position_bytes, real_bytes)
        code = int(take(head, "int", 1)[0])
        if code == _END:
            return
        following = int(take(head, "size", 1)[0])
        body = BinaryCursor(data, head.at, byte_order, integer_bytes, real_bytes)
        if code == _DIMENSION:
            dimension = int(take(body, "int", 1)[0])
        elif code == _VERTICES:
            elements.points, _ = body.table(int(take(body, "size", 1)[0]), ("double", dimension), ("size", 1))
        elif code in _BY_CODE:
            (rows,) = body.table(int(take(body, "size", 1)[0]), ("size", _BY_CODE[code].nodes + 1))
            _add(elements, _BY_CODE[code], rows)
        elif code in _REFUSED_CODES:
            raise _refusal(elements, _REFUSED_CODES[code])
        if following and not at < following <= len(data):
            raise DamagedError("a keyword points outside the file")
        at = following
