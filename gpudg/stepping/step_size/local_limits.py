"""The longest step that each cell can take beside stiffer ones. docs/method.md gives the reasons."""

import numpy as np

from gpudg.discrete.problem import Problem
from gpudg.mesh.faces import SIDES, cell_of
from gpudg.stepping.march.polynomial import Polynomial
from gpudg.stepping.step_size.rates import Rates
from gpudg.support.arrays import Array

# These three are set by trial, with noise on randomly graded meshes.
_PASSED_ON = 0.6  # the share of a cell's rate that is its coupling to its neighbours
_MOST_MODEL_GAIN = 9
_MOST_EXCESS = 0.75  # over the neighbours' limits, summed; with more, the modes that they share can grow


def local_limits(problem: Problem, rates: Rates, stability: Polynomial) -> Array:
    """As (cells,)."""
    return np.minimum(_limits_from_afar(problem, rates, stability), _limits_from_neighbours(problem, rates, stability))


def _limits_from_neighbours(problem: Problem, rates: Rates, stability: Polynomial) -> Array:
    """A cell's step may pass the limits of its k stiffest neighbours by _MOST_EXCESS in all, for every k."""
    total = rates.total
    neighbour_rates = np.where(problem.neighbours >= 0, total[cell_of(problem.neighbours)], 0)
    stiffest_first = np.sort(neighbour_rates)[:, ::-1]
    felt = np.cumsum(stiffest_first, axis=1) / (np.arange(1, SIDES + 1) + _MOST_EXCESS)
    return stability.reach / np.maximum(total, felt.max(axis=1))


def _limits_from_afar(problem: Problem, rates: Rates, stability: Polynomial) -> Array:
    """Each term of a cell's series reaches one layer of cells further, and extrapolates them over its own step.
    So the step is tried on a model of the operator that has one number for each cell."""
    fastest = rates.total.max()
    terms = _model_terms(problem, rates.total / fastest, rates.shares, stability.degree)
    # The last term alone places the limit to within a quarter.
    guess = stability.reach / np.abs(terms[-1]) ** (1 / stability.degree)
    powers = np.arange(len(terms))
    series = np.array([stability.coefficients[power] * guess**power * terms[power] for power in powers])
    factors = np.full(len(problem), 0.7)
    is_stable = np.ones(len(problem), bool)
    for factor in np.linspace(0.725, 1.25, 22):
        is_stable &= np.abs(factor**powers @ series) <= _MOST_MODEL_GAIN
        factors[is_stable] = factor
    return factors * guess / fastest


def _model_terms(problem: Problem, rates: Array, shares: Array, degree: int) -> list[Array]:
    """The model operator's powers, applied to ones."""
    across = np.maximum(problem.neighbours, 0)
    by_side = rates[:, None] * shares
    couplings = np.where(problem.neighbours >= 0, _PASSED_ON * np.sqrt(by_side * by_side.ravel()[across]), 0)
    kept = np.maximum(rates - couplings.sum(axis=1), (1 - _PASSED_ON) * rates)
    neighbours = cell_of(across)
    terms = [np.ones(len(problem))]
    for _ in range(degree):
        terms.append(-kept * terms[-1] - (couplings * terms[-1][neighbours]).sum(axis=1))
    return terms
