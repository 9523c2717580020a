"""Abaqus input decks of one part, with their element sets and surfaces."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gpudg.mesh.elements import Elements
from gpudg.mesh.formats.msh_cursor import TextCursor, whole
from gpudg.mesh.formats.sides import add_sides
from gpudg.support.arrays import Array
from gpudg.support.text import decode_name, encoding_of, read_bytes

_SOLIDS = {4: "tet", 10: "tet", 5: "pyramid", 13: "pyramid", 6: "prism", 15: "prism", 18: "prism"}
_SOLIDS |= {8: "hex", 14: "pyramid", 20: "hex", 27: "hex"}
_SHEETS = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}
_SIDES = {
    "tet": {"S1": "123", "S2": "142", "S3": "243", "S4": "341"},
    "hex": {"S1": "1234", "S2": "5876", "S3": "1562", "S4": "2673", "S5": "3784", "S6": "4851"},
    "prism": {"S1": "123", "S2": "465", "S3": "1452", "S4": "2563", "S5": "3641"},
    "pyramid": {"S1": "1234", "S2": "152", "S3": "253", "S4": "354", "S5": "451"},
    "triangle": dict.fromkeys(("SPOS", "SNEG", ""), "123"),
    "quad": dict.fromkeys(("SPOS", "SNEG", ""), "1234"),
}
_GMSH_ENTITY = re.compile(r"(Line|Surface|Volume)\d+")


def read_abaqus(path: Path) -> Elements:
    elements = Elements(str(path))
    nodes, instances = [np.zeros((0, 4))], 0
    sets: dict[str, list[Array]] = {}
    spelling: dict[str, str] = {}  # of the sets that become groups; Abaqus ignores case
    surfaces: list[tuple[str, bytes]] = []
    for keyword, options, body in _keywords(path):
        name = options.get("ELSET", "")
        if keyword == "NODE":
            cursor = TextCursor(body.replace(b",", b" "))
            starts, lengths = cursor.lines()
            columns = np.minimum(np.arange(4), lengths[:, None] - 1)
            nodes.append(cursor.values[starts[:, None] + columns] * (columns == np.arange(4)))
        elif keyword == "ELEMENT":
            sets.setdefault(name.upper(), []).append(_add_elements(elements, options["TYPE"].upper(), body))
            if name and not _GMSH_ENTITY.fullmatch(name):
                spelling.setdefault(name.upper(), name)
        elif keyword == "ELSET":
            sets.setdefault(name.upper(), []).append(_members(body, sets, "GENERATE" in options))
            if "INTERNAL" not in options:
                spelling.setdefault(name.upper(), name)
        elif keyword == "SURFACE" and options.get("TYPE", "ELEMENT").upper() == "ELEMENT":
            surfaces.append((options["NAME"], body))
        elif keyword == "INSTANCE":
            instances += 1
            if instances > 1 or any(float(v) for v in body.replace(b",", b" ").split()):
                raise elements.error("has several or moved instances. Write the deck without parts and assemblies.")
        elif keyword == "INCLUDE":
            raise elements.error("includes other files. Paste them into one deck.")
    table = np.concatenate(nodes)
    elements.node_numbers, elements.points = whole(table[:, 0]), table[:, 1:]

    blocks = list(elements.blocks)
    for key, name in spelling.items():
        for block in blocks:
            elements.join_by_name(block.dim, name, block.places[np.isin(block.numbers, np.concatenate(sets[key]))])
    for name, body in surfaces:
        by_side: dict[str, list[bytes]] = {}
        for line in body.split(b"\n"):
            members, _, label = line.partition(b",")
            by_side.setdefault(label.strip(b" ,\r").decode().upper(), []).append(members)
        for side, listed in by_side.items():
            numbers = _members(b",".join(listed), sets, False)
            for block in blocks:
                rows = np.flatnonzero(np.isin(block.numbers, numbers))
                if len(rows) and side not in _SIDES[block.kind]:
                    raise elements.error(f"surface {name!r} must name a side of its cells: S1, S2 and so on.")
                if len(rows):
                    elements.join_by_name(2, name, add_sides(elements, block, rows, _SIDES[block.kind][side]))
    return elements


def _keywords(path: Path) -> Iterator[tuple[str, dict[str, str], bytes]]:
    data = read_bytes(path)
    if encoding_of(data) != "utf-8":
        data = data.decode(encoding_of(data)).encode()
    parts = re.split(rb"(?m)^\*(.*)$", re.sub(rb"(?m)^\*\*.*$", b"", data))
    for line, body in zip(parts[1::2], parts[2::2]):
        keyword, *options = (word.strip() for word in decode_name(line).split(","))
        pairs = (option.partition("=") for option in options)
        yield keyword.upper(), {key.strip().upper(): value.strip(' "') for key, _, value in pairs}, body


def _add_elements(elements: Elements, cell_type: str, body: bytes) -> Array:
    solid = re.match(r"[A-Z]*C3D(\d+)", cell_type)
    sheet = re.match(r"(?:CPS|CPE|[A-Z]*C2D|[A-Z]*[MR]3D|STRI|DS|S)(\d)", cell_type)
    if not (found := solid or sheet):
        return np.zeros(0, int)
    count = int(found[1])
    rows = whole(TextCursor(body.replace(b",", b" ")).values).reshape(-1, count + 1)
    return elements.add((_SOLIDS if solid else _SHEETS)[count], rows[:, 1:], rows[:, 0]).numbers


def _members(body: bytes, sets: dict[str, list[Array]], generate: bool) -> Array:
    """Element numbers from a list of numbers and names of earlier sets, or of ranges."""
    if generate:
        spans = [[*map(int, line.replace(b",", b" ").split()), 1] for line in body.split(b"\n") if line.strip()]
        known = np.concatenate([numbers for parts in sets.values() for numbers in parts])
        return np.concatenate([known[(known >= s[0]) & (known <= s[1]) & ((known - s[0]) % s[2] == 0)] for s in spans])
    words = [word.strip().strip('"') for word in re.split(r"[,\n]", decode_name(body).upper())]
    words = [word if word in sets else word.rpartition(".")[2] for word in words if word]
    named = [numbers for word in words if not word.isdigit() for numbers in sets[word]]
    return np.concatenate([np.array([word for word in words if word.isdigit()], np.int64), *named])
