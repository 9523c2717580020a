"""Writes fitted_bricks.json: for each order, a polynomial for meshes of bricks, and bounds' weights.

A brick's operator is a sum of three one-dimensional ones, so its spectrum among copies of itself is quick to find.
"""

import json
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import ConvexHull

from gpudg.equations.acoustic.cells.hex_faces import best_weights
from gpudg.stepping.march.polynomial import GLOBAL_DEGREE, LOCAL_DEGREE, Polynomial, polynomial
from gpudg.stepping.step_size.bricks import BRICKS_FILE, brick_measures
from gpudg.stepping.step_size.spectrum import ritz_values
from gpudg.support.arrays import Array
from scripts.fit.stepping import fit_polynomial

# At this degree a step is so long that order four would set the error.
DEGREE = 14
ORDER_IN_TIME = 5
_MARGIN = 1.02
_PHASES = ([0, 0, 0], [1, 1, 1], [0, 0, 1], [0, 1, 1], [1, 1, 0], [0.25] * 3, [0.5] * 3, [0.75] * 3)  # in half turns


@dataclass(frozen=True, eq=False)
class Brick:
    lengths: Array  # (3,)
    weights: Array  # (3, 2)


def line_operator(order: int, weights: Array, reflections: Array, phase: float | None) -> Array:
    """On p and then v of a unit line, in the orthonormal basis. With a phase, the line repeats with that shift."""
    n = order + 1
    degrees = np.arange(n)
    far = np.sqrt(2 * degrees + 1)
    ends = (far * (-1.0) ** degrees, far)
    derivative = 2 * np.outer(far, far) * ((degrees > degrees[:, None]) & ((degrees + degrees[:, None]) % 2 == 1))
    matrix = -np.kron([[0, 1], [1, 0]], derivative).astype(complex)
    for side, sign in enumerate((-1, 1)):
        own = ends[side]
        other = ends[1 - side]
        weight = weights[side]
        outgoing = np.r_[own, sign * weight * own]
        incoming = reflections[side] * outgoing
        if phase is not None:
            incoming = np.exp(1j * np.pi * sign * phase) * np.r_[other, -sign * weight * other]
        jump = (incoming - outgoing) / 2 + np.r_[0 * own, sign * weight * own]
        matrix += np.outer(np.r_[own / weight, -sign * own], jump)
    return matrix


def outer_eigenvalues(order: int, brick: Brick) -> Array:
    """Between soft and rigid walls, and among copies of itself along each axis that allows it."""
    n = order + 1
    found = []
    repeats = brick.weights[:, 0] == brick.weights[:, 1]
    choices: list[tuple[Any, Any]] = [(None, mirrors) for mirrors in ([-1, -1], [1, 1], [1, -1])]
    choices += [(phases, [-1, 1]) for phases in _PHASES if repeats.any()]
    for phases, mirrors in choices:
        lines = [
            line_operator(
                order, brick.weights[axis], np.array(mirrors), phases[axis] if phases and repeats[axis] else None
            )
            for axis in range(3)
        ]

        def apply(vector: Array, lines: list[Array] = lines) -> Array:
            fields = vector.view(complex).reshape(4, n, n, n)
            rates = np.zeros_like(fields)
            for axis, line in enumerate(lines):
                pair = np.moveaxis(fields[[0, 1 + axis]], 1 + axis, 1).reshape(2 * n, -1)
                rates[[0, 1 + axis]] += (
                    np.moveaxis((line @ pair).reshape(2, n, n, n), 1, 1 + axis) / brick.lengths[axis]
                )
            return rates.ravel().view(float)

        found.append(ritz_values(apply, 8 * n**3, min(70, 4 * n**3)))
    eigenvalues = np.concatenate(found)
    return eigenvalues[np.abs(eigenvalues) > 0.05 * np.abs(eigenvalues).max()]


def plain_brick(lengths: Array) -> Brick:
    return Brick(lengths, best_weights(np.diag(lengths)[None]).reshape(3, 2))


def sample_bricks(generator: np.random.Generator) -> list[Brick]:
    """Nearly cubes, first; then flat and long ones; then any, with neighbours that want less weight."""
    shapes = [(1, 1, 1), (1, 1, 0.9), (1, 0.9, 0.8), (1, 1, 0.5), (1, 0.5, 0.5), (1, 1, 0.05), (1, 0.05, 0.05)]
    bricks = [plain_brick(np.array(lengths, float)) for lengths in shapes]
    for spread in np.repeat([0, 0.2, 0.6, 1.5], 16):
        brick = plain_brick(np.exp(spread * generator.normal(size=3)))
        # The measures cannot tell an axis with one such neighbour from one with two, which is the stiffer.
        wants_less = generator.random((3, generator.choice([1, 2]))) < generator.choice([0, 0.3, 0.6, 0.9])
        bricks.append(Brick(brick.lengths, np.where(wants_less, 1, brick.weights)))
    return bricks


def fit_weights(bricks: list[Brick], spectra: list[Array], polynomials: list[Polynomial]) -> list[float]:
    rates = np.array(
        [max(each.reach / each.stable_steps(spectrum).min() for each in polynomials) for spectrum in spectra]
    )
    measures = brick_measures(
        np.array([brick.lengths for brick in bricks]), np.array([brick.weights.ravel() for brick in bricks])
    )
    ratios = measures / rates[:, None]
    importance = np.where(np.arange(len(bricks)) < 3, 100.0, 1.0)
    found = _MARGIN * linprog(importance @ ratios, -ratios, -np.ones(len(bricks))).x
    print(f"bound over truth {(ratios @ found)[:7].round(2)}, at most {(ratios @ found).max():.2f}", flush=True)
    return found.round(4).tolist()


def fit_order(order: int) -> dict[str, Any]:
    bricks = sample_bricks(np.random.default_rng(order))
    spectra = [outer_eigenvalues(order, brick) for brick in bricks]
    near_cubes = np.concatenate([each / np.linalg.norm(1 / brick.lengths) for brick, each in zip(bricks[:3], spectra)])
    points = np.r_[0, -1, (-np.abs(near_cubes.real) + 1.02j * np.abs(near_cubes.imag)) / -near_cubes.real.min()]
    hull = points[ConvexHull(np.column_stack([points.real, points.imag])).vertices]
    own = fit_polynomial(DEGREE, ORDER_IN_TIME, sorted(hull.tolist(), key=lambda point: np.angle(point) % (2 * np.pi)))
    return {
        "reach": own.reach,
        "coefficients": own.coefficients,
        "general": fit_weights(bricks, spectra, [polynomial(LOCAL_DEGREE), polynomial(GLOBAL_DEGREE)]),
        "own": fit_weights(bricks, spectra, [own]),
    }


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        BRICKS_FILE.write_text(json.dumps(list(pool.map(fit_order, range(1, 9)))).replace("}, ", "},\n ") + "\n")
