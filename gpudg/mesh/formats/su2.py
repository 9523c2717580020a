"""SU2's native mesh, with its named markers."""

import re

import numpy as np

from gpudg.mesh.elements import CORNER_COUNTS, Elements
from gpudg.mesh.formats.cursors import TextCursor, whole
from gpudg.mesh.formats.source import Source
from gpudg.support.arrays import Array
from gpudg.support.text import decode_name

_KINDS = {5: "triangle", 9: "quad", 10: "tet", 12: "hex", 13: "prism", 14: "pyramid"}
_LINE = 3


def read_su2(source: Source) -> Elements:
    elements = Elements(str(source.path))
    text = re.sub(rb"%.*", b"", source.text())
    parts = re.split(rb"(?m)^[ \t]*([A-Z_]+)[ \t]*=(.*)$", text)
    dimension = 3
    marker = ""
    markers = 0
    for key, value, body in zip(parts[1::3], parts[2::3], parts[3::3]):
        if key == b"NZONE" and int(value) > 1:
            raise elements.error("has several zones. Export them as one mesh.")
        if key == b"NDIME":
            dimension = int(value)
            if dimension != 3:
                raise elements.flat_error()
        elif key == b"NMARK":
            markers += int(value)
        elif key == b"MARKER_TAG":
            marker = decode_name(value.strip())
        elif key in (b"NPOIN", b"NELEM", b"MARKER_ELEMS"):
            cursor = TextCursor(body)
            starts, lengths = cursor.lines()
            if len(starts) != int(value.split()[0]) or (key == b"NPOIN" and (lengths < dimension).any()):
                raise elements.error(f"{key.decode()} does not match the lines that follow. Export the mesh again.")
            if key == b"NPOIN":
                elements.points = cursor.values[starts[:, None] + np.arange(dimension)]
                continue
            places = _add_elements(elements, whole(cursor.values), starts, lengths)
            if key == b"MARKER_ELEMS":
                markers -= 1
                elements.join_by_name(2, marker, places)
    if markers:
        raise elements.error("NMARK does not match the markers that follow. Export the mesh again.")
    return elements


def _add_elements(elements: Elements, words: Array, starts: Array, lengths: Array) -> Array:
    """Returns the places of the surface elements among them."""
    first = elements.count
    surfaces = [np.zeros(0, int)]
    for code in set(np.unique(words[starts]).tolist()) - {_LINE}:
        rows = np.flatnonzero(words[starts] == code)
        if code not in _KINDS or (lengths[rows] <= CORNER_COUNTS[_KINDS[code]]).any():
            raise elements.error(f"element {rows[0]} of type {code} is unknown or cut short. Export the mesh again.")
        nodes = words[starts[rows, None] + 1 + np.arange(CORNER_COUNTS[_KINDS[code]])]
        block = elements.add(_KINDS[code], nodes, rows, first + rows)
        if block.dim == 2:
            surfaces.append(block.places)
    return np.concatenate(surfaces)
