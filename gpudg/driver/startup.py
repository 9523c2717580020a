"""From a prepared case to a stepper that holds its initial state."""

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from gpudg.backends.cuda import CudaBackend
from gpudg.backends.kernels import ENERGY, FOURIER, Kernel, cell_kernel
from gpudg.backends.protocol import Backend, DeviceArray
from gpudg.backends.tuning import kernels_to_tune, tune
from gpudg.case.schema import Case
from gpudg.cluster.halo import Halo, check_cuda_aware
from gpudg.cluster.team import Team
from gpudg.discrete.layout import Layout
from gpudg.discrete.state import State
from gpudg.driver.preparation import Prepared
from gpudg.driver.resources import check_memory, choose_backend
from gpudg.driver.verify import verify_once
from gpudg.equations.acoustic.fields import project
from gpudg.stepping.march.stepper import Stepper, kernels_for, make_layout


@dataclass
class Seconds:
    """Wall time, as the summary has it."""

    compile: float = 0.0
    stepping: float = 0.0
    setup: float = 0.0

    @contextmanager
    def compiling(self) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.compile += time.perf_counter() - started

    @contextmanager
    def taking_steps(self) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.stepping += time.perf_counter() - started


def start_stepper(case: Case, prepared: Prepared, team: Team, seconds: Seconds) -> Stepper:
    with seconds.compiling():
        backend = choose_backend(case, prepared.facts.dtype, team)
    # Whatever is wrong with the case is found before the long wait for the compiler.
    with team.together():
        layout = make_layout(prepared.model, backend)
        check_memory(case, layout, backend, team)
    if isinstance(backend, CudaBackend):
        with seconds.compiling():
            layout = _tuned(layout, backend, team)
    with team.together():
        state = _initial_state(case, layout, backend)
    with seconds.compiling(), team.together():
        kernels = kernels_for(layout, prepared.plan.level_count)
        backend.load(kernels)
        if isinstance(backend, CudaBackend):
            verify_once(backend, kernels | {ENERGY, FOURIER})
            if case.cluster.cuda_aware_mpi and team.size > 1:
                check_cuda_aware()

    has_neighbours = len(prepared.model.cut.faces) > 0
    stepper = Stepper(
        layout,
        backend,
        prepared.plan.scheme,
        dense=case.output.sample_rate is not None,
        halo=Halo(team, backend, layout, case.cluster.cuda_aware_mpi) if has_neighbours else None,
        state=state,
    )
    stepper.refresh()
    # Programs are recorded when first used. That must be now, while no other thread is using the back end.
    stepper.step(0)
    stepper.quiet_step(0)
    if not backend.on_host:
        stepper.energy()
    return stepper


def _tuned(layout: Layout, backend: CudaBackend, team: Team) -> Layout:
    """Ranks that share a GPU take turns, since each would spoil the others' timings."""
    unknowns = _unknowns_by_kernel(layout)
    before = [backend.shape(kernel) for kernel in unknowns]
    for turn in range(max(team.everyone(backend.sharers))):
        with team.together():
            if turn == backend.turn and (untuned := kernels_to_tune(backend, unknowns)):
                tune(backend, untuned)
    backend.reread_shapes()
    return layout if before == [backend.shape(kernel) for kernel in unknowns] else make_layout(layout.problem, backend)


def _unknowns_by_kernel(layout: Layout) -> dict[Kernel, int]:
    unknowns: Counter[Kernel] = Counter()
    for batch in layout.cells:
        unknowns[cell_kernel(batch.kind)] += batch.state_size
    return unknowns


def _initial_state(case: Case, layout: Layout, backend: Backend) -> DeviceArray:
    values = backend.zeros(layout.state_size) if backend.on_host else np.zeros(layout.state_size, backend.dtype)
    project(State(layout, values), case.initial, case.new_problems())
    return values if backend.on_host else backend.upload(values)
