"""Array helpers that every layer uses."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def chunks(count: int, size: int) -> Iterator[slice]:
    """Slices that cover range(count), to bound the memory of vectorised work."""
    size = max(size, 1)
    for start in range(0, count, size):
        yield slice(start, min(start + size, count))


def ranges(starts: Array, lengths: Array) -> Array:
    """The concatenation of arange(start, start + length) for each pair."""
    lengths = lengths.astype(np.int64)
    return np.repeat(starts - offsets(lengths), lengths) + np.arange(lengths.sum())


def offsets(lengths: Array) -> Array:
    """Where each item starts when items of these lengths are laid end to end."""
    return np.cumsum(lengths, dtype=np.int64) - lengths


def runs(keys: Array) -> list[slice]:
    """The stretches of equal values in a sorted array."""
    if not len(keys):
        return []
    edges = [0, *(np.flatnonzero(keys[1:] != keys[:-1]) + 1).tolist(), len(keys)]
    return [slice(start, stop) for start, stop in zip(edges, edges[1:])]


def distinct(values: Array) -> Array:
    """Sorted distinct values; on large integer arrays this is much quicker than np.unique."""
    ordered = np.sort(values, axis=None)
    return ordered[np.r_[True, ordered[1:] != ordered[:-1]]] if len(ordered) else ordered


def padded(values: Array, multiple: int, fill: float | None = None) -> Array:
    """Rows added up to a multiple: copies of the last row, or `fill`."""
    extra = np.repeat(values[-1:], -len(values) % multiple, axis=0)
    if fill is not None:
        extra[...] = fill
    return np.concatenate([values, extra])
