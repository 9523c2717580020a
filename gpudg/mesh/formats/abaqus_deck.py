"""An Abaqus deck as it is written: its parts, their instances, and the sets and surfaces in each."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from gpudg.mesh.formats.cursors import DamagedError, TextCursor, whole
from gpudg.mesh.formats.source import Source, with_includes
from gpudg.support.arrays import Array
from gpudg.support.text import decode_name

_SOLID = re.compile(r"(?:[A-Z]*C3D|SC|CSS|COH3D|GK3D|Q3D)(\d+)")
_SHEET = re.compile(r"(?:CPS|CPEG?|[A-Z]*C2D|[A-Z]*CG?AX|[A-Z]*[MRF]3D|ACIN3D|ASI3D|STRI|DS|S)(\d)")
_POINT_OR_LINE = re.compile(
    r"B[23]\d|T[23]D|PIPE|ELBOW|FRAME|CONN|MASS|ROTARY|SPRING|DASHPOT|RB[23]D|R2D|RAX|DCOUP|GAP|JOINT|IT[TS]|[AD]C1D|"
    r"[SM]AX|HEATCAP|ACIN2D|ASI[12]|PC3D|PD3D"
)
_SOLID_KINDS = {4: "tet", 10: "tet", 5: "pyramid", 13: "pyramid", 14: "pyramid", 6: "prism", 15: "prism", 18: "prism"}
_SOLID_KINDS |= {8: "hex", 20: "hex", 27: "hex"}
_SHEET_KINDS = {3: "triangle", 6: "triangle", 4: "quad", 8: "quad", 9: "quad"}

# The keywords that are read, each with the parameters that are understood or make no difference.
_PARAMETERS = {
    "NODE": ("NSET", "SYSTEM"),
    "ELEMENT": ("TYPE", "ELSET"),
    "ELSET": ("ELSET", "GENERATE", "INSTANCE", "INTERNAL", "UNSORTED"),
    "SURFACE": ("NAME", "TYPE", "INTERNAL", "TRIM", "PROPERTY", "NOTHICK", "NOOFFSET", "MAXRATIO", "FILLETRADIUS"),
    "PART": ("NAME",),
    "INSTANCE": ("NAME", "PART"),
}
_REFUSED = [
    "SYSTEM",
    "NGEN",
    "NFILL",
    "NCOPY",
    "NMAP",
    "ELGEN",
    "ELCOPY",
    "IMPORT",
    "IMPERFECTION",
    "MODELCHANGE",
    "SYMMETRICMODELGENERATION",
    "MANIFEST",
]
_GMSH_ENTITY = re.compile(r"(Line|Surface|Volume)\d+")  # Gmsh's names for its own entities, which are no groups
# A file of data lines, or a whole deck; in the first case the keyword's own line is kept.
_INCLUDE = re.compile(
    rb'(?mi)^(?:\* *INCLUDE *|(?P<kept>\* *(?:NODE|ELEMENT) *(?=,).*?)), *INP(?:UT?)? *= *"?([^",\n]+)"? *$'
)
_INPUT_FIRST = re.compile(rb'(?mi)^(\*.*?)(, *INP(?:UT?)? *= *(?:"[^"\n]*"|[^,\n]+))(,.*\S) *$')
_FIELD = re.compile(r'(?:"[^"]*"|[^,"])+')


@dataclass(frozen=True, eq=False, kw_only=True)
class ElementList:
    kind: str
    numbers: Array
    nodes: Array  # (elements, nodes), by the nodes' numbers


@dataclass(frozen=True, eq=False, kw_only=True)
class SetEntry:
    """Some lines that add to an element set, or to one side of a surface."""

    numbers: Array = field(default_factory=lambda: np.zeros(0, np.int64))
    spans: Array = field(default_factory=lambda: np.zeros((0, 3), np.int64))  # first, last and step
    names: tuple[str, ...] = ()  # in upper case: other sets, and elements like PART-1.7
    instance: str = ""  # in upper case: whose elements these are, if not those of the set's own scope
    side: str = ""


@dataclass(eq=False)
class NamedSet:
    name: str  # as first spelled; Abaqus ignores case
    entries: list[SetEntry] = field(default_factory=list)
    is_group: bool = False


@dataclass(eq=False)
class Scope:
    """A part, an instance, or what stands outside them all. Each numbers its own nodes and elements."""

    name: str = ""
    nodes: list[Array] = field(default_factory=list)  # each (nodes, 4): a number, and x, y and z
    elements: list[ElementList] = field(default_factory=list)
    sets: dict[str, NamedSet] = field(default_factory=dict)  # by name, in upper case
    surfaces: dict[str, NamedSet] = field(default_factory=dict)
    part: str = ""  # of an instance, in upper case
    moves: bytes = b""  # of an instance: its lines of translation and rotation


@dataclass(eq=False)
class Deck:
    top: Scope = field(default_factory=Scope)
    parts: dict[str, Scope] = field(default_factory=dict)  # by name, in upper case
    instances: list[Scope] = field(default_factory=list)
    node_surfaces: list[str] = field(default_factory=list)


def read_deck(source: Source) -> Deck:
    deck = Deck()
    scope = deck.top
    for keyword, options, body in _keywords(source):
        if keyword == "NODE":
            scope.nodes.append(_nodes(source, options, body))
        elif keyword == "ELEMENT":
            _add_elements(source, scope, options, body)
        elif keyword == "ELSET":
            named = _named(scope.sets, options["ELSET"], is_group="INTERNAL" not in options)
            named.entries.append(_set_entry(body, options))
        elif keyword == "SURFACE":
            _add_surface(source, deck, scope, options, body)
        elif keyword == "PART":
            scope = deck.parts[options.get("NAME", "").upper()] = Scope(options.get("NAME", ""))
        elif keyword == "INSTANCE":
            scope = Scope(options["NAME"], part=options["PART"].upper(), moves=body)
            deck.instances.append(scope)
        elif keyword in ("ENDPART", "ENDINSTANCE"):
            scope = deck.top
    return deck


def _tidied(text: bytes) -> bytes:
    """With no comments, each keyword on one line, and any INPUT as its last parameter."""
    text = re.sub(rb"(?m)^[ \t]+(?=\*)", b"", text)
    text = re.sub(rb"(?m)^\*\*.*\n?", b"", text)
    text = re.sub(
        rb"(?m)^\*(?:.*,[ \t]*\n(?=[ \t]*[A-Za-z][\w ]*=|[ \t]*(?i:gen|internal|unsorted)\w*[ \t]*[,\n]))+",
        _joined,
        text,
    )
    return _INPUT_FIRST.sub(rb"\1\3\2", text)


def _joined(lines: re.Match[bytes]) -> bytes:
    return lines[0].replace(b"\n", b"")


def _keywords(source: Source) -> Iterator[tuple[str, dict[str, str], bytes]]:
    """Spaces within a keyword or parameter do not count, and either may be cut short."""
    parts = re.split(rb"(?m)^\*(.*)$", with_includes(source, _INCLUDE, _tidied))
    for line, body in zip(parts[1::2], parts[2::2]):
        keyword, *given = _FIELD.findall(decode_name(line)) or [""]
        keyword = _in_full(keyword, (*_PARAMETERS, *_REFUSED, "INCLUDE", "ENDPART", "ENDINSTANCE"))
        if keyword == "INCLUDE" or (keyword in _REFUSED and (keyword != "SYSTEM" or body.strip())):
            raise _refusal(source, f"*{keyword}")
        options = {}
        for option in given if keyword in _PARAMETERS else ():
            name, _, value = option.partition("=")
            name = _in_full(name, _PARAMETERS[keyword])
            if name and name not in _PARAMETERS[keyword]:
                raise _refusal(source, f"*{keyword} with {name[:30]}")
            options[name] = value.strip().strip('"')
        yield keyword, options, body


def _in_full(word: str, known: tuple[str, ...]) -> str:
    word = "".join(word.upper().split())
    return word if word in known or len(word) < 3 else next((name for name in known if name.startswith(word)), word)


def _refusal(source: Source, what: str) -> Exception:
    return source.error(
        f"uses {what}, which may define, move or group cells and which gpudg does not read. Import the deck into "
        "Abaqus/CAE or a mesher, and write it out again in full."
    )


def number_rows(body: bytes, width: int) -> Array:
    """The first numbers on each line, as (lines, width). Those that are left out are 0."""
    filled = re.sub(rb",(?=[ \t]*,)", b",0", body).translate(bytes.maketrans(b",Dd", b" ee"))
    cursor = TextCursor(filled)
    starts, lengths = cursor.lines()
    columns = np.arange(width)
    return np.where(
        columns < lengths[:, None], cursor.values[starts[:, None] + np.minimum(columns, lengths[:, None] - 1)], 0
    )


def _nodes(source: Source, options: dict[str, str], body: bytes) -> Array:
    rows = number_rows(body, 4)
    system = options.get("SYSTEM", "R").upper()
    if system == "C":
        radius = rows[:, 1]
        angle = np.radians(rows[:, 2])
        return np.column_stack([rows[:, 0], radius * np.cos(angle), radius * np.sin(angle), rows[:, 3]])
    if system != "R":
        raise _refusal(source, f"*NODE with SYSTEM={system[:10]}")
    return rows


def _add_elements(source: Source, scope: Scope, options: dict[str, str], body: bytes) -> None:
    element_type = options["TYPE"].upper()
    is_a_line = _POINT_OR_LINE.match(element_type)
    solid = _SOLID.match(element_type)
    sheet = _SHEET.match(element_type)
    count = int(found[1]) if (found := solid or sheet) else 0
    kind = (_SOLID_KINDS if solid else _SHEET_KINDS).get(count)
    name = options.get("ELSET", "")
    named = _named(scope.sets, name, is_group=bool(name) and not _GMSH_ENTITY.fullmatch(name))
    if is_a_line:
        return
    if kind is None:
        raise _refusal(source, f"elements of type {element_type[:20]}")
    words = whole(TextCursor(body.replace(b",", b" ")).values)
    if len(words) % (count + 1):
        raise DamagedError(f"an element of type {element_type} does not have {count} nodes")
    rows = words.reshape(-1, count + 1)
    nodes = np.where(rows[:, 1:] == 0, rows[:, 1:2], rows[:, 1:]) if count > 8 else rows[:, 1:]
    scope.elements.append(ElementList(kind=kind, numbers=rows[:, 0], nodes=nodes))
    named.entries.append(SetEntry(numbers=rows[:, 0]))


def _named(table: dict[str, NamedSet], name: str, is_group: bool) -> NamedSet:
    named = table.setdefault(name.upper(), NamedSet(name))
    named.is_group |= is_group
    return named


def _set_entry(body: bytes, options: dict[str, str], side: str = "") -> SetEntry:
    instance = options.get("INSTANCE", "").upper()
    if "GENERATE" in options:
        return SetEntry(spans=whole(number_rows(body, 3)), instance=instance)
    words = np.array([word.strip() for word in _FIELD.findall(decode_name(body).upper().replace("\n", ","))], str)
    is_number = np.strings.isdecimal(words)
    names = tuple(name.replace('"', "") for name in words[~is_number].tolist() if name)
    return SetEntry(numbers=words[is_number].astype(np.int64), names=names, instance=instance, side=side)


def _add_surface(source: Source, deck: Deck, scope: Scope, options: dict[str, str], body: bytes) -> None:
    surface_type = options.get("TYPE", "ELEMENT").upper()
    if surface_type == "NODE":
        deck.node_surfaces.append(options["NAME"])
    elif surface_type == "ELEMENT":
        named = _named(scope.surfaces, options["NAME"], is_group=True)
        # Each line is an element or a set, and perhaps one side of it.
        lines = np.array(re.findall(rb'(?m)^[ \t]*((?:"[^"\n]*"|[^,"\n])+),?[ \t]*(\w*)', body.upper()), "S").reshape(
            -1, 2
        )
        for side in dict.fromkeys(lines[:, 1].tolist()):
            named.entries.append(_set_entry(b",".join(lines[lines[:, 1] == side, 0].tolist()), {}, side.decode()))
    elif surface_type not in ("SEGMENTS", "CYLINDER", "REVOLUTION"):  # rigid tools, which are no part of the mesh
        raise _refusal(source, f"*SURFACE with TYPE={surface_type[:30]}")
