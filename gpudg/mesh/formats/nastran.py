"""Nastran's bulk data, with its includes and coordinate systems. A property's number is its group."""

import re
from dataclasses import dataclass

import numpy as np

from gpudg.mesh.elements import CORNER_COUNTS, Elements
from gpudg.mesh.formats.cursors import DamagedError, whole
from gpudg.mesh.formats.nastran_cards import Cards
from gpudg.mesh.formats.nastran_systems import in_basic_system
from gpudg.mesh.formats.records import alike
from gpudg.mesh.formats.source import Source, with_includes
from gpudg.support.arrays import Array


@dataclass(frozen=True)
class _Element:
    kind: str
    most_nodes: int


_ELEMENTS = {
    "CTETRA": _Element("tet", 10),
    "CHEXA": _Element("hex", 20),
    "CPENTA": _Element("prism", 15),
    "CPYRAM": _Element("pyramid", 13),
    "CPYRA": _Element("pyramid", 13),
    **dict.fromkeys(("CTRIA3", "CTRIAR", "CTRIA6"), _Element("triangle", 3)),
    **dict.fromkeys(("CQUAD4", "CQUADR", "CQUAD8", "CQUAD9", "CQUAD", "CSHEAR"), _Element("quad", 4)),
}
# Cards that start with C and are no cell or face: lines, springs, masses, systems and the like.
_HARMLESS = re.compile(
    r"C(BAR|BARAO|BEAM3?|BEND|ROD|TUBE|ONROD|ONM[12]|MASS[1-4]|ELAS[1-4]F?|DAMP[1-5]|BUSH(1D|2D)?|GAPG?|VISC|WELD|FAST|"
    r"SEAM|SET1?|ORD[123][RCSG]|LOAD|ONVM?|AERO\d|SSCHD|AMPBLL)"
)
# Other cards that make or move grid points.
_REFUSED = ("GRIDG", "GRIDB", "GRIDF", "EGRID", "SELOC", "SEMPLN", "SEBULK", "MDLOC", "RELOC", "INSTNCE", "DEQUIV")
_INCLUDE = re.compile(rb"""(?mi)^[ \t]*INCLUDE\b[ \t]*(?:'([^']*)'|"([^"]*)"|(\S+))""")
# A pattern that starts with a line end is found many times faster than one that starts with ^.
_BEGIN = re.compile(rb"\n *BEGIN\b *(.*)")
_END = re.compile(rb"\n *ENDDATA")


def read_nastran(source: Source) -> Elements:
    elements = Elements(str(source.path))
    cards = Cards(_bulk_data(source))
    by_name = {cards.names[rows[0]].decode(errors="replace"): rows for rows in alike(cards.names)}
    for name, rows in by_name.items():
        _check_card(elements, name, cards.is_in_order[rows])

    grids = by_name.get("GRID", np.zeros(0, int))
    fields = cards.numbers(grids, 0, 5)  # a number, a coordinate system, and three coordinates
    default_system = cards.numbers(by_name["GRDSET"][:1], 1, 1)[0, 0] if "GRDSET" in by_name else 0
    systems = whole(np.nan_to_num(np.where(np.isnan(fields[:, 1]), default_system, fields[:, 1])))
    elements.node_numbers = whole(fields[:, 0])
    coordinates = np.where(np.isnan(fields[:, 2:]), 0, fields[:, 2:])
    elements.points = in_basic_system(elements, cards, by_name, coordinates, systems)

    for name, rows in by_name.items():
        # meshio marks a quadratic cell with an underscore.
        if name.rstrip("_") in _ELEMENTS:
            _add_elements(elements, cards, rows, _ELEMENTS[name.rstrip("_")])
    return elements


def _bulk_data(source: Source) -> bytes:
    text = b"\n" + with_includes(source, _INCLUDE, _without_comments).upper()
    begins = list(_BEGIN.finditer(text))
    for begin in begins:
        if begin[1].strip() != b"BULK":
            section = begin[0].strip().decode(errors="replace")[:40]
            raise source.error(f"has a section {section}, whose grid points are its own. Export the mesh as one part.")
    if begins:
        text = _BEGIN.sub(b"", text[begins[0].end() :])
    end = _END.search(text)
    if end and re.search(rb"(?m)^(GRID|C(TETRA|HEXA|PENTA|PYRA))", text[end.end() :]):
        raise source.error("has grid points or cells after ENDDATA, which may be an included file's. Remove that line.")
    return text[: end.start()] if end else text


def _without_comments(text: bytes) -> bytes:
    return re.sub(rb"\n(#|//).*", b"\n", re.sub(rb"\$.*", b"", b"\n" + text)).expandtabs(8)


def _check_card(elements: Elements, name: str, is_in_order: Array) -> None:
    is_used = name.rstrip("_") in _ELEMENTS or name.startswith(("GRID", "CORD"))
    if is_used and not is_in_order.all():
        raise elements.error(f"has a {name} card whose continuation does not come next. Export it with sorted cards.")
    if name.startswith("="):
        raise elements.error("makes cards by replication, with `=`. Have Nastran echo the deck in full, and use that.")
    if " " in name and name.split()[0].rstrip("*") in (*_ELEMENTS, "GRID"):
        raise elements.error(f"has the card {name!r}, whose fields are out of their columns. Put commas between them.")
    is_unknown_element = name.startswith("C") and name.rstrip("_") not in _ELEMENTS and not _HARMLESS.fullmatch(name)
    if name in _REFUSED or is_unknown_element:
        raise elements.error(
            f"has {name[:20]} cards, which may define or move cells and which gpudg does not read. Remove them, or "
            "export only the solids and the shells on them."
        )


def _add_elements(elements: Elements, cards: Cards, rows: Array, element: _Element) -> None:
    fields = cards.numbers(rows, 0, 2 + element.most_nodes)
    nodes = whole(np.nan_to_num(fields[:, 2:]))
    corners = CORNER_COUNTS[element.kind]
    if not nodes[:, :corners].all():
        raise DamagedError(
            f"element {fields[nodes[:, :corners].all(axis=1).argmin(), 0]:.0f} lacks some of its corners"
        )
    is_quadratic = nodes[:, corners:].any(axis=1)
    nodes = np.where(nodes == 0, nodes[:, :1], nodes)  # how a block marks a node that is left out
    for chosen, width in ((~is_quadratic, corners), (is_quadratic, element.most_nodes)):
        block = elements.add(element.kind, nodes[chosen, :width], whole(fields[chosen, 0]), rows[chosen])
        elements.join_by_tag(block, whole(np.nan_to_num(fields[chosen, 1], nan=-1)), untagged=-1)
