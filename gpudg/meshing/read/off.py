"""OFF, as text. A face's group is its colour."""

import re
from pathlib import Path

import numpy as np

from gpudg.errors import InputError
from gpudg.meshing.read.drawing import Drawing
from gpudg.meshing.read.polygons import UNNAMED, colour_names, polygons_of
from gpudg.support.text import as_utf8


def read(data: bytes, path: Path) -> Drawing:
    text = re.sub(rb"#[^\r\n]*", b"", as_utf8(data)).strip(b" \t\r\n\x1a")
    keyword = re.match(rb"(ST)?C?N?OFF(?! +BINARY)", text)
    if not keyword:
        raise InputError("is not an OFF file of three dimensions, as text. Export it again, or as PLY or OBJ.")
    counts, *rows = filter(None, map(bytes.split, text[keyword.end() :].splitlines()))
    point_count = int(counts[0])
    face_count = int(counts[1])
    if len(rows) != point_count + face_count:
        raise InputError(f"has {len(rows)} vertices and faces, for {point_count + face_count}. Export it again.")

    corners: list[int] = []
    sizes = [int(row[0]) for row in rows[point_count:]]
    labels = []
    for size, row in zip(sizes, rows[point_count:]):
        corners += map(int, row[1 : 1 + size])
        labels.append(_label(row[1 + size :]))
    points = np.array([row[:3] for row in rows[:point_count]], float)
    return Drawing(polygons=polygons_of(points, np.array(corners, int), np.array(sizes, int), labels))


def _label(colour: list[bytes]) -> str:
    """It is three or four numbers, or the number of one in a table."""
    if len(colour) >= 3:
        return colour_names(np.array([colour[:3]], float))[0]
    return f"colour_{int(colour[0])}" if colour else UNNAMED
