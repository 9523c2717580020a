"""The operator's own stiffest modes, which allow a longer step than the bound where a few cells set it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpudg.acoustics.model import FIELDS, Model, Points
from gpudg.backends.cpu import CpuBackend
from gpudg.backends.numpy_backend import NumpyBackend
from gpudg.backends.protocol import TICK, WATCH, Backend
from gpudg.bernstein.shapes import reference
from gpudg.discrete.integrals import times
from gpudg.errors import InputError
from gpudg.mesh.connect import scramble
from gpudg.stepping.polynomial import LOCAL_DEGREE, Polynomial, polynomial
from gpudg.stepping.rates import around
from gpudg.stepping.stepper import Stepper, kernels_for, make_layout
from gpudg.support.arrays import Array

_PATCH_SHARE, _PATCH_UNKNOWNS = 0.03, (30_000, 400_000)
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
            safe, longest = (safe, middle) if _gains(stability, middle * self.projection) else (middle, longest)
        return safe


def _gains(stability: Polynomial, matrix: Array) -> bool:
    """Against four short steps, since the coordinates only come near the energy's on warped cells and walls."""
    short = float(np.linalg.norm(np.linalg.matrix_power(stability.of_matrix(matrix / 4), 4), 2))
    return bool(np.linalg.norm(stability.of_matrix(matrix), 2) > _MOST_GAIN * max(short, 1))


def estimate_spectrum(model: Model, rates: Array, compiled: bool) -> Spectrum:
    """Always on the host and in double precision, so the step is the same on every back end."""
    order = np.argsort(
        -np.maximum(rates, 0.85 * around(model, np.maximum(rates, 0.85 * around(model, rates)))),
        kind="stable",
    )
    unknowns = np.cumsum(model.cell_unknowns()[order])
    count = max(
        int(np.searchsorted(unknowns, np.clip(_PATCH_SHARE * unknowns[-1], *_PATCH_UNKNOWNS), "right")),
        _FEWEST_PATCH_CELLS,
    )
    other_rate = float(rates[order[count:]].max(initial=0))
    if other_rate > 0.92 * rates.max():
        return Spectrum(None, float(rates.max()), float(rates.max()))
    patch = replace(model.part(np.sort(order[:count])), sources=Points(), receivers=Points())
    apply, size = operator(patch, 1 / rates.max(), _quickest_backend(patch) if compiled else None)
    return Spectrum(_arnoldi(apply, size, _ITERATIONS) * rates.max(), float(rates.max()), other_rate)


def _quickest_backend(model: Model) -> Backend | None:
    """The CPU's kernels if they are in the cache. They are not worth compiling for this."""
    with suppress(InputError):
        backend = CpuBackend(threads=1)
        if backend.is_cached(kernels := kernels_for(make_layout(model, backend), 1) - {WATCH, TICK}):
            backend.load(kernels)
            return backend
    return None


def operator(model: Model, time_unit: float, backend: Backend | None = None) -> tuple[Callable[[Array], Array], int]:
    """The operator times `time_unit`, on coordinates whose squares sum to about the energy; and their count."""
    model = replace(model, levels=0 * model.levels)
    backend = backend or NumpyBackend()
    layout = make_layout(model, backend)
    stepper = Stepper(layout, backend, polynomial(LOCAL_DEGREE), time_unit, 1)
    weights = np.sqrt(model.volumes / (model.impedance(np.arange(len(model))) * model.speed))
    parts: list[tuple[Any, ...]] = []  # a batch, each of its rows' scale, and its matrices from and to modes
    for batch in layout.cells:
        cell = reference(batch.shape, model.order)
        scale = weights[batch.cells, None, None] / np.sqrt(cell.quadrature()[1].sum()) * np.ones((FIELDS, 1))
        parts.append((batch, scale, cell.to_bernstein.T, cell.to_modes.T))
    for wall in (wall for wall in layout.walls if wall.state_count):
        cells = np.repeat(wall.faces // 6, layout.face_sizes(wall.faces))
        parts.append((wall, weights[cells, None] / (model.order + 1) ** 2, *[np.eye(wall.state_count)] * 2))
    ends = np.cumsum([scale.size * len(to_state) for _, scale, to_state, _ in parts])
    rows = [np.divmod(np.arange(len(scale)), batch.lanes) for batch, scale, _, _ in parts]

    def apply(vector: Array) -> Array:
        for (batch, scale, to_state, _), at, values in zip(parts, rows, np.split(vector, ends[:-1])):
            batch.view(stepper.state)[at] = times(values.reshape(*scale.shape[:-1], -1) / scale, to_state)
        stepper.refresh()
        stepper.first_pass(1)
        images = (times(batch.view(stepper.work)[at], back) * scale for (batch, scale, _, back), at in zip(parts, rows))
        return np.concatenate([image.ravel() for image in images])

    return apply, int(ends[-1])


def ritz_values(apply: Callable[[Array], Array], size: int, iterations: int) -> Array:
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
