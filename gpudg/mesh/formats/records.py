"""Records of varying length, laid end to end in one array."""

from collections.abc import Iterator, Mapping

import numpy as np

from gpudg.mesh.formats.cursors import DamagedError
from gpudg.support.arrays import Array, find_sorted, groups_by


def record_starts(lengths: Array, count: int | None = None) -> Array:
    """`lengths` says, at every position, how long a record would be if it started there; 0 or less if none can.

    The records fill the array, or else the first `count` of them are found.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order

    # Each position points to the next, and SciPy follows that chain without a loop in Python.
    size = len(lengths)
    following = np.arange(size) + np.clip(lengths, 0, size + 1)
    following[following > size] = 0
    graph = csr_array((np.ones(size, bool), following, np.r_[np.arange(size + 1), size]), shape=(size + 1, size + 1))
    chain = breadth_first_order(graph, 0, return_predecessors=False).astype(np.int64)
    if (chain[-1] != size) if count is None else (len(chain) <= count):
        raise DamagedError(f"record {len(chain)} of a list is cut short or of no known kind")
    return chain[:-1] if count is None else chain[:count]


def looked_up(table: Mapping[int, int], codes: Array) -> Array:
    """Each code's value; 0 for a code that the table lacks."""
    known = np.array(sorted(table))
    places, is_known = find_sorted(known, codes)
    return np.where(is_known, np.array([table[code] for code in known.tolist()])[places], 0)


def alike(*keys: Array) -> Iterator[Array]:
    """The rows that agree in every key, one set at a time."""
    yield from groups_by(list(keys), within=np.arange(len(keys[0])))


def rows_from(words: Array, starts: Array, width: int) -> Array:
    """As (starts, width)."""
    return words[starts[:, None] + np.arange(width)]
