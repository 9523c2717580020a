"""Reading numbers from text or bytes, without trusting any count."""

import re
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np

from gpudg.support.arrays import Array, offsets
from gpudg.support.text import decode_name

_LINE_WITH_WORDS = re.compile(rb"\s*(\S[^\n]*)\n?")


class DamagedError(Exception):
    """A file does not hold what it promises. The message says how, in words that can follow a colon."""


class Cursor(Protocol):
    def table(self, count: int, *columns: tuple[str, int]) -> list[Array]:
        """`count` records, as one array for each (kind, width); a kind is int, size or double."""


def take(cursor: Cursor, kind: str, count: int) -> Array:
    return cursor.table(count, (kind, 1))[0][:, 0]


def _check(count: int, each: int, left: int) -> None:
    if count < 0 or count * each > left:
        raise DamagedError(f"it promises {count} more entries, which the file does not hold")


def whole(values: Array) -> Array:
    if values.dtype.kind == "f" and not ((np.abs(values) < 2**53).all() and (values == np.floor(values)).all()):
        raise DamagedError("a count or a tag is not a whole number")
    return values.astype(np.int64, copy=False)


def word_edges(text: bytes) -> tuple[Array, Array]:
    """Where each word starts, and where it ends."""
    is_printed = np.frombuffer(text, np.uint8) > ord(" ")
    edges = np.flatnonzero(np.diff(is_printed, prepend=False, append=False))
    return edges[::2], edges[1::2]


def hexadecimal(text: bytes) -> Array:
    """The whole numbers in a text, written in base 16."""
    digit_of = np.full(256, -1, np.int8)
    for value, letter in enumerate("0123456789abcdef"):
        digit_of[[ord(letter), ord(letter.upper())]] = value
    digits = digit_of[np.frombuffer(text, np.uint8)]
    starts, ends = word_edges(text)
    longest = int((ends - starts).max(initial=0))
    if longest > 15 or np.count_nonzero(digits >= 0) != (ends - starts).sum():
        raise DamagedError("it holds text that is not a hexadecimal number")
    values = np.zeros(len(starts), np.int64)
    for place in range(longest):
        at = ends - 1 - place
        values += np.where(at >= starts, digits[at], 0).astype(np.int64) << 4 * place
    return values


class WordCursor:
    """For files where lines of words stand between runs of numbers."""

    def __init__(self, data: bytes) -> None:
        self.data = data
        self.at = 0

    def line(self) -> list[str]:
        """The words of the next line that has any; none at the end."""
        found = _LINE_WITH_WORDS.match(self.data, self.at)
        self.at = found.end() if found else len(self.data)
        return decode_name(found[1]).split() if found else []

    def raw_line(self) -> bytes:
        return self.raw_lines(1)[0]

    def raw_lines(self, count: int) -> list[bytes]:
        """Blank ones too."""
        first = int(np.searchsorted(self._line_ends, self.at))
        _check(count, 1, len(self._line_ends) - first)
        if not count:
            return []
        start = self.at
        self.at = int(self._line_ends[first + count - 1]) + 1
        return self.data[start : self.at - 1].split(b"\n")

    def skip_line_starting(self, start: bytes) -> None:
        found = _LINE_WITH_WORDS.match(self.data, self.at)
        if found and found[1].upper().startswith(start):
            self.at = found.end()

    def skip_lines_with_words(self, count: int) -> None:
        first = int(np.searchsorted(self._ends_of_lines_with_words, self._word_starts[self._next_word()]))
        _check(count, 1, len(self._ends_of_lines_with_words) - first)
        if count:
            self.at = int(self._ends_of_lines_with_words[first + count - 1])

    def numbers(self, count: int) -> Array:
        first = self._next_word()
        _check(count, 1, len(self._word_starts) - first)
        if not count:
            return np.zeros(0)
        start = self.at
        self.at = int(self._words[1][first + count - 1])
        values = TextCursor(self.data[start : self.at]).values
        if len(values) != count:
            raise DamagedError("it holds text that is not a number")
        return values

    def binary(self, count: int, dtype: np.dtype) -> Array:
        _check(count, dtype.itemsize, len(self.data) - self.at)
        values = np.frombuffer(self.data, dtype, count, self.at)
        self.at += values.nbytes
        return values

    def _next_word(self) -> int:
        return int(np.searchsorted(self._word_starts, self.at))

    @property
    def _word_starts(self) -> Array:
        return self._words[0]

    @cached_property
    def _words(self) -> tuple[Array, Array]:
        return word_edges(self.data)

    @cached_property
    def _line_ends(self) -> Array:
        return np.r_[np.flatnonzero(np.frombuffer(self.data, np.uint8) == ord("\n")), len(self.data)]

    @cached_property
    def _ends_of_lines_with_words(self) -> Array:
        words_before = np.searchsorted(self._word_starts, self._line_ends)
        return self._line_ends[np.diff(words_before, prepend=0) > 0]


class TextCursor:
    """For a stretch that holds nothing but numbers."""

    def __init__(self, text: bytes) -> None:
        self._text = text
        self._at = 0
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                self.values = np.fromstring(text, sep=" ") if text.strip() else np.zeros(0)
            except (ValueError, DeprecationWarning):
                raise DamagedError("it holds text that is not a number") from None

    def table(self, count: int, *columns: tuple[str, int]) -> list[Array]:
        width = sum(n for _, n in columns)
        _check(count, width, len(self.values) - self._at)
        rows = self.values[self._at : self._at + count * width].reshape(count, width)
        self._at += rows.size
        parts = np.split(rows, np.cumsum([n for _, n in columns])[:-1], axis=1)
        return [part if kind == "double" else whole(part) for (kind, _), part in zip(columns, parts)]

    def lines(self) -> tuple[Array, Array]:
        """Where each non-empty line starts among the values, and how many it has."""
        text = np.frombuffer(self._text, np.uint8)
        words, _ = word_edges(self._text)
        if len(words) != len(self.values):
            raise DamagedError("it holds text that is not a number")
        counts = np.diff(np.searchsorted(words, np.flatnonzero(text == ord("\n"))), prepend=0, append=len(words))
        return offsets(counts[counts > 0]), counts[counts > 0]

    def finish(self) -> None:
        if self._at != len(self.values):
            raise DamagedError("it holds more than its counts promise")


class BinaryCursor:
    def __init__(self, data: bytes, at: int, byte_order: str, size_bytes: int, real_bytes: int) -> None:
        self.data = data
        self.at = at
        self.types = {
            "int": np.dtype(f"{byte_order}i4"),
            "size": np.dtype(f"{byte_order}i{size_bytes}"),
            "double": np.dtype(f"{byte_order}f{real_bytes}"),
        }

    def table(self, count: int, *columns: tuple[str, int]) -> list[Array]:
        record = np.dtype([(str(i), self.types[kind], (n,)) for i, (kind, n) in enumerate(columns)])
        _check(count, record.itemsize, len(self.data) - self.at)
        rows = np.frombuffer(self.data, record, count, self.at)
        self.at += rows.nbytes
        with np.errstate(all="ignore"):
            return [rows[str(i)].astype(float if k == "double" else np.int64) for i, (k, _) in enumerate(columns)]

    def counted_line(self) -> int:
        end = self.data.find(b"\n", self.at, self.at + 40)
        text = self.data[self.at : max(end, 0)]
        self.at = end + 1
        if not text.strip().isdigit():
            raise DamagedError("it does not start with a count")
        return int(text)

    def records(self, count: int, key: slice, measure: Callable[[list[int]], tuple[int, int]]) -> tuple[Array, Array]:
        """The rest of the file as 4-byte words, and where records of varying length start in it.

        `measure` gives a record's length and its share of `count` from the words in `key`. Like
        records come in long runs, and each run is found by doubling.
        """
        words = np.frombuffer(self.data, self.types["int"], (len(self.data) - self.at) // 4, self.at)
        _check(count, 1, len(words))
        starts = [np.zeros(0, int)]
        at = 0
        stride = 1
        while count > 0:
            _check(1, key.stop, len(words) - at)
            head = words[at:][key]
            length, share = measure(head.tolist())
            _check(1, length, len(words) - at)
            most = max(min(stride, count // max(share, 1), (len(words) - at) // length), 1)
            alike = (words[at : at + most * length].reshape(most, length)[:, key] == head).all(axis=1)
            run = most if alike.all() else int(alike.argmin())
            starts.append(at + length * np.arange(run))
            at = at + run * length
            count = count - run * share
            stride = 2 * run + 16
        self.at += 4 * at
        return words, np.concatenate(starts)
