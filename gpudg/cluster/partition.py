"""Sharing cells among ranks with METIS."""

import numpy as np

from gpudg.discrete.problem import Problem
from gpudg.errors import import_extra
from gpudg.mesh.faces import cell_of
from gpudg.stepping.step_size.levels import pass_costs
from gpudg.support.arrays import Array, find_sorted


def partition(problem: Problem, rank_count: int) -> Array:
    """Each cell's rank. Levels step at different times, so each is shared out on its own."""
    ranks = np.full(len(problem), -1, np.int32)
    weights = pass_costs(problem)
    for level in np.unique(problem.levels)[::-1]:
        cells = np.flatnonzero(problem.levels == level)
        across = problem.neighbours[cells]
        parts = _split(cells, across, weights[cells], rank_count)
        touched = np.where(across >= 0, ranks[cell_of(across)], -1)
        ranks[cells] = _matching_ranks(parts, touched, rank_count)[parts]
    return ranks


def _split(cells: Array, across: Array, weights: Array, count: int) -> Array:
    if len(cells) < 4 * count:  # METIS leaves parts of so small a graph empty, and prints about it
        return np.arange(len(cells)) * count // len(cells)
    from scipy.sparse import csr_array

    pymetis = import_extra("pymetis", "mpi", "Running on several ranks")
    at, on_this_level = find_sorted(cells, cell_of(across))
    is_itself = at == np.arange(len(cells))[:, None]  # across a periodic face
    rows, sides = np.nonzero(on_this_level & ~is_itself)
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
