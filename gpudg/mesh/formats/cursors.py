"""Reading the numbers of an MSH section, from text or bytes, without trusting any count."""

import warnings
from collections.abc import Callable
from typing import Protocol

import numpy as np

from gpudg.support.arrays import Array, offsets


class DamagedError(Exception):
    """The section does not hold what its counts promise."""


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


class TextCursor:
    def __init__(self, text: bytes) -> None:
        self._text, self._at = text, 0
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
        blank = text <= ord(" ")
        words = np.flatnonzero(~blank & np.r_[True, blank[:-1]])
        if len(words) != len(self.values):
            raise DamagedError("it holds text that is not a number")
        counts = np.diff(np.searchsorted(words, np.flatnonzero(text == ord("\n"))), prepend=0, append=len(words))
        return offsets(counts[counts > 0]), counts[counts > 0]

    def finish(self) -> None:
        if self._at != len(self.values):
            raise DamagedError("it holds more than its counts promise")


class BinaryCursor:
    def __init__(self, data: bytes, at: int, byte_order: str, size_bytes: int, real_bytes: int) -> None:
        self.data, self.at = data, at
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
        text, self.at = self.data[self.at : max(end, 0)], end + 1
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
        starts, at, stride = [np.zeros(0, int)], 0, 1
        while count > 0:
            _check(1, key.stop, len(words) - at)
            head = words[at:][key]
            length, share = measure(head.tolist())
            _check(1, length, len(words) - at)
            most = max(min(stride, count // max(share, 1), (len(words) - at) // length), 1)
            alike = (words[at : at + most * length].reshape(most, length)[:, key] == head).all(axis=1)
            run = most if alike.all() else int(alike.argmin())
            starts.append(at + length * np.arange(run))
            at, count, stride = at + run * length, count - run * share, 2 * run + 16
        self.at += 4 * at
        return words, np.concatenate(starts)
