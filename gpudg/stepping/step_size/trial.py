"""How far beyond its bound local stepping can go on one mesh, found by trying it on noise.

The bounds hold for a cell among its mirror images. Among unlike neighbours it is less stiff, often by a fifth.
"""

from dataclasses import replace

import numpy as np

from gpudg.backends.cpu import CpuBackend
from gpudg.discrete.integrals import times
from gpudg.discrete.layout import Layout
from gpudg.discrete.problem import Problem
from gpudg.discrete.state import State
from gpudg.errors import InputError
from gpudg.stepping.march.polynomial import Scheme
from gpudg.stepping.march.stepper import Stepper, kernels_for, make_layout
from gpudg.support.arrays import Array, Floats

_LENGTHENINGS = np.arange(1.45, 1.075, -0.05)  # a step that is too long fails at once, so the longest go first
_MARGIN = 0.95
_ROUNDS = 6
_STEPS_IN_A_ROUND = 8
TRIAL_STEPS = 80  # about, in all
_MOST_GAIN = 1.5  # in the state's magnitude; beyond it there is no need to measure the energy


def safe_lengthening(problem: Problem, scheme: Scheme, step: float) -> float:
    """What the coarse step can be multiplied by. It is 1 if there is no C++ compiler, since NumPy is too slow."""
    problem = replace(problem.undriven(), signals=(_silence,) * len(problem.signals))
    try:
        trial = _Trial(problem, scheme)
    except InputError:
        return 1.0
    return next((_MARGIN * float(each) for each in _LENGTHENINGS if trial.is_stable(each * step)), 1.0)


def _silence(time: Array) -> Array:
    return np.zeros_like(time)


def white_noise(layout: Layout) -> Floats:
    """A state where every seen mode of every cell has about the same energy. It does not depend on the lanes."""
    problem = layout.problem
    generator = np.random.default_rng(0)
    state = State(layout, np.zeros(layout.state_size))
    for batch in layout.cells:
        energies = batch.kind.energy(problem, batch.cells)[:, : batch.kind.seen_components]
        sizes = (problem.volumes[batch.cells, None] * energies) ** -0.5
        modes = sizes[:, :, None] * generator.normal(size=(*sizes.shape, batch.size))
        state.put(batch.cells, times(modes, batch.kind.cell.to_bernstein.T))
    return state.values


class _Trial:
    def __init__(self, problem: Problem, scheme: Scheme) -> None:
        backend = CpuBackend()
        self._layout = make_layout(problem, backend)
        backend.load(kernels_for(self._layout, scheme.level_count))
        self._stepper = Stepper(self._layout, backend, scheme)
        self._noise = white_noise(self._layout)

    def is_stable(self, step: float) -> bool:
        return self._decays(step) and all(
            self._gains_nothing(level, step) for level in np.unique(self._layout.problem.levels)
        )

    def _decays(self, step: float) -> bool:
        """Judged by the change in one step, so that modes that stay as they are hide no growing one."""
        state = self._stepper.state
        last_change = np.inf
        self._start_from(self._noise)
        for _ in range(_ROUNDS):
            magnitude = self._stepper.watch.magnitude()
            self._advance(_STEPS_IN_A_ROUND - 1, step)
            if not self._stepper.watch.magnitude() < _MOST_GAIN * magnitude:
                return False
            before = state.copy()
            self._advance(1, step)
            change = State(self._layout, state - before).energy()
            if not change < last_change:
                return False
            last_change = change
        return True

    def _gains_nothing(self, level: int, step: float) -> bool:
        """Noise on one level alone may grow for a while, even if all of it decays in the end."""
        noise = np.zeros_like(self._noise)
        for batch in (batch for batch in self._layout.visible_cells if batch.level == level):
            batch.view(noise)[:] = batch.view(self._noise)
        self._start_from(noise)
        energies = [self._stepper.energy()]
        for _ in range(2):
            self._advance(1, step)
            energies.append(self._stepper.energy())
        return energies[0] == 0 or bool((np.diff(energies) < 0).all())

    def _start_from(self, values: Array) -> None:
        buffers = self._stepper.buffers
        for each in (buffers.work, *buffers.traces):
            each[:] = 0  # a failed trial may have left infinities
        buffers.state[:] = values
        self._stepper.refresh()

    def _advance(self, steps: int, step: float) -> None:
        for _ in range(steps):
            self._stepper.advance(np.zeros(1), step)
