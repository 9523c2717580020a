"""Array helpers that every layer uses."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# Where modules meet, these say what an array holds.
Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]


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


def blocks_for(count: int, size: int) -> int:
    """How many blocks of this size hold `count` items."""
    return -(-count // size)


def find_sorted(known: Array, wanted: Array) -> tuple[Array, Array]:
    """Where each wanted value is in a sorted array, and whether it is there at all."""
    if not len(known):
        return np.zeros(wanted.shape, np.int64), np.zeros(wanted.shape, bool)
    places = np.minimum(np.searchsorted(known, wanted), len(known) - 1)
    return places, known[places] == wanted


def groups_by(keys: list[Array], within: Array) -> list[Array]:
    """The items that agree in every key, group by group. Groups are sorted by their keys, and items by `within`."""
    if not len(within):
        return []
    order = np.lexsort((within, *reversed(keys)))
    changes = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
    return np.split(order, np.flatnonzero(changes) + 1)


def scramble(values: Array) -> Array:
    """A 64-bit mix of integers, after SplitMix64."""
    mixed = values.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
    return mixed ^ mixed >> np.uint64(31)
