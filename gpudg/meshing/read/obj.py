"""Wavefront OBJ. A face's group is its material; in a file with none, its group, or else its object."""

import re
from pathlib import Path

import numpy as np

from gpudg.errors import InputError
from gpudg.meshing.read.drawing import METRES_IN, Conventions, Drawing
from gpudg.meshing.read.polygons import UNNAMED, polygons_of
from gpudg.support.text import as_utf8, decode_name

_NO_CHOICE = {"", "None", "(null)", "FrontColor", "default"}
_EXPORTERS_OWN = re.compile(r"(?i)(default.*|material(\W?\d+)?|none|lambert1|initialShadingGroup|diffuse_0_0_0_255)")
_STATED_UNIT = re.compile(rb"(?im)^#.*\bunits?\b\W*(?:are\s+|in\s+)?([a-z]+)|^#.*\buses\s+([a-z]+)\s+as\s+units")
_UNIT_WORDS = {"mm": "millimetre", "cm": "centimetre", "m": "metre", "inches": "inch", "feet": "foot", "ft": "foot"}
_HEAD = 4096  # bytes, in which an exporter speaks of itself
_NAMING = (b"usemtl", b"g", b"o")
# None of these can make, move or group a face.
_HARMLESS = b"vt vn vp s l p mtllib mg lod bevel c_interp d_interp usemap maplib shadow_obj trace_obj".split()
_FREE_FORM = b"cstype deg bmat step curv curv2 surf parm trim hole scrv sp end con ctech stech".split()


def read(data: bytes, path: Path) -> Drawing:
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
    names, whole_name = _group_names(list(zip(*labels)))
    return Drawing(
        polygons=polygons_of(np.reshape(points, (-1, 3)), np.array(corners, int), np.array(sizes, int), names),
        conventions=_conventions(as_utf8(data)[:_HEAD].replace(b"\r", b"\n")),
        whole_name=whole_name,
    )


def _conventions(head: bytes) -> Conventions:
    """The format has none, but exporters leave comments. Blender writes y up unless it is told otherwise."""
    words = [(first or second).decode().lower() for first, second in _STATED_UNIT.findall(head)]
    units = [_UNIT_WORDS.get(word, word.removesuffix("s").replace("meter", "metre")) for word in words]
    scale = next((METRES_IN[unit] for unit in units if unit in METRES_IN), None)
    return Conventions(scale=scale, up="y" if re.search(rb"(?m)^#\s*Blender\b", head) else None)


def _statements(data: bytes) -> list[tuple[int, bytes]]:
    """With their line numbers. A backslash at the end of a line joins the next one to it."""
    data = as_utf8(data)
    found = []
    begun = b""
    for number, line in enumerate(data.rstrip(b"\x1a").splitlines(), 1):
        line = begun + line.strip()
        # A comment may end in a Windows path.
        if line.endswith(b"\\") and not line.startswith(b"#"):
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


def _group_names(columns: list[tuple[str, ...]]) -> tuple[list[str], str | None]:
    """Of the faces' materials, groups and objects: the first that names more than what exporters write for nothing.
    Then any one material that all the faces have, and that gave way to such groups."""
    telling = [column for column in columns if not set(column) <= _NO_CHOICE]
    chosen = (telling or columns or [()])[0]
    whole_name = None
    several = [column for column in telling if len(set(column)) > 1]
    if several and len(set(chosen)) == 1 and _EXPORTERS_OWN.fullmatch(chosen[0]):
        chosen, whole_name = several[0], chosen[0]
    return [name or UNNAMED for name in chosen], whole_name
