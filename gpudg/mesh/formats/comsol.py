"""COMSOL's .mphtxt. Domains and boundaries are groups by their numbers, and selections by their names."""

import re

import numpy as np

from gpudg.mesh.elements import Elements
from gpudg.mesh.formats.cursors import DamagedError, WordCursor, whole
from gpudg.mesh.formats.source import Source
from gpudg.support.arrays import Array

_KINDS = {"tri": "triangle", "quad": "quad", "tet": "tet", "hex": "hex", "prism": "prism", "pyr": "pyramid"}
_POINTS_AND_LINES = ("vtx", "edg")
# COMSOL lists a quadrilateral's corners row by row, rather than around it.
_CORNER_ORDERS = {"quad": [0, 1, 3, 2], "pyramid": [0, 1, 3, 2], "hex": [0, 1, 3, 2, 4, 5, 7, 6]}
_VERSIONS = (1, 2, 4, 8)
_VERTEX_COUNT = re.compile(rb"(?mi)^ *\d+ *# *number of mesh vertices")


def read_comsol(source: Source) -> Elements:
    return _Reader(source).read()


class _Reader:
    def __init__(self, source: Source) -> None:
        self._elements = Elements(str(source.path))
        self._text = source.text()
        # Comments are blanked in place, since a string may hold a # and is taken from the text itself.
        self._cursor = WordCursor(re.sub(rb"#.*", lambda comment: b" " * len(comment[0]), self._text))

    def read(self) -> Elements:
        self._integers(2)  # the file's version
        tags = [self._string() for _ in range(self._integer())]
        for _ in range(self._integer()):
            self._string()  # each object's type
        has_mesh = False
        for _ in tags:
            self._integers(3)
            class_name = self._string()
            if class_name == "Mesh" and not has_mesh:
                self._mesh()
                has_mesh = True
            elif class_name == "Selection":
                self._selection()
            else:
                what = "several meshes" if class_name == "Mesh" else f"an object of class {class_name[:40]}"
                raise self._elements.error(f"holds {what}. Form a union, mesh it, and export that mesh alone.")
        if self._cursor.line():
            raise DamagedError("it goes on after its last object")
        return self._elements

    def _mesh(self) -> None:
        version, dimension = self._integers(2).tolist()
        if version not in _VERSIONS:
            raise self._elements.error(
                f"has a Mesh of version {version}, which gpudg does not read. Export it as Nastran."
            )
        if dimension != 3:
            raise self._elements.flat_error()
        if version == 8 and self._integer():
            self._skip_geometric_model()
        count = self._integer()
        lowest = 0 if version == 8 else self._integer()
        self._elements.points = self._cursor.numbers(3 * count).reshape(count, 3)
        self._elements.node_numbers = lowest + np.arange(count)
        for _ in range(self._integer()):
            self._element_type(has_parameters=version <= 2)

    def _skip_geometric_model(self) -> None:
        """It only says how the entities touch."""
        found = _VERTEX_COUNT.search(self._text, self._cursor.at)
        if not found:
            raise self._elements.error("has a geometric model with no comment after it. Export it without the model.")
        self._cursor.at = found.start()

    def _element_type(self, has_parameters: bool) -> None:
        name = self._string().rstrip("2")
        size, count = self._integers(2).tolist()
        nodes = self._integers(size * count).reshape(count, size)
        if has_parameters:
            self._integer()
            self._cursor.skip_lines_with_words(self._integer())
        entities = self._integers(self._integer())
        if has_parameters:
            self._integers(2 * self._integer())  # the domains on each side
        if name in _POINTS_AND_LINES:
            return
        if name not in _KINDS or len(entities) not in (0, count):
            raise DamagedError(f"its elements of type {name[:20]!r} are unknown, or do not match their entities")
        corners = _CORNER_ORDERS.get(_KINDS[name], [])
        block = self._elements.add(_KINDS[name], nodes[:, [*corners, *range(len(corners), size)]])
        if len(entities):
            self._elements.join_by_tag(block, _shown_numbers(entities, block.dim))

    def _selection(self) -> None:
        self._integer()  # its version
        label = self._string()
        _ = self._string()
        dim = self._integer()
        entities = _shown_numbers(self._integers(self._integer()), dim)
        members = self._elements.members
        places = [part for entity in entities.tolist() for part in members.get((dim, entity), [])]
        if places:
            self._elements.join_by_name(dim, label, np.concatenate(places))

    def _integers(self, count: int) -> Array:
        return whole(self._cursor.numbers(count))

    def _integer(self) -> int:
        return int(self._integers(1)[0])

    def _string(self) -> str:
        """Its length comes first."""
        length = self._integer()
        start = self._cursor.at + 1
        line = self._text[start : start + 4 * max(length, 0)].partition(b"\n")[0]
        string = line.decode(errors="surrogateescape")[:length].encode(errors="surrogateescape")
        self._cursor.at = start + len(string)
        return string.decode(errors="replace").strip()


def _shown_numbers(entities: Array, dim: int) -> Array:
    """The file counts boundaries from 0, and COMSOL shows them from 1."""
    return entities if dim == 3 else entities + 1
