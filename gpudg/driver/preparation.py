"""What comes before any back end: the case, the time step, the warnings, and each rank's part."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from gpudg.advice import setup_warnings
from gpudg.advice.time_step import time_step_warnings
from gpudg.case.schema import Case, Settled
from gpudg.case.validate import CaseSource, read_case
from gpudg.cluster.agreement import require_one_case
from gpudg.cluster.partition import partition
from gpudg.cluster.team import Team
from gpudg.discrete.problem import Problem
from gpudg.driver.estimate import Cost, cost_of
from gpudg.driver.schedule import time_between_stops
from gpudg.equations.acoustic.build import Setup, set_up
from gpudg.equations.acoustic.frequency_outputs import FrequencyOutputs
from gpudg.equations.facts import Facts
from gpudg.stepping.step_size.levels import Plan, StepWishes, plan_steps
from gpudg.stepping.step_size.rates import cell_rates
from gpudg.support.limits import available_memory
from gpudg.support.text import size_text

_MOST_STEPS = 1e12
_BYTES_IN_A_VALUE = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class Prepared:
    model: Problem  # this rank's part
    facts: Facts
    plan: Plan
    cost: Cost | None = None  # if it was asked for
    frequency_outputs: FrequencyOutputs | None = None
    settled: Settled | None = None  # if setting up has added to what the case knew
    crossing_time: float = 0.0  # that the slowest wave takes over the mesh

    def completed(self, case: Case) -> Case:
        return case.settled_as(self.settled) if self.settled else case


Pose = Callable[[Case], Prepared]  # gives an equation's whole problem, and its plan


def load_case(source: CaseSource | Case, overrides: Iterable[str] = ()) -> Case:
    """Reads and validates a case file, or a dict of the same shape. `overrides` are as for --set."""
    if isinstance(source, Case):
        overrides = list(overrides)
        if not overrides:
            return source
        changed = load_case(source.model_dump(mode="json"), overrides)
        changed.remember_origin(changed.new_problems(), source.stem)
        return changed
    case, problems = read_case(source, overrides)
    if problems.found and case is not None:
        set_up(case, problems)  # adds what only the mesh can show, and raises
    problems.raise_any()
    assert case is not None
    return case


def prepare(case: Case, team: Team, pose: Pose | None = None) -> Prepared:
    """The leader alone reads the mesh, and lets go of it once the parts are dealt. The default is to pose sound."""
    pose = pose or pose_sound
    if team.size == 1:
        return pose(case)
    require_one_case(team, case.source_name, case.model_dump(mode="json"))
    whole = None
    ranks = np.zeros(0, int)
    with team.together():
        if team.leads:
            whole = pose(case)
            ranks = partition(whole.model, team.size)

    def share(rank: int) -> Prepared:
        assert whole is not None
        return replace(whole, model=whole.model.part(np.flatnonzero(ranks == rank), ranks))

    return team.deal(share)


def step_wishes(case: Case, facts: Facts) -> StepWishes:
    return StepWishes(
        cfl=case.time.cfl,
        step=case.time.step,
        local=case.time.local,
        end=case.expected_end,
        longest=time_between_stops(case),
        is_double_precision=facts.precision == "double",
        may_use_cpu_kernels=case.backend in ("auto", "cpu"),
    )


def pose_sound(case: Case, with_cost: bool = False) -> Prepared:
    setup = set_up(case, case.new_problems())
    case = setup.case
    rates = cell_rates(setup.model)
    plan, levels = plan_steps(setup.model, rates, step_wishes(case, setup.facts))
    step_warnings = _check_length(setup, plan, list(time_step_warnings(setup, rates, plan, levels)))
    if plan.step > plan.stable_step * (1 + 1e-9):
        step_warnings.append(
            f"time: the step {plan.step:.4g} is above the stable limit, about {plan.stable_step:.4g}, "
            "so the run may blow up."
        )
    setup.facts.warnings.extend([*setup_warnings(setup), *step_warnings])
    cost = cost_of(setup, plan, levels) if with_cost else None
    return Prepared(
        model=replace(setup.model, levels=levels),
        facts=setup.facts,
        plan=plan,
        cost=cost,
        frequency_outputs=setup.frequency_outputs,
        settled=case.settled,
        crossing_time=setup.mesh.extent() / float(setup.materials.survey.least_speed.min()),
    )


def _check_length(setup: Setup, plan: Plan, causes: list[str]) -> list[str]:
    """Refuses a run that could never end or be recorded. `causes` are the warnings about a short step."""
    case = setup.case
    problems = setup.case.new_problems()
    steps = case.expected_end / plan.step
    rate = case.output.sample_rate
    if steps > _MOST_STEPS:
        remedy = " ".join(causes) or "Check its unit and the mesh's scale."
        problems.add(("time", "end"), f"would take {steps:.2g} steps. {remedy}")

    samples = _sample_count(case, plan)
    recorded = recorded_bytes(case, setup.model, setup.facts, plan)
    if recorded > available_memory():
        shortage = f"{samples:.3g} samples of the receivers need {size_text(recorded)}, more than is free."
        if rate or not causes:
            problems.add(("output", "sample_rate"), f"{shortage} Use a lower rate.")
        else:  # a sample rate would only hide the cause
            causes = [*causes, f"receivers: at one a step, {shortage} Mend the time step, or set output.sample_rate."]
    problems.raise_any()
    return causes


def recorded_bytes(case: Case, problem: Problem, facts: Facts, plan: Plan) -> float:
    """Of the receivers' samples, over the whole run."""
    moments = sum(microphone.moment_count for microphone in facts.microphones.values())
    pieces = sum(len(port.pieces) for port in facts.ports.values())
    in_a_row = _BYTES_IN_A_VALUE * (problem.result_components * len(facts.receiver_names) + 2 * moments + pieces)
    if case.output.sample_rate:
        in_a_row += _BYTES_IN_A_VALUE
    return _sample_count(case, plan) * in_a_row


def _sample_count(case: Case, plan: Plan) -> float:
    rate = case.output.sample_rate
    return case.expected_end * rate if rate else case.expected_end / plan.step
