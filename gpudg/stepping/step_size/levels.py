"""Choosing the time step, and for local stepping each cell's level."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gpudg.discrete.problem import Problem
from gpudg.stepping.march.polynomial import GLOBAL_DEGREE, LOCAL_DEGREE, LONG_DEGREE, Polynomial, Scheme, polynomial
from gpudg.stepping.step_size.bricks import are_bricks, brick_polynomial, brick_rates
from gpudg.stepping.step_size.local_limits import local_limits
from gpudg.stepping.step_size.rates import Rates, around, wall_rates
from gpudg.stepping.step_size.spectrum import Spectrum, estimate_spectrum
from gpudg.stepping.step_size.trial import TRIAL_STEPS, safe_lengthening
from gpudg.support.arrays import Array, chunks

DEFAULT_CFL = 0.9
MOST_LEVELS = 12
_WORTHWHILE_GAIN = 1.1
_USUAL_LENGTHENING = 1.2
_FEWEST_UNKNOWNS = 20_000  # a smaller case is too quick for the finer points to matter
_SPARE_ACCURACY = 1.5
_MOST_TRIED_UNKNOWNS = 5_000_000  # a trial takes the whole mesh, on the leader's host
_QUICK_TRIAL_UPDATES = 300_000
_BLOCK = 8  # cells of one kind and level take as long as this many, however few they are


@dataclass(frozen=True, kw_only=True)
class StepWishes:
    """What the user asked of the time step."""

    cfl: float | None
    step: float | None
    local: Literal["auto", True, False]
    end: float
    longest: float  # no step may pass over a snapshot
    is_double_precision: bool
    may_use_cpu_kernels: bool  # to find the limit sooner


@dataclass(frozen=True, kw_only=True)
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
    def scheme(self) -> Scheme:
        finest_step = self.stable_step / 2 ** (self.level_count - 1)
        return Scheme(self.polynomial, time_unit=finest_step, level_count=self.level_count)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Arrangement:
    """One way to put the cells on levels."""

    finest_step: float  # at a cfl of 1
    doublings: Array  # (cells,): how often each cell doubles that step
    work: float  # for a unit of time


def pass_costs(problem: Problem) -> Array:
    """Each cell's time in one pass, in that of one unknown of a tet."""
    return problem.per_cell(lambda kind: kind.cost * kind.unknowns)


def plan_steps(problem: Problem, rates: Rates, wishes: StepWishes) -> tuple[Plan, Array]:
    """The plan and each cell's level."""
    spectrum = estimate_spectrum(problem, rates.total, wishes.may_use_cpu_kernels)
    cfl = wishes.cfl or DEFAULT_CFL
    whole, stable = _best_polynomial(problem, rates, spectrum, wishes)
    one_level = np.zeros(len(problem), np.int8)
    global_plan = Plan(
        polynomial=whole, step=wishes.step or cfl * stable, stable_step=stable, level_cells=(len(problem),), gain=1.0
    )
    if wishes.local is False or (wishes.local == "auto" and wishes.step):
        return global_plan, one_level

    local = polynomial(LOCAL_DEGREE)
    finest_limit = _rounded(spectrum.largest_step(local))
    best = _best_arrangement(problem, local_limits(problem, rates, local), finest_limit, wishes)
    top = int(best.doublings.max())
    levels = (top - best.doublings).astype(np.int8)
    local_plan = Plan(
        polynomial=local,
        step=cfl * best.finest_step * 2**top,
        stable_step=min(best.finest_step, finest_limit) * 2**top,
        level_cells=tuple(np.bincount(levels).tolist()),  # the finest may have turned out to be empty
        gain=_work_in_a_finest_step(problem, one_level) * whole.degree / stable / best.work,
    )
    is_needed = wishes.local is True
    if levels.any() and (is_needed or local_plan.gain * _USUAL_LENGTHENING > _WORTHWHILE_GAIN):
        local_plan = _lengthened(local_plan, replace(problem, levels=levels), wishes)
    if levels.any() and (is_needed or local_plan.gain >= _WORTHWHILE_GAIN):
        return local_plan, levels
    return replace(global_plan, gain=local_plan.gain), one_level


def _lengthened(plan: Plan, problem: Problem, wishes: StepWishes) -> Plan:
    """With a longer step, if a trial is worth its time and finds one."""
    unknowns = problem.cell_unknowns()
    is_quick = unknowns @ 2.0**problem.levels < _QUICK_TRIAL_UPDATES
    pays_for_itself = wishes.end / plan.step > TRIAL_STEPS / (_USUAL_LENGTHENING - 1)
    if wishes.step or not _FEWEST_UNKNOWNS < unknowns.sum() < _MOST_TRIED_UNKNOWNS or not (is_quick or pays_for_itself):
        return plan
    factor = safe_lengthening(problem, plan.scheme, plan.stable_step)
    return replace(plan, step=factor * plan.step, stable_step=factor * plan.stable_step, gain=factor * plan.gain)


def _best_polynomial(
    problem: Problem, rates: Rates, spectrum: Spectrum, wishes: StepWishes
) -> tuple[Polynomial, float]:
    """For global stepping, with its largest stable step."""
    general = polynomial(GLOBAL_DEGREE)
    choices = [(general, _rounded(spectrum.largest_step(general)))]
    # A long series loses too many digits for single precision, and gains nothing on a step that is given.
    if wishes.is_double_precision and not wishes.step:
        if are_bricks(problem).all() and problem.has_one_order:
            own = brick_polynomial(problem.highest_order)
            waves = np.concatenate([brick_rates(problem, np.r_[part], "own") for part in chunks(len(problem), 1 << 15)])
            total = waves + problem.decay_rates(waves) + wall_rates(problem, own)
            choices.append((own, _rounded(own.reach / total.max())))
        if spectrum.projection is not None and problem.cell_unknowns().sum() > _FEWEST_UNKNOWNS:
            # Where a few stiff cells shorten the step, there is accuracy to spare.
            long = polynomial(LONG_DEGREE)
            step = spectrum.largest_step(long)
            natural_step = general.reach / float(np.median(rates.waves))
            if long.error_in_time(step) < _SPARE_ACCURACY * general.error_in_time(natural_step):
                choices.append((long, _rounded(step)))
    return min(choices, key=lambda choice: choice[0].degree / min(choice[1], wishes.longest))


def _best_arrangement(problem: Problem, limits: Array, finest_limit: float, wishes: StepWishes) -> _Arrangement:
    """`limits` is the longest step that each cell can take."""
    cfl = wishes.cfl or DEFAULT_CFL
    if wishes.step:
        halvings = np.clip(np.ceil(np.log2(wishes.step / (cfl * finest_limit))), 0, MOST_LEVELS - 1)
        candidates = [wishes.step / cfl / 2**halvings]
    else:
        # A finest step a little under its limit may let many more cells double it.
        tries = 1 if limits.max() < finest_limit else int(np.clip(200_000 // len(problem), 6, 48))
        candidates = [finest_limit * 2 ** (-attempt / tries) for attempt in range(tries)]
    longest = wishes.step or wishes.longest

    def arrange(finest_step: float) -> _Arrangement:
        most = int(np.clip(np.log2(longest / (cfl * finest_step)) + 1e-9, 0, MOST_LEVELS - 1))
        doublings = _doublings(problem, limits / finest_step, most)
        work = _work_in_a_finest_step(problem, doublings) * LOCAL_DEGREE / finest_step
        return _Arrangement(finest_step=finest_step, doublings=doublings, work=work)

    return min(map(arrange, candidates), key=lambda arrangement: arrangement.work)


def _rounded(step: float) -> float:
    """Down to three digits, so that round-off in the estimate cannot change a run."""
    unit = 10.0 ** (np.floor(np.log10(step)) - 2)
    return float(np.floor(step / unit) * unit)


def _doublings(problem: Problem, room: Array, most: int) -> Array:
    """How often each cell can double the finest step, within one of its neighbours."""
    doublings = np.clip(np.floor(np.log2(room) + 1e-9), 0, most).astype(np.int8)
    for _ in range(int(doublings.max()) - 1):
        doublings = np.minimum(doublings, around(problem, doublings, np.minimum) + 1)
    return doublings


def _work_in_a_finest_step(problem: Problem, doublings: Array) -> float:
    """For one pass."""
    table_shape = (MOST_LEVELS, len(problem.kinds))
    places = np.ravel_multi_index((doublings, problem.kind_numbers), table_shape)
    counts = np.bincount(places, minlength=np.prod(table_shape)).reshape(table_shape)
    cell_costs = [kind.cost * kind.unknowns for kind in problem.kinds]
    level_costs = np.ceil(counts / _BLOCK) * _BLOCK @ cell_costs
    return float(level_costs @ 0.5 ** np.arange(MOST_LEVELS))
