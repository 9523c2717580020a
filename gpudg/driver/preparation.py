"""What comes before any stepping: the case, the time step, each rank's part and the back end."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gpudg.acoustics.build import Facts, set_up
from gpudg.acoustics.model import Model
from gpudg.advice import setup_warnings
from gpudg.advice.time_step import time_step_warnings
from gpudg.backends.choose import first_working, open_backend
from gpudg.backends.cpu import CpuBackend
from gpudg.backends.cuda import CudaBackend
from gpudg.backends.protocol import Backend
from gpudg.case.schema import Case
from gpudg.case.validate import CaseSource, read_case
from gpudg.cluster.partition import partition
from gpudg.cluster.team import Team
from gpudg.discrete.layout import side_sizes
from gpudg.errors import InputError
from gpudg.stepping.levels import Plan, plan_steps
from gpudg.stepping.polynomial import LOCAL_DEGREE
from gpudg.stepping.rates import cell_rates
from gpudg.support.log import log
from gpudg.support.memory import available_memory
from gpudg.support.text import size_text

_MOST_STEPS = 1e12


@dataclass(frozen=True, eq=False)
class Prepared:
    model: Model  # this rank's part
    facts: Facts
    plan: Plan


def load_case(source: CaseSource | Case, overrides: Iterable[str] = ()) -> Case:
    """Reads and validates a case file, or a dict of the same shape. `overrides` are as for --set."""
    if isinstance(source, Case):
        if not (overrides := list(overrides)):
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


def prepare(case: Case, team: Team) -> Prepared:
    """The leader alone reads the mesh, and lets go of it once the parts are dealt."""
    whole, ranks = None, np.zeros(0, int)
    with team.together():
        if team.leads:
            whole = _prepare_whole(case)
            if team.size > 1:
                ranks = partition(whole.model, team.size)

    def share(rank: int) -> Prepared:
        assert whole is not None
        return replace(whole, model=whole.model.part(np.flatnonzero(ranks == rank), ranks)) if len(ranks) else whole

    return team.deal(share)


def _prepare_whole(case: Case) -> Prepared:
    problems = case.new_problems()
    setup = set_up(case, problems)
    model, facts = setup.model, setup.facts
    rates = cell_rates(model)
    plan, levels = plan_steps(model, rates, case)
    slow_steps = list(time_step_warnings(setup, rates, plan, levels))
    if case.time.end / plan.step > _MOST_STEPS:
        problems.add(
            ("time", "end"),
            f"would take {case.time.end / plan.step:.2g} steps. "
            + (" ".join(slow_steps) or "Check its unit and the mesh's scale."),
        )
    samples = case.time.end * (case.output.sample_rate or 1 / plan.step)
    recorded = samples * (8 * bool(case.output.sample_rate) + 32 * len(facts.receiver_names))
    if recorded > available_memory():
        shortage = f"{samples:.3g} samples of the receivers need {size_text(recorded)}, more than is free."
        if case.output.sample_rate or not slow_steps:
            problems.add(("output", "sample_rate"), f"{shortage} Use a lower rate.")
        else:  # a sample rate would only hide the cause
            slow_steps.append(f"receivers: at one a step, {shortage} Mend the time step, or set output.sample_rate.")
    problems.raise_any()
    facts.warnings.extend([*setup_warnings(setup), *slow_steps])
    if plan.step > plan.stable_step * (1 + 1e-9):
        facts.warnings.append(
            f"time: the step {plan.step:.4g} is above the stable limit, about {plan.stable_step:.4g}, "
            "so the run may blow up."
        )
    return Prepared(replace(model, levels=levels), facts, plan)


def precision_of(case: Case) -> type[np.floating]:
    return np.float64 if case.precision == "double" else np.float32


def memory_needed(model: Model, value_bytes: int) -> int:
    """Bytes on the back end: two states, two trace buffers, geometry, links, the walls' states, and the
    recorded faces between time-step levels."""
    sizes = side_sizes(model.order)[model.shapes]
    faces = int((sizes > 0).sum())
    per_value = np.array([2 * wall.state_count + 4 for wall in model.walls] + [0])[model.wall_numbers]
    values = (
        2 * model.cell_unknowns().sum() + (sizes * (2 + per_value)).sum() + np.where(model.warped, 22, 10).sum() + faces
    )
    coarser = (model.neighbours >= 0) & (model.levels[model.neighbours // 6] < model.levels[:, None])
    recorded, second_links = sizes[coarser].sum(), (sizes[model.levels > 0] > 0).sum()
    return int(value_bytes * (values + (LOCAL_DEGREE + 3) * recorded) + 8 * (faces + second_links + recorded))


def check_memory(case: Case, model: Model, backend: Backend, team: Team) -> None:
    """Refuses a case that cannot fit before anything is allocated, and says what would."""
    size = backend.dtype.itemsize
    needed = memory_needed(model, size)
    free = 0.95 * backend.free_bytes() / (team.local_size if backend.on_host else 1)
    if needed <= free:
        return
    fits = [
        f"about {int(len(model) * free / needed):,} cells a rank",
        f"{int(np.ceil(team.size * needed / free))} or more ranks",
    ]
    if size == 8 and memory_needed(model, 4) <= free:
        fits.append("`precision: single`")
    lower = (
        order for order in range(model.order - 1, 0, -1) if memory_needed(replace(model, order=order), size) <= free
    )
    if order := next(lower, None):
        fits.append(f"order {order}")
    raise InputError(
        f"{case.source_name}: needs {size_text(needed)} of {'host' if backend.on_host else 'GPU'} memory on a rank, "
        f"and {size_text(free)} is free. What would fit: {', or '.join(fits)}."
    )


def choose_backend(case: Case, team: Team) -> Backend:
    """Only `auto` may fall back, and then it says why."""
    reasons: dict[str, str] = {}
    with team.together():
        if case.backend == "auto":
            backend, reasons = first_working(precision_of(case), team.threads, team.local_rank)
        else:
            try:
                backend = open_backend(case.backend, precision_of(case), team.threads, team.local_rank)
            except InputError as error:
                problems = case.new_problems()
                problems.add(("backend",), f"{case.backend} cannot run here: {error}")
                problems.raise_any()
    if len(names := set(team.everyone(backend.name))) > 1:
        raise InputError(
            f"the ranks found different back ends ({', '.join(sorted(names))}). Set `backend`, and see `gpudg doctor`."
        )
    if team.leads:
        detail = f" on {backend.device_name}" if isinstance(backend, CudaBackend) else ""
        detail += f" with {backend.threads} thread(s)" if isinstance(backend, CpuBackend) else ""
        detail += f" on each of {team.size} ranks" * (team.size > 1)
        skipped = f" (cuda: {reasons['cuda'].partition('. ')[0]})" if reasons else ""
        log.info(f"back end {backend.name}{detail}{skipped}")
        if "cpu" in reasons:
            log.warning(f"the numpy back end is slow. The compiled one cannot run: {reasons['cpu']}")
    return backend
