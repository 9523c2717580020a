"""Points and directions, from a table."""

import re
from dataclasses import dataclass, replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from gpudg.errors import InputError
from gpudg.support.text import is_number, read_table

Position = tuple[float, ...]
_OF_A_POSITION = {"pos", "position", "coord", "coordinate", "point", "mic", "receiver", "dir", "direction", "m", "in"}
_OTHER_THINGS = {"azimuth", "azi", "az", "elevation", "elev", "el", "zenith", "inclination", "colatitude", "polar"}
_OTHER_THINGS |= {"theta", "phi", "rho", "θ", "φ", "ϕ", "angle", "deg", "degrees", "rad", "°", "yaw", "pitch"}
_OTHER_THINGS |= {"r", "radius", "distance", "range", "bearing", "lat", "latitude", "lon", "longitude", "depth"}
_OTHER_THINGS |= {"time", "frequency", "hz", "gain", "delay", "level", "db"}
_OTHER_ANGLES = {"rad", "radian", "radians", "zenith", "inclination", "colatitude", "polar", "theta", "phi", "θ", "φ"}
_OTHER_ANGLES |= {"angle", "pitch", "lat", "latitude", "altitude", "tilt"}
_SHORT_FORMS = {"az": "azimuth", "azi": "azimuth", "el": "elevation", "elev": "elevation"}
_SUMMARY = r"(grand |sub-?)?totals?|sums?|summe|gesamt|somme|suma|average|mean|mittelwert|moyenne"
NAME_LABELS = ("name", "label", "receiver")


@dataclass(frozen=True, kw_only=True)
class Row:
    line: int
    name: str  # it may be empty
    position: Position
    others: dict[str, str]  # by their headings, as those were written


def read_positions(path: Path, warnings: list[str]) -> list[Row]:
    rows = read_table(path)
    labels = [[_label(field) for field in row] for _, row in rows[:20]]
    header = next((n for n, row in enumerate(labels) if {"x", "y", "z"} <= set(row)), None)
    if header is not None:
        return _under_a_header(path, rows[header:], ["x", "y", "z"])
    titles = list(takewhile(lambda row: not any(map(is_number, row[1])), rows))
    rows = rows[len(titles) :]
    width = 4 if rows and len(rows[0][1]) > 3 else 3
    warnings += _unknown_header(path, titles, width) if rows else []
    if width == 4 and all(is_number(row[0]) for _, row in rows):
        warnings.append(_four_numbers(path, rows))
    return _under_a_header(path, [(0, ["name", "x", "y", "z"][-width:]), *rows], ["x", "y", "z"])


def read_directions(path: Path, warnings: list[str]) -> list[Row]:
    """As vectors, or under a header that names an azimuth and perhaps an elevation."""
    rows = read_table(path)
    for number, (line, row) in enumerate(rows[:20]):
        labels = [_label(field) for field in row]
        if "azimuth" not in labels or {"x", "y", "z"} <= set(labels):
            continue
        angles = ["azimuth", "elevation"][: 1 + ("elevation" in labels)]
        words = set(_words(" ".join(row)))
        if words & _OTHER_ANGLES:
            raise InputError(
                f"{path}, line {line}: the header names {min(words & _OTHER_ANGLES)!r}. Give `azimuth` and "
                "`elevation`, in degrees: from +x towards +y, and up from that plane."
            )
        found = _under_a_header(path, rows[number:], angles)
        if steep := [each for each in found if len(angles) > 1 and abs(each.position[1]) > 90]:
            raise InputError(f"{path}, line {steep[0].line}: an elevation is from -90 to 90. Check the columns' order.")
        return [replace(each, position=direction_of(*each.position)) for each in found]
    return read_positions(path, warnings)


def summary_rows(path: Path, rows: list[Row]) -> list[str]:
    """What to say of each row that looks like a spreadsheet's total, which would pass for one more point."""
    return [
        f"{path}, line {row.line}: {row.name!r} looks like a spreadsheet's summary of the other rows. Delete the row, "
        "or give it another name."
        for row in rows
        if re.fullmatch(_SUMMARY, row.name.rstrip(": "), re.IGNORECASE)
    ]


def direction_of(azimuth: float, elevation: float = 0) -> Position:
    """From degrees."""
    level = np.exp(1j * np.radians(azimuth)) * np.cos(np.radians(elevation))
    return tuple((np.round([level.real, level.imag, np.sin(np.radians(elevation))], 14) + 0.0).tolist())


def _under_a_header(path: Path, rows: list[tuple[int, list[str]]], wanted: list[str]) -> list[Row]:
    """The first row is the header."""
    header = rows[0][1]
    labels = [_label(field) for field in header]
    columns = [labels.index(label) for label in wanted]
    others = [n for n in range(len(header)) if n not in columns]
    others.sort(key=lambda n: labels[n] not in NAME_LABELS)
    if wanted[0] == "azimuth":  # a radius says nothing at infinity, and is no name
        others = [n for n in others if labels[n] not in _OTHER_THINGS]
    form = ", ".join(wanted)
    if len(rows) == 1:
        raise InputError(f"{path}: has no positions. Write `{form}` or `name, {form}` on each line.")
    found = []
    for line, row in rows[1:]:
        row = row + [""] * (len(header) - len(row))
        point = tuple(float(row[n]) if is_number(row[n]) else np.nan for n in columns)
        if len(row) > len(header) or not np.isfinite(point).all() or "\0" in "".join(row):
            raise InputError(
                f"{path}, line {line}: {', '.join(row)[:60]!r} is not `{form}` or `name, {form}` like the first "
                "row. Write plain numbers; for other columns, add a header row that names x, y and z."
            )
        name = row[others[0]] if others else ""
        found.append(Row(line=line, name=name, position=point, others={header[n]: row[n] for n in others}))
    return found


def _label(field: str) -> str:
    """Without its unit. One that names a single axis among other words, like `pos_x` or `PosX`, is that axis."""
    label = field.replace("[", "(").split("(")[0].strip()
    words = [_SHORT_FORMS.get(word, word) for word in _words(label) if word not in ("deg", "degrees", "°")]
    if words in (["azimuth"], ["elevation"]):
        return words[0]
    axes = set(_words(label)) & set("xyz")
    return axes.pop() if len(axes) == 1 and set(_words(label)) - set("xyz") <= _OF_A_POSITION else label.lower()


def _words(text: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[^\x00-\x7f]", text)]


def _unknown_header(path: Path, titles: list[tuple[int, list[str]]], width: int) -> list[str]:
    """Refuses one that names something else. Rows of another width are a title, and no header."""
    warnings = []
    for line, row in (title for title in titles if len(title[1]) in (width, 3)):
        quoted = f"{path}, line {line}: the header {', '.join(row)[:60]!r}"
        names_an_axis = any(_label(field) in ("x", "y", "z") for field in row)
        if names_an_axis or _OTHER_THINGS.intersection(_words(" ".join(row))):
            raise InputError(
                f"{quoted} names other things than x, y and z. Convert them, and head the columns `x, y, z`."
            )
        warnings = [f"{quoted} does not name x, y and z, but the columns are read as those. Head them `x, y, z`."]
    return warnings


def _four_numbers(path: Path, rows: list[tuple[int, list[str]]]) -> str:
    """The first of four numbers could be a name or x. It passes as a name only if it counts the rows."""
    ambiguity = f"{path}, line {rows[0][0]}: four numbers and no header are ambiguous"
    remedy = "Add a header row, like `name, x, y, z` or `x, y, z, gain`."
    names = [row[0] for _, row in rows]
    if not all(name.isdecimal() for name in names) or len(set(names)) < len(names):
        raise InputError(f"{ambiguity}: they could be a name and x, y, z, or x, y, z and something else. {remedy}")
    return f"{ambiguity}; the first is taken as the receiver's name. {remedy}"
