"""STL, as text or binary. Each named solid of a text file is a group."""

import re
from pathlib import Path

import numpy as np

from gpudg.errors import InputError
from gpudg.meshing.read.drawing import Drawing
from gpudg.meshing.read.polygons import UNNAMED, polygons_of
from gpudg.support.arrays import Array
from gpudg.support.text import as_utf8, decode_name

_HEADER = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_SOLID = re.compile(rb"^[ \t]*solid\b([^\n]*)\n(.*?)^[ \t]*endsolid\b[^\n]*", re.I | re.M | re.S)
_CORNER = rb"vertex\s+(\S+)\s+(\S+)\s+(\S+)\s+"
_TEXT_FACET = re.compile(
    rb"facet(?:\s+normal(?:\s+\S+){3})?\s+outer\s+loop\s+" + 3 * _CORNER + rb"endloop\s+endfacet", re.I
)


def read(data: bytes, path: Path) -> Drawing:
    """A binary file may begin with `solid` too, so its length decides."""
    count = int.from_bytes(data[_HEADER - 4 : _HEADER], "little")
    if len(data) >= _HEADER and 0 <= len(data) - _HEADER - count * _FACET.itemsize < _FACET.itemsize:
        points = np.frombuffer(data, _FACET, count, _HEADER)["corners"].reshape(-1, 3)
        labels = [UNNAMED] * count
    else:
        points, labels = _from_text(data)
    return Drawing(polygons=polygons_of(points, np.arange(len(points)), np.full(len(labels), 3), labels))


def _from_text(data: bytes) -> tuple[Array, list[str]]:
    damaged = "is cut short or damaged{}. Export it again."
    data = re.sub(rb"\r\n?", b"\n", as_utf8(data))
    if _SOLID.sub(b"", data).strip(b" \t\n\0\x1a"):
        raise InputError(
            damaged.format(": it is neither whole solids of text, nor as long as a binary file's header says")
        )
    numbers = []
    labels = []
    for solid in _SOLID.finditer(data):
        name = decode_name(solid[1].strip()) or UNNAMED
        facets = _TEXT_FACET.findall(solid[2])
        if rest := _TEXT_FACET.sub(b"", solid[2]).strip():
            raise InputError(damaged.format(f" in the solid {name!r}, at {decode_name(rest[:40])!r}"))
        numbers += facets
        labels += [name] * len(facets)
    try:
        return np.array(numbers, float).reshape(-1, 3), labels
    except ValueError:
        raise InputError(damaged.format(": a vertex is not three numbers")) from None
