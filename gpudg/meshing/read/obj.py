"""Wavefront OBJ. A face's group is its material; in a file with none, its group, or else its object."""

import re

import numpy as np

from gpudg.errors import InputError
from gpudg.meshing.read.polygons import Polygons, polygons_of
from gpudg.support.text import as_utf8, decode_name

UNNAMED = "unnamed"
_NO_CHOICE = {"", "None", "(null)", "FrontColor", "default"}
_NAMING = (b"usemtl", b"g", b"o")
# None of these can make, move or group a face.
_HARMLESS = b"vt vn vp s l p mtllib mg lod bevel c_interp d_interp usemap maplib shadow_obj trace_obj".split()
_FREE_FORM = b"cstype deg bmat step curv curv2 surf parm trim hole scrv sp end con ctech stech".split()


def read_obj(data: bytes, scale: float) -> Polygons:
    points: list[list[float]] = []
    corners: list[int] = []
    sizes: list[int] = []
    face_lines: list[int] = []
    current = dict.fromkeys(_NAMING, "")
    labels: list[tuple[str, ...]] = []
    for number, line in _statements(data):
        keyword, *rest = line.split(maxsplit=1)
        text = rest[0].strip() if rest else b""
        try:
            if keyword == b"v":
                x, y, z = text.partition(b"#")[0].split()[:3]  # a weight or a colour may follow
                points.append([float(x), float(y), float(z)])
            elif keyword in (b"f", b"fo"):
                face = _face(text, len(points))
                corners += face
                sizes.append(len(face))
                face_lines.append(number)
                labels.append(tuple(current.values()))
            elif keyword in _NAMING:
                current[keyword] = decode_name(text)
            elif keyword not in _HARMLESS:
                raise InputError(_unknown(number, keyword))
        except ValueError as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"line {number}, {decode_name(line)[:60]!r}, is cut short or damaged. Export it again."
            ) from None

    if missing := [place for place, corner in enumerate(corners) if not 0 <= corner < len(points)]:
        line_number = np.repeat(face_lines, sizes)[missing[0]]
        raise InputError(f"the face on line {line_number} uses a vertex that the file does not have. Export it again.")
    names = _most_telling(list(zip(*labels)))
    return polygons_of(np.reshape(points, (-1, 3)), np.array(corners, int), np.array(sizes, int), names, scale)


def _statements(data: bytes) -> list[tuple[int, bytes]]:
    """With their line numbers. A backslash at the end of a line joins the next one to it."""
    data = as_utf8(data)
    found, begun = [], b""
    for number, line in enumerate(data.rstrip(b"\x1a").splitlines(), 1):
        line = begun + line.strip()
        if line.endswith(b"\\") and re.match(rb"(v|f)\s", line):
            begun = line[:-1] + b" "
            continue
        begun = b""
        if line and not line.startswith(b"#"):
            found.append((number, line))
    return found


def _face(text: bytes, points_so_far: int) -> list[int]:
    """A negative number counts back from the latest vertex."""
    given = [int(word.partition(b"/")[0]) for word in text.partition(b"#")[0].split()]
    if len(given) < 3:
        raise ValueError
    return [each - 1 if each >= 0 else points_so_far + each for each in given]


def _unknown(number: int, keyword: bytes) -> str:
    if keyword in _FREE_FORM:
        return f"line {number} has a free-form curve or surface. Export it as polygons, or as STEP."
    return (
        f"line {number} has {decode_name(keyword)[:30]!r}, which is not a statement that gpudg knows. Export it again."
    )


def _most_telling(columns: list[tuple[str, ...]]) -> list[str]:
    """Of the faces' materials, groups and objects: the first that names more than what exporters write for nothing."""
    telling = (column for column in columns if not set(column) <= _NO_CHOICE)
    return [name or UNNAMED for name in next(telling, columns[0] if columns else ())]
