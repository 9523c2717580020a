"""The operator's own stiffest modes, which allow a longer step than the bound where a few cells set it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gpudg.backends.cpu import CpuBackend
from gpudg.backends.kernels import TICK, WATCH
from gpudg.backends.protocol import Backend
from gpudg.discrete.problem import Problem
from gpudg.errors import InputError
from gpudg.stepping.march.polynomial import Polynomial
from gpudg.stepping.march.stepper import kernels_for, make_layout
from gpudg.stepping.step_size.operator import Operator
from gpudg.stepping.step_size.rates import around
from gpudg.support.arrays import Array, scramble

_PATCH_SHARE = 0.2
_PATCH_UNKNOWNS = (30_000, 1_000_000)
_LEAST_TRUE_SHARE = 0.55  # of the largest bound: a cell whose own is lower is not worth measuring
_WORTH_COMPILING = 200_000  # unknowns
_FEWEST_PATCH_CELLS = 64
_ITERATIONS = 44
_RITZ_MARGIN = 0.93  # Ritz values reach the edge of the spectrum from inside
_MOST_GAIN = 1.05  # in amplitude, in one step, for any field that Arnoldi's method has seen


@dataclass(frozen=True, eq=False)
class Spectrum:
    """The operator on a Krylov space of the stiffest patch of cells, and the bounds on it and on all the others."""

    projection: Array | None
    patch_rate: float
    other_rate: float

    def largest_step(self, stability: Polynomial) -> float:
        others = stability.reach / self.other_rate if self.other_rate else np.inf
        if self.projection is None:
            return others
        limit = float(stability.stable_steps(np.linalg.eigvals(self.projection)).min())
        longest = float(min(_RITZ_MARGIN * limit, others))
        safe = float(min(stability.reach / self.patch_rate, longest))
        # Where waves only leave the small cells, as in a boundary layer, the eigenvalues allow twice the
        # bound's step. Every field would decay in the end, but a rough one only after growing a hundredfold.
        while longest > 1.001 * safe:
            middle = (safe + longest) / 2
            if _gains(stability, middle * self.projection):
                longest = middle
            else:
                safe = middle
        return safe


def _gains(stability: Polynomial, matrix: Array) -> bool:
    """Against four short steps, since the coordinates only come near the energy's on warped cells and walls."""
    short = float(np.linalg.norm(np.linalg.matrix_power(stability.of_matrix(matrix / 4), 4), 2))
    return bool(np.linalg.norm(stability.of_matrix(matrix), 2) > _MOST_GAIN * max(short, 1))


def estimate_spectrum(problem: Problem, rates: Array, may_use_cpu_kernels: bool) -> Spectrum:
    """Always on the host and in double precision, so the step is the same on every back end."""
    fastest = float(rates.max())
    in_patch, other_rate = _stiffest_patch(problem, rates)
    if other_rate > 0.92 * fastest:  # the patch would not set the step
        return Spectrum(projection=None, patch_rate=fastest, other_rate=fastest)
    patch = problem.part(np.flatnonzero(in_patch)).undriven()
    operator = Operator(patch, 1 / fastest, _cpu_backend(patch) if may_use_cpu_kernels else None)
    projection = _arnoldi(operator, operator.size, _ITERATIONS) * fastest
    return Spectrum(projection=projection, patch_rate=fastest, other_rate=other_rate)


def _stiffest_patch(problem: Problem, rates: Array) -> tuple[Array, float]:
    """Whether each cell is in it, and the largest rate that it does not answer for. It answers for a cell whose
    neighbours are in it too."""
    urgency = around(problem, rates)
    most_urgent_first = np.argsort(-urgency, kind="stable")
    unknowns = np.cumsum(problem.cell_unknowns()[most_urgent_first])
    affordable = np.searchsorted(unknowns, np.clip(_PATCH_SHARE * unknowns[-1], *_PATCH_UNKNOWNS), "right")
    useful = (urgency > _LEAST_TRUE_SHARE * rates.max()).sum()
    count = max(min(affordable, useful), np.searchsorted(unknowns, _PATCH_UNKNOWNS[0], "right"), _FEWEST_PATCH_CELLS)
    in_patch = np.zeros(len(problem), bool)
    in_patch[most_urgent_first[:count]] = True
    return in_patch, float(rates[~around(problem, in_patch, np.minimum)].max(initial=0))


def _cpu_backend(problem: Problem) -> Backend | None:
    """The CPU's kernels if they are in the cache, or the patch is so large that NumPy would take longer."""
    with suppress(InputError):
        backend = CpuBackend(threads=1)
        kernels = kernels_for(make_layout(problem, backend), 1) - {WATCH, TICK}
        if backend.is_cached(kernels) or problem.cell_unknowns().sum() > _WORTH_COMPILING:
            backend.load(kernels)
            return backend
    return None


def ritz_values(apply: Callable[[Array], Array], size: int, iterations: int) -> Array:
    """Estimates of the outermost eigenvalues."""
    return np.linalg.eigvals(_arnoldi(apply, size, iterations))


def _arnoldi(apply: Callable[[Array], Array], size: int, iterations: int) -> Array:
    """The operator in an orthonormal basis of the Krylov space of a fixed start."""
    basis = np.zeros((iterations + 1, size))
    hessenberg = np.zeros((iterations + 1, iterations))
    basis[0] = scramble(np.arange(size)) / 2.0**64 - 0.5
    basis[0] /= np.linalg.norm(basis[0])
    for k in range(iterations):
        vector = apply(basis[k])
        for _ in range(2):
            overlaps = basis[: k + 1] @ vector
            hessenberg[: k + 1, k] += overlaps
            vector = vector - overlaps @ basis[: k + 1]
        hessenberg[k + 1, k] = np.linalg.norm(vector)
        if hessenberg[k + 1, k] < 1e-9 * np.abs(hessenberg).max():
            break
        basis[k + 1] = vector / hessenberg[k + 1, k]
    return hessenberg[: k + 1, : k + 1]
