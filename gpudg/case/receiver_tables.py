"""Receivers' names and positions, from a table."""

import re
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


def read_positions(path: Path, warnings: list[str], letter: str = "r") -> list[tuple[str, Position]]:
    """A row with no name is called by the letter and its number."""
    rows = read_table(path)
    labels = [[_label(field) for field in row] for _, row in rows[:20]]
    header = next((n for n, row in enumerate(labels) if {"x", "y", "z"} <= set(row)), None)
    if header is not None:
        columns = [labels[header].index(axis) for axis in "xyz"]
        others = [n for n in range(len(labels[header])) if n not in columns]
        others.sort(key=lambda n: labels[header][n] not in ("name", "label", "receiver"))
        rows = rows[header + 1 :]
        width = len(labels[header])
    else:
        titles = list(takewhile(lambda row: not any(map(is_number, row[1])), rows))
        rows = rows[len(titles) :]
        width = 4 if rows and len(rows[0][1]) > 3 else 3
        warnings += _unknown_header(path, titles, width) if rows else []
        columns = list(range(width - 3, width))
        others = list(range(width - 3))
        if width == 4 and all(is_number(row[0]) for _, row in rows):
            warnings.append(_four_numbers(path, rows))
    if not rows:
        raise InputError(f"{path}: has no positions. Write `x, y, z` or `name, x, y, z` on each line.")
    positions = []
    for number, (line, row) in enumerate(rows, 1):
        row = row + [""] * (width - len(row))
        point = tuple(float(row[n]) if is_number(row[n]) else np.nan for n in columns)
        if len(row) > width or not np.isfinite(point).all() or "\0" in "".join(row):
            raise InputError(
                f"{path}, line {line}: {', '.join(row)[:60]!r} is not `x, y, z` or `name, x, y, z` like the first "
                "row. Write plain numbers; for other columns, add a header row that names x, y and z."
            )
        positions.append(((row[others[0]] if others else "") or f"{letter}{number}", point))
    return positions


def _label(field: str) -> str:
    """Without its unit. One that names a single axis among other words, like `pos_x` or `PosX`, is that axis."""
    label = field.replace("[", "(").split("(")[0].strip()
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
