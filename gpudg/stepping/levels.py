"""Choosing the time step, and for local stepping each cell's level."""

from dataclasses import dataclass, replace

import numpy as np

from gpudg.acoustics.model import Model
from gpudg.case.schema import Case
from gpudg.stepping.polynomial import GLOBAL_DEGREE, LOCAL_DEGREE, Polynomial, polynomial
from gpudg.stepping.rates import Rates, around
from gpudg.stepping.spectrum import estimate_spectrum
from gpudg.support.arrays import Array

DEFAULT_CFL = 0.9
MOST_LEVELS = 8
# These three are set by trial, with noise on randomly graded meshes: see `_local_limits`.
_PASSED_ON = 0.6  # the share of a cell's rate that is its coupling to its neighbours
_MOST_MODEL_GAIN = 9
_MOST_EXCESS = 0.75  # over the neighbours' limits, summed; with more, the modes that they share can grow
_WORTHWHILE_GAIN = 1.3
# Time for one unknown in one pass against a tet's, by shape, affine and warped.
_COSTS = np.array([[1.0, 1.0], [1.0, 1.8], [1.1, 2.3], [1.8, 2.2]])
_BLOCK = 8  # cells of one kind and level take as long as this many, however few they are


@dataclass(frozen=True)
class Plan:
    polynomial: Polynomial
    step: float  # the longest that a coarse step may be
    stable_step: float
    level_cells: tuple[int, ...]  # coarsest first
    gain: float  # expected of local over global stepping, whichever was chosen

    @property
    def level_count(self) -> int:
        return len(self.level_cells)

    @property
    def time_unit(self) -> float:
        return self.stable_step / 2 ** (self.level_count - 1)


def pass_costs(model: Model) -> Array:
    return model.cell_unknowns() * _COSTS[model.shapes, model.warped.astype(int)]


def plan_steps(model: Model, stiffness: Rates, case: Case) -> tuple[Plan, Array]:
    """The plan and each cell's level."""
    time = case.time
    longest = time.end / max(case.output.snapshots, 1)  # no step can pass over a snapshot
    rates, shares = stiffness.total, stiffness.shares
    spectrum = estimate_spectrum(model, rates, case.backend in ("auto", "cpu"))
    cfl = time.cfl or DEFAULT_CFL
    whole, local = polynomial(GLOBAL_DEGREE), polynomial(LOCAL_DEGREE)
    stable = _rounded(spectrum.largest_step(whole))
    plain = Plan(whole, time.step or cfl * stable, stable, (len(model),), 1.0), np.zeros(len(model), np.int8)
    if time.local is False or (time.local == "auto" and time.step):
        return plain

    limits = _local_limits(model, rates, shares, local)
    finest = _rounded(spectrum.largest_step(local))
    costs = pass_costs(model)
    if time.step:
        halvings = np.clip(np.ceil(np.log2(time.step / (cfl * finest))), 0, MOST_LEVELS - 1)
        candidates, longest = [time.step / cfl / 2**halvings], time.step
    else:
        # A finest step a little under its limit may let many more cells double it.
        tries = 1 if limits.max() < finest else int(np.clip(200_000 // len(model), 6, 48))
        candidates = [finest * 2 ** (-k / tries) for k in range(tries)]

    def arrangement(fine: float) -> tuple[float, float, Array]:
        deepest = int(np.clip(np.log2(longest / (cfl * fine)) + 1e-9, 0, MOST_LEVELS - 1))
        doublings = _doublings(model, limits / fine, deepest)
        return _cost(model, costs, doublings) * local.degree / fine, fine, doublings

    cost, fine, doublings = min(map(arrangement, candidates), key=lambda found: found[0])
    gain = _cost(model, costs, 0 * doublings) * whole.degree / stable / cost
    top = int(doublings.max())
    if top == 0 or (time.local == "auto" and gain < _WORTHWHILE_GAIN):
        return replace(plain[0], gain=gain), plain[1]
    levels = (top - doublings).astype(np.int8)
    coarse = min(fine, finest) * 2**top
    return Plan(
        local, cfl * fine * 2**top, coarse, tuple(np.bincount(levels, minlength=top + 1).tolist()), gain
    ), levels


def _local_limits(model: Model, rates: Array, shares: Array, stability: Polynomial) -> Array:
    """The longest step that each cell can take beside stiffer ones.

    Each term of a cell's series reaches one layer of cells further, and extrapolates them over its own step.
    So the step is tried on a model of the operator that has one number for each cell.
    """
    scaled = rates / rates.max()
    by_side, across = scaled[:, None] * shares, np.maximum(model.neighbours, 0)
    couplings = _PASSED_ON * np.sqrt(by_side * by_side.ravel()[across]) * (model.neighbours >= 0)
    kept = np.maximum(scaled - couplings.sum(axis=1), (1 - _PASSED_ON) * scaled)
    across //= 6
    terms = [np.ones(len(model))]
    for _ in range(stability.degree):
        terms.append(-kept * terms[-1] - (couplings * terms[-1][across]).sum(axis=1))
    # The last term alone places the limit to within a quarter.
    guess = stability.reach / np.abs(terms[-1]) ** (1 / stability.degree)
    series = np.array([c * guess**j * term for j, (c, term) in enumerate(zip(stability.coefficients, terms))])
    factors, sound = np.full(len(model), 0.7), np.ones(len(model), bool)
    for factor in np.linspace(0.725, 1.25, 22):
        sound &= np.abs(factor ** np.arange(len(series)) @ series) <= _MOST_MODEL_GAIN
        factors[sound] = factor
    stiffest = np.cumsum(np.sort(rates[across] * (model.neighbours >= 0))[:, ::-1], axis=1)
    felt = np.maximum(rates, (stiffest / (np.arange(1, 7) + _MOST_EXCESS)).max(axis=1))
    return np.minimum(factors * guess / rates.max(), stability.reach / felt)


def _rounded(step: float) -> float:
    """Down to three digits, so that round-off in the estimate cannot change a run."""
    unit = 10.0 ** (np.floor(np.log10(step)) - 2)
    return float(np.floor(step / unit) * unit)


def _doublings(model: Model, room: Array, most: int) -> Array:
    """How often each cell can double the finest step, within one of its neighbours."""
    doublings = np.clip(np.floor(np.log2(room) + 1e-9), 0, most).astype(np.int8)
    for _ in range(int(doublings.max()) - 1):
        doublings = np.minimum(doublings, around(model, doublings, np.minimum) + 1)
    return doublings


def _cost(model: Model, costs: Array, doublings: Array) -> float:
    kinds = doublings.astype(int) * 8 + model.shapes * 2 + model.warped
    totals, counts = np.bincount(kinds, costs), np.bincount(kinds)
    return float(
        (totals * np.ceil(counts / _BLOCK) * _BLOCK / np.maximum(counts, 1)) @ 0.5 ** (np.arange(len(totals)) // 8)
    )
