"""Bounds for bricks: affine hexes with right angles, whose flux is weighted. scripts/fit/bricks.py fits them."""

import json
from functools import cache
from pathlib import Path
from typing import Any, Literal

import numpy as np

from gpudg.discrete.problem import Problem
from gpudg.stepping.march.polynomial import Polynomial
from gpudg.support.arrays import Array

BRICKS_FILE = Path(__file__).with_name("fitted_bricks.json")


def are_bricks(problem: Problem) -> Array:
    return np.asarray((problem.flux_weights != 1).any(axis=1))


def brick_polynomial(order: int) -> Polynomial:
    """For a mesh of bricks alone. Its reach goes with the rates that are for it."""
    entry = _fitted()[order - 1]
    return Polynomial(tuple(entry["coefficients"]), entry["reach"])


def brick_rates(problem: Problem, cells: Array, polynomials: Literal["general", "own"]) -> Array:
    """They hold whatever lies beyond each face, since a mode may see even a neighbour as rigid or as soft."""
    lengths = np.linalg.norm(problem.geometry(cells).edges(), axis=2) / problem.speed[cells, None]
    measures = brick_measures(lengths, problem.flux_weights[cells].astype(float))
    by_order = np.array([entry[polynomials] for entry in _fitted()])
    return (measures * by_order[problem.orders(cells) - 1]).sum(axis=1)


def brick_measures(lengths: Array, weights: Array) -> Array:
    """From (cells, 3) and (cells, sides): the size of the derivatives, of the penalty on p, and of that on v, and then
    the largest of those. The bound is a weighted sum of these four."""
    by_axis = weights.reshape(-1, 3, 2)
    derivatives = np.linalg.norm(1 / lengths, axis=1)
    on_pressure = (1 / (by_axis.min(axis=2) * lengths)).sum(axis=1)
    on_velocity = (by_axis.max(axis=2) / lengths).max(axis=1)
    three = np.column_stack([derivatives, on_pressure, on_velocity])
    return np.column_stack([three, three.max(axis=1)])


@cache
def _fitted() -> list[dict[str, Any]]:
    return json.loads(BRICKS_FILE.read_text())
