"""Choosing the back end, and making sure that a case fits on it."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gpudg.backends.choose import first_working, open_backend
from gpudg.backends.cpu import CpuBackend
from gpudg.backends.cuda import CudaBackend
from gpudg.backends.protocol import Backend
from gpudg.case.schema import Case
from gpudg.cluster.team import Team
from gpudg.discrete.kinds import Mapping
from gpudg.discrete.layout import Layout
from gpudg.discrete.problem import Problem
from gpudg.errors import InputError
from gpudg.results.fields import holds_a_slab
from gpudg.stepping.march.memory import bytes_needed
from gpudg.stepping.monitors.energy import energy_bytes
from gpudg.stepping.monitors.fourier_sums import fourier_bytes
from gpudg.support.limits import available_memory
from gpudg.support.log import log
from gpudg.support.text import size_text

_USABLE_SHARE = 0.95
_TYPICAL_LANES = 8

_Need = Callable[[Layout, int], int]  # the bytes for a layout, given those in a value


def typical_layout(problem: Problem) -> Layout:
    """For sizes alone, which hardly depend on the back end."""
    return Layout(problem, cell_lanes=lambda kind: _TYPICAL_LANES, wall_lanes=_TYPICAL_LANES, join_lanes=_TYPICAL_LANES)


def check_memory(case: Case, layout: Layout, backend: Backend, team: Team) -> None:
    """Refuses a case that cannot fit before anything is allocated, and says what would."""
    if backend.on_host:
        _require(case, layout, backend, team, "host", partial(run_bytes, case), backend.free_bytes() / team.local_size)
    else:
        assert isinstance(backend, CudaBackend)
        where = "GPU" if backend.sharers == 1 else "shared GPU"
        _require(
            case, layout, backend, team, where, partial(_bytes_on_a_gpu, case), backend.free_bytes() / backend.sharers
        )
        host_bytes = available_memory() / team.local_size
        _require(case, layout, backend, team, "host", partial(_bytes_beside_a_gpu, case, team), host_bytes)


def run_bytes(case: Case, layout: Layout, value_bytes: int) -> int:
    """On any back end."""
    return bytes_needed(layout, value_bytes) + _map_bytes(case, layout, value_bytes)


def _map_bytes(case: Case, layout: Layout, value_bytes: int) -> int:
    return fourier_bytes(layout, len(set(case.output.frequencies or ())), value_bytes)


def _bytes_on_a_gpu(case: Case, layout: Layout, value_bytes: int) -> int:
    return run_bytes(case, layout, value_bytes) + energy_bytes(layout, value_bytes)


def _bytes_beside_a_gpu(case: Case, team: Team, layout: Layout, value_bytes: int) -> int:
    """Pinned copies of the state, its curved cells and the level maps; on some rank counts, part of a snapshot."""
    share = 8 * layout.cell_state_size if holds_a_slab(team) else 0
    curved = sum(batch.state_size for batch in layout.cells if batch.kind.mapping is Mapping.CURVED)
    return value_bytes * (layout.state_size + curved) + _map_bytes(case, layout, value_bytes) + share


def _require(case: Case, layout: Layout, backend: Backend, team: Team, where: str, need: _Need, free: float) -> None:
    value_bytes = backend.dtype.itemsize
    usable = _USABLE_SHARE * free
    if need(layout, value_bytes) > usable:
        choices = _what_would_fit(layout, value_bytes, need, max(usable, 1), team)
        raise InputError(
            f"{case.source_name}: needs {size_text(need(layout, value_bytes))} of {where} memory on a rank, and "
            f"{size_text(usable)} is free. What would fit: {', or '.join(choices)}."
        )


def _what_would_fit(layout: Layout, value_bytes: int, need: _Need, free: float, team: Team) -> list[str]:
    problem = layout.problem
    excess = need(layout, value_bytes) / free
    choices = [f"about {int(len(problem) / excess):,} cells a rank", f"{np.ceil(team.size * excess):.0f} or more ranks"]
    if value_bytes == 8 and need(layout, 4) <= free:
        choices.append("`precision: single`")
    for order in range(problem.highest_order - 1, 0, -1):
        if need(typical_layout(problem.at_most_order(order)), value_bytes) <= free:
            return [*choices, f"order {order}"]
    return choices


def choose_backend(case: Case, dtype: Any, team: Team) -> Backend:
    """Only `auto` may fall back, and then it says why."""
    reasons: dict[str, str] = {}
    with team.together():
        if case.backend == "auto":
            backend, reasons = first_working(dtype, team.threads, team.local_rank)
        else:
            backend = _open_named_backend(case, dtype, team)
    names = set(team.everyone(backend.name))
    if len(names) > 1:
        raise InputError(
            f"the ranks found different back ends ({', '.join(sorted(names))}). Set `backend`, and see `gpudg doctor`."
        )
    if isinstance(backend, CudaBackend):
        places = team.everyone(backend.place)
        backend.sharers = places.count(backend.place)
        backend.turn = places[: team.rank].count(backend.place)
    if team.leads:
        _announce(backend, team, reasons)
    return backend


def _open_named_backend(case: Case, dtype: Any, team: Team) -> Backend:
    try:
        return open_backend(case.backend, dtype, team.threads, team.local_rank)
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
    if isinstance(backend, CudaBackend) and backend.sharers > 1:
        text += f", {backend.sharers} to a GPU"
    if reasons:
        text += f" (cuda: {reasons['cuda'].partition('. ')[0]})"
    log.info(text)
    if isinstance(backend, CudaBackend) and backend.has_slow_doubles and backend.dtype.itemsize == 8:
        log.warning(
            f"precision: {backend.device_name} works in double precision at a 32nd of its rate or less, so this run "
            "may take several times as long as it need. `precision: auto` takes single wherever that is sound."
        )
    if "cpu" in reasons:
        log.warning(f"the numpy back end is slow. The compiled one cannot run: {reasons['cpu']}")
