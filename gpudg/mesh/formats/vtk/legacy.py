"""VTK's legacy format, as text or binary, up to version 5.1."""

import re
from collections.abc import Callable
from urllib.parse import unquote, unquote_to_bytes

import numpy as np

from gpudg.mesh.elements import Elements
from gpudg.mesh.formats.cursors import DamagedError, WordCursor, whole
from gpudg.mesh.formats.parts import join_parts
from gpudg.mesh.formats.records import record_starts
from gpudg.mesh.formats.source import Source
from gpudg.mesh.formats.vtk.grids import Grid, add_grid, check_dimensions, lattice_points, structured_grid
from gpudg.support.arrays import Array

_TYPES = {
    "float": "f4",
    "double": "f8",
    "char": "i1",
    "signed_char": "i1",
    "unsigned_char": "u1",
    "short": "i2",
    "unsigned_short": "u2",
    "int": "i4",
    "unsigned_int": "u4",
    "long": "i8",
    "unsigned_long": "u8",
    "vtkidtype": "i4",
}
_SIZED_TYPE = re.compile(r"vtktype(u?int\d\d?)")
# Attributes whose line is `KEYWORD name type`, with their components.
_PLAIN_ATTRIBUTES = {
    "VECTORS": 3,
    "NORMALS": 3,
    "TENSORS": 9,
    "TENSORS6": 6,
    "GLOBAL_IDS": 1,
    "PEDIGREE_IDS": 1,
    "EDGE_FLAGS": 1,
}
_PLACEMENT = ("DIMENSIONS", "EXTENT", "ORIGIN", "SPACING", "ASPECT_RATIO", "DIRECTION")
_AXES = ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES")
# Blank lines end it, unless they are the empty names of components that INFORMATION follows.
_METADATA_END = re.compile(rb"\n[ \t\r]*\n(?!\s{0,200}INFORMATION)")


def read_legacy_vtk(source: Source) -> Elements:
    elements = Elements(str(source.path))
    add_grid(elements, _Reader(source, elements).read())
    join_parts(elements)
    return elements


class _Reader:
    def __init__(self, source: Source, elements: Elements) -> None:
        self._elements = elements
        self._cursor = WordCursor(source.unmarked.lstrip())
        version = re.search(rb"(\d+)\.\d", self._cursor.raw_line())
        self._cursor.raw_line()  # the title
        encoding = self._cursor.line()[0].upper()
        if not version or encoding not in ("ASCII", "BINARY"):
            raise DamagedError("it does not start with a version, a title, and ASCII or BINARY")
        self._has_offsets = int(version[1]) >= 5
        self._is_binary = encoding == "BINARY"
        self._data_set = ""
        self._geometry: dict[str, Array] = {}  # by keyword
        self._arrays: dict[str, dict[str, Callable[[], Array]]] = {"": {}, "CELL_DATA": {}, "POINT_DATA": {}}
        self._section = ""
        self._counts = {"": 0}

    def read(self) -> Grid:
        while words := self._cursor.line():
            self._keyword(words[0].upper(), words[1:])
        grid = self._unstructured() if self._data_set == "UNSTRUCTURED_GRID" else self._structured()
        for section, count in (("CELL_DATA", len(grid.types)), ("POINT_DATA", len(grid.points))):
            if self._counts.get(section, count) != count:
                raise DamagedError(f"{section} does not match the grid")
        grid.cell_arrays = self._arrays["CELL_DATA"]
        grid.point_arrays = self._arrays["POINT_DATA"]
        return grid

    def _keyword(self, keyword: str, words: list[str]) -> None:
        if keyword == "DATASET":
            self._data_set = words[0].upper()
            if self._data_set == "POLYDATA":
                raise self._elements.flat_error()
        elif keyword in _PLACEMENT:
            self._geometry[keyword] = np.array(words, float)
        elif keyword == "POINTS":
            self._geometry[keyword] = self._values(3 * int(words[0]), words[1]).reshape(-1, 3)
        elif keyword in _AXES:
            self._geometry[keyword] = self._values(int(words[0]), words[1])
        elif keyword == "CELLS":
            self._cells(int(words[0]), int(words[1]))
        elif keyword == "CELL_TYPES":
            self._geometry[keyword] = whole(self._values(int(words[0]), "int"))
        elif keyword in ("CELL_DATA", "POINT_DATA"):
            self._section = keyword
            self._counts[keyword] = int(words[0])
        elif keyword == "FIELD":
            self._field(int(words[1]))
        elif keyword == "METADATA":
            self._skip_metadata()
        else:
            self._attribute(keyword, words)

    def _cells(self, count: int, size: int) -> None:
        if self._has_offsets:
            ends = whole(self._values(count, self._line_after_metadata()[1]))
            starts = ends[:-1]
            sizes = np.diff(ends)
            connectivity = self._values(size, self._line_after_metadata()[1])
        else:  # each cell's nodes come after their count
            connectivity = whole(self._values(size, "int"))
            starts = record_starts(connectivity + 1) + 1
            sizes = connectivity[starts - 1]
            connectivity[starts - 1] = 0
        self._geometry |= {"starts": starts, "sizes": sizes, "connectivity": connectivity}

    def _attribute(self, keyword: str, words: list[str]) -> None:
        count = self._counts[self._section]
        colour_type = "unsigned_char" if self._is_binary else "float"
        if keyword == "SCALARS":
            self._cursor.skip_line_starting(b"LOOKUP_TABLE")
            self._array(words[0], int(words[2]) if len(words) > 2 else 1, count, words[1])
        elif keyword in _PLAIN_ATTRIBUTES:
            self._array(words[0], _PLAIN_ATTRIBUTES[keyword], count, words[1])
        elif keyword == "TEXTURE_COORDINATES":
            self._values(int(words[1]) * count, words[2])
        elif keyword == "COLOR_SCALARS":
            values = self._values(int(words[1]) * count, colour_type)
            if int(words[1]) == 1:  # VTK writes scalars of one byte this way, and as text it scales them to 1
                bytes_ = values if self._is_binary else np.rint(255 * values).astype(np.uint8)
                self._arrays[self._section][unquote(words[0])] = lambda: bytes_
        elif keyword == "LOOKUP_TABLE":
            self._values(4 * int(words[1]), colour_type)
        else:
            raise DamagedError(f"{keyword[:40]!r} stands where a keyword should")

    def _field(self, array_count: int) -> None:
        for _ in range(array_count):
            words = self._line_after_metadata()
            if words[0] != "NULL_ARRAY":
                self._array(words[0], int(words[1]), int(words[2]), words[3])

    def _array(self, name: str, components: int, count: int, type_name: str) -> None:
        values = self._values(components * count, type_name)
        if components == 1 and count == self._counts[self._section] and type_name != "bit":
            self._arrays[self._section][unquote(name)] = lambda: values

    def _line_after_metadata(self) -> list[str]:
        words = self._cursor.line()
        if words[:1] == ["METADATA"]:
            self._skip_metadata()
            return self._cursor.line()
        return words

    def _skip_metadata(self) -> None:
        found = _METADATA_END.search(self._cursor.data, self._cursor.at - 1)
        self._cursor.at = found.end() if found else len(self._cursor.data)

    def _values(self, count: int, type_name: str) -> Array:
        type_name = type_name.lower()
        if type_name in ("string", "utf8_string"):
            return self._binary_strings(count) if self._is_binary else self._text_strings(count)
        if type_name == "bit":
            return self._values(-(-count // 8) if self._is_binary else count, "unsigned_char")
        sized = _SIZED_TYPE.fullmatch(type_name)
        if not sized and type_name not in _TYPES:
            raise DamagedError(f"an array has the unknown type {type_name[:20]!r}")
        dtype = np.dtype(sized[1] if sized else _TYPES[type_name])
        if self._is_binary:
            return self._cursor.binary(count, dtype.newbyteorder(">")).astype(dtype)
        numbers = self._cursor.numbers(count)
        return numbers.astype(dtype) if dtype.kind == "f" else whole(numbers)

    def _text_strings(self, count: int) -> Array:
        labels, which = np.unique(np.array(self._cursor.raw_lines(count), "S"), return_inverse=True)
        return np.array([unquote_to_bytes(bytes(label).strip()) for label in labels], "S")[which]

    def _binary_strings(self, count: int) -> Array:
        """The top two bits of each one's first byte say how many bytes its length takes: 3 for one, 2 for two."""
        rest = np.frombuffer(self._cursor.data + b"\0", np.uint8, offset=self._cursor.at).astype(np.int32)
        header_sizes = np.select([rest >> 6 == 3, rest >> 6 == 2], [1, 2], 0)
        lengths = np.where(header_sizes == 2, (rest & 63) << 8 | np.roll(rest, -1), rest & 63)
        starts = record_starts(np.where(header_sizes > 0, header_sizes + lengths, 0), count)
        firsts = starts + header_sizes[starts]
        lengths = lengths[starts]
        self._cursor.at += int((firsts + lengths).max(initial=0))
        columns = np.arange(np.clip(lengths.max(initial=0), 1, 256))
        letters = np.where(columns < lengths[:, None], rest[np.minimum(firsts[:, None] + columns, len(rest) - 1)], 0)
        return letters.astype(np.uint8).view(f"S{len(columns)}")[:, 0]

    def _unstructured(self) -> Grid:
        found = self._geometry
        if not {"POINTS", "CELL_TYPES", "starts"} <= set(found):
            raise DamagedError("it lacks POINTS, CELLS or CELL_TYPES")
        return Grid(
            points=found["POINTS"],
            types=found["CELL_TYPES"],
            starts=found["starts"],
            sizes=found["sizes"],
            connectivity=found["connectivity"],
        )

    def _structured(self) -> Grid:
        found = self._geometry
        if "EXTENT" in found:
            low, high = whole(found["EXTENT"]).reshape(3, 2).T
        else:
            low = np.zeros(3, int)
            high = whole(found["DIMENSIONS"]) - 1
        dimensions = high + 1 - low
        check_dimensions(self._elements, dimensions)
        if self._data_set == "STRUCTURED_GRID":
            return structured_grid(dimensions, found["POINTS"])
        if self._data_set == "RECTILINEAR_GRID" and [len(found[axis]) for axis in _AXES] == dimensions.tolist():
            return structured_grid(dimensions, lattice_points([found[axis] for axis in _AXES]))
        if self._data_set != "STRUCTURED_POINTS":
            raise DamagedError(f"its DATASET {self._data_set[:40]} does not match what follows")
        steps = lattice_points([np.arange(first, last + 1) for first, last in zip(low, high)])
        spacing = found.get("SPACING", found.get("ASPECT_RATIO", 1.0))
        direction = found.get("DIRECTION", np.eye(3)).reshape(3, 3)
        return structured_grid(dimensions, found.get("ORIGIN", 0.0) + steps * spacing @ direction.T)
