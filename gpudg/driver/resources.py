"""Choosing the back end, and making sure that a case fits on it."""

from dataclasses import replace

import numpy as np

from gpudg.backends.choose import first_working, open_backend
from gpudg.backends.cpu import CpuBackend
from gpudg.backends.cuda import CudaBackend
from gpudg.backends.protocol import Backend
from gpudg.case.schema import Case
from gpudg.cluster.team import Team
from gpudg.discrete.layout import Layout
from gpudg.discrete.problem import Problem
from gpudg.errors import InputError
from gpudg.stepping.memory import bytes_needed
from gpudg.support.log import log
from gpudg.support.text import size_text

_USABLE_SHARE = 0.95
_TYPICAL_LANES = 8


def precision_of(case: Case) -> np.dtype[np.floating]:
    return np.dtype(np.float64) if case.precision == "double" else np.dtype(np.float32)


def typical_layout(problem: Problem) -> Layout:
    """For sizes alone, which hardly depend on the back end."""
    return Layout(problem, cell_lanes=lambda kind: _TYPICAL_LANES, wall_lanes=_TYPICAL_LANES)


def check_memory(case: Case, layout: Layout, backend: Backend, team: Team) -> None:
    """Refuses a case that cannot fit before anything is allocated, and says what would."""
    needed = bytes_needed(layout, backend.dtype.itemsize)
    free = _USABLE_SHARE * backend.free_bytes()
    if backend.on_host:
        free /= team.local_size
    if needed > free:
        where = "host" if backend.on_host else "GPU"
        raise InputError(
            f"{case.source_name}: needs {size_text(needed)} of {where} memory on a rank, and {size_text(free)} is "
            f"free. What would fit: {', or '.join(_what_would_fit(layout, backend.dtype.itemsize, free, team))}."
        )


def _what_would_fit(layout: Layout, value_bytes: int, free: float, team: Team) -> list[str]:
    problem = layout.problem
    excess = bytes_needed(layout, value_bytes) / free
    choices = [f"about {int(len(problem) / excess):,} cells a rank", f"{np.ceil(team.size * excess):.0f} or more ranks"]
    if value_bytes == 8 and bytes_needed(layout, 4) <= free:
        choices.append("`precision: single`")
    for order in range(problem.order - 1, 0, -1):
        if bytes_needed(typical_layout(replace(problem, order=order)), value_bytes) <= free:
            return [*choices, f"order {order}"]
    return choices


def choose_backend(case: Case, team: Team) -> Backend:
    """Only `auto` may fall back, and then it says why."""
    reasons: dict[str, str] = {}
    with team.together():
        if case.backend == "auto":
            backend, reasons = first_working(precision_of(case), team.threads, team.local_rank)
        else:
            backend = _open_named_backend(case, team)
    names = set(team.everyone(backend.name))
    if len(names) > 1:
        raise InputError(
            f"the ranks found different back ends ({', '.join(sorted(names))}). Set `backend`, and see `gpudg doctor`."
        )
    if team.leads:
        _announce(backend, team, reasons)
    return backend


def _open_named_backend(case: Case, team: Team) -> Backend:
    try:
        return open_backend(case.backend, precision_of(case), team.threads, team.local_rank)
    except InputError as error:
        problems = case.new_problems()
        problems.add(("backend",), f"{case.backend} cannot run here: {error}")
        raise problems.error() from None


def _announce(backend: Backend, team: Team, reasons: dict[str, str]) -> None:
    """`reasons` says why each faster back end could not be used."""
    text = f"back end {backend.name}"
    if isinstance(backend, CudaBackend):
        text += f" on {backend.device_name}"
    if isinstance(backend, CpuBackend):
        text += f" with {backend.threads} thread(s)"
    if team.size > 1:
        text += f" on each of {team.size} ranks"
    if reasons:
        text += f" (cuda: {reasons['cuda'].partition('. ')[0]})"
    log.info(text)
    if "cpu" in reasons:
        log.warning(f"the numpy back end is slow. The compiled one cannot run: {reasons['cpu']}")
