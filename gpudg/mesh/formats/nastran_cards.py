"""Nastran's bulk data as cards of fields, in small, large and free field, with no loop over the lines.

A line has eight fields after the card's name, or four if it is in large field. Continuation lines add more.
"""

import re

import numpy as np

from gpudg.mesh.formats.cursors import DamagedError, TextCursor
from gpudg.support.arrays import Array, offsets

_SPACE, _COMMA, _STAR, _PLUS, _NEWLINE = b" ,*+\n"
_NAME_WIDTH, _DATA_END = 8, 72  # columns
_WIDEST_FIELD = 32
_BARE_EXPONENT = re.compile(rb"(?<=[\d.])(?=[-+])")  # as in 1.5-3


class Cards:
    def __init__(self, text: bytes) -> None:
        """`text` is in upper case, with no tabs or comments."""
        self._bytes = np.frombuffer(text + b"\n", np.uint8)
        ends = np.flatnonzero(self._bytes == _NEWLINE)
        starts = np.r_[0, ends[:-1] + 1]
        printed_so_far = np.r_[0, np.cumsum(self._bytes > _SPACE, dtype=np.int64 if len(text) >> 31 else np.int32)]
        is_blank = printed_so_far[ends] == printed_so_far[starts]
        self._starts = starts[~is_blank]
        self._ends = ends[~is_blank]

        self._commas = np.r_[np.flatnonzero(self._bytes == _COMMA), len(text)]
        self._first_comma = np.searchsorted(self._commas, self._starts)
        self._comma_count = np.searchsorted(self._commas, self._ends) - self._first_comma
        first_comma_at = self._commas[self._first_comma]
        self._is_free = (self._comma_count > 0) & (first_comma_at < self._starts + _DATA_END)
        name_ends = np.where(self._is_free, first_comma_at, np.minimum(self._starts + _NAME_WIDTH, self._ends))
        heads: Array = np.strings.strip(self._strings(self._starts, name_ends))

        continues = (heads == b"") | np.strings.startswith(heads, b"+") | np.strings.startswith(heads, b"*")
        self._is_large = np.where(continues, np.strings.startswith(heads, b"*"), np.strings.endswith(heads, b"*"))
        self._field_counts = self._count_fields(continues)
        self._line_firsts = offsets(self._field_counts)  # of each line's fields, among all the file's

        self._first_lines = np.flatnonzero(~continues)
        self.names = np.strings.strip(heads[self._first_lines], b"* ")
        self._firsts = self._line_firsts[self._first_lines]
        self._sizes = np.diff(self._firsts, append=self._field_counts.sum())
        self.is_in_order = self._continuations_follow(heads, continues)

    def numbers(self, cards: Array, first: int, count: int) -> Array:
        """Fields of these cards, counted from 0 after the name, as (cards, count). A blank one is NaN."""
        return np.column_stack([self._column(cards, field) for field in range(first, first + count)])

    def _column(self, cards: Array, field: int) -> Array:
        values = np.full(len(cards), np.nan)
        present = np.flatnonzero(self._sizes[cards] > field)
        wanted = self._firsts[cards[present]] + field
        lines = np.searchsorted(self._line_firsts, wanted, side="right") - 1
        texts = np.strings.strip(self._strings(*self._span(lines, wanted - self._line_firsts[lines])))
        given = texts != b""
        joined = _BARE_EXPONENT.sub(b"E", b" ".join(texts[given].tolist()).replace(b"D", b"E"))
        try:
            values[present[given]] = TextCursor(joined).values.reshape(given.sum())
        except (DamagedError, ValueError):
            name = self.names[cards[0]].decode(errors="replace")
            raise DamagedError(f"field {field + 2} of a {name} card is not a number") from None
        return values

    def _span(self, lines: Array, columns: Array) -> tuple[Array, Array]:
        """Where the field in this column of each line starts and ends. Column 0 is the one after the name."""
        ends = self._ends[lines]
        width = np.where(self._is_large[lines], 16, 8)
        fixed_start = self._starts[lines] + _NAME_WIDTH + width * columns
        before = np.minimum(self._first_comma[lines] + columns, len(self._commas) - 1)
        after = np.minimum(before + 1, len(self._commas) - 1)
        start = np.where(self._is_free[lines], self._commas[before] + 1, fixed_start)
        stop = np.where(self._is_free[lines], self._commas[after], fixed_start + width)
        return np.minimum(start, ends), np.minimum(stop, ends)

    def _strings(self, starts: Array, stops: Array) -> Array:
        lengths = stops - starts
        if lengths.max(initial=0) > 8 * _WIDEST_FIELD:
            raise DamagedError("a field is far too long")
        letters = np.full((len(starts), max(lengths.max(initial=0), 1)), _SPACE, np.uint8)
        for column in range(letters.shape[1]):
            rows = np.flatnonzero(lengths > column)
            letters[rows, column] = self._bytes[starts[rows] + column]
        return letters.view(f"S{letters.shape[1]}")[:, 0]

    def _markers(self, lines: Array) -> Array:
        """What follows each line's data fields."""
        starts, stops = self._span(lines, np.where(self._is_large[lines], 4, 8))
        stops = np.where(self._is_free[lines], stops, np.minimum(stops, starts + _NAME_WIDTH))
        return np.strings.strip(self._strings(starts, stops))

    def _count_fields(self, continues: Array) -> Array:
        """A line in free field may run on past its last column, instead of ending in a continuation's marker."""
        counts = np.where(self._is_large, 4, 8)
        long = np.flatnonzero(self._is_free & (self._comma_count > counts))
        markers = self._markers(long)
        is_marked = np.strings.startswith(markers, b"+") | np.strings.startswith(markers, b"*") | (markers == b"")
        is_continued = np.r_[continues[1:], False][long]
        ends_there = self._comma_count[long] == counts[long] + 1
        runs_on = long[~(ends_there & (is_marked | is_continued))]
        counts[runs_on] *= -(-self._comma_count[runs_on] // counts[runs_on])
        return counts

    def _continuations_follow(self, heads: Array, continues: Array) -> Array:
        """For each card. A continuation may stand anywhere if its marker is named, and that is not followed here."""
        lines = np.flatnonzero(continues[1:]) + 1
        own = np.strings.strip(heads[lines], b"+* ")
        expected = np.strings.strip(self._markers(lines - 1), b"+* ")
        strays = lines[(own != b"") & (expected != b"") & (own != expected)]
        in_order = np.ones(len(self._first_lines), bool)
        in_order[np.searchsorted(self._first_lines, strays[strays > self._first_lines.min(initial=0)]) - 1] = False
        return in_order
