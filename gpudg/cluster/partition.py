"""Sharing cells among ranks with METIS."""

import numpy as np

from gpudg.acoustics.model import Model
from gpudg.errors import import_extra
from gpudg.stepping.levels import pass_costs
from gpudg.support.arrays import Array


def partition(model: Model, rank_count: int) -> Array:
    """Each cell's rank. Levels step at different times, so each is shared out on its own."""
    ranks = np.full(len(model), -1, np.int32)
    weights = pass_costs(model)
    for level in np.unique(model.levels)[::-1]:
        cells = np.flatnonzero(model.levels == level)
        across = model.neighbours[cells]
        parts = _split(cells, across, weights[cells], rank_count)
        touched = np.where(across >= 0, ranks[across // 6], -1)
        ranks[cells] = _matching_ranks(parts, touched, rank_count)[parts]
    return ranks


def _split(cells: Array, across: Array, weights: Array, count: int) -> Array:
    if len(cells) < 4 * count:  # METIS leaves parts of so small a graph empty, and prints about it
        return np.arange(len(cells)) * count // len(cells)
    from scipy.sparse import csr_array

    pymetis = import_extra("pymetis", "mpi", "Running on several ranks")
    at = np.minimum(np.searchsorted(cells, across // 6), len(cells) - 1)
    rows, sides = np.nonzero((cells[at] == across // 6) & (at != np.arange(len(cells))[:, None]))
    graph = csr_array((np.ones(len(rows), np.int8), (rows, at[rows, sides])), shape=(len(cells),) * 2)
    adjacency = pymetis.CSRAdjacency(graph.indptr.astype(np.int64), graph.indices.astype(np.int64))
    whole_weights = np.rint(10 * weights / weights.min()).astype(np.int64)
    found = pymetis.part_graph(count, adjacency, vweights=whole_weights, options=pymetis.Options(seed=1))
    return np.asarray(found[1])


def _matching_ranks(parts: Array, touched: Array, count: int) -> Array:
    """Gives each part the rank whose finer cells it touches most, which keeps those faces off the network."""
    if not (touched >= 0).any():
        return np.arange(count)
    from scipy.optimize import linear_sum_assignment

    pairs = (parts[:, None] * count + touched)[touched >= 0]
    return linear_sum_assignment(np.bincount(pairs, minlength=count**2).reshape(count, count), maximize=True)[1]
