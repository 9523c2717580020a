"""Passive rational models of a density or a compressibility that changes with frequency.

The model is a constant, plus terms 1 / (s + p), and for a density 1 / s and p / (s (s + p)). Any such sum with positive
weights is passive, so a fit cannot add energy. docs/method.md has the equations that it leads to.
"""

from dataclasses import dataclass

import numpy as np

from gpudg.support.arrays import Array, Floats

_SLOWEST_POLE = 0.02  # of the band's lowest angular frequency
_POLE_ROUNDS = 4
_WEIGHT_ROUNDS = 25
_LEAST_GAIN = 1e-12  # of a pole's rate; memory with no gain at all would have no energy


@dataclass(frozen=True, eq=False, kw_only=True)
class Relaxation:
    """A field q with this inertia obeys q' = force / scale - drag q + gains . memory, and memory' = poles (q - memory).

    The members may have leading axes, for a list of them.
    """

    scale: Floats  # ()
    drag: Floats  # (), in 1/s like the next two
    gains: Floats  # (poles,), of either sign
    poles: Floats  # (poles,)

    def response(self, frequencies: Floats) -> Array:
        """The density or compressibility that one of them stands for."""
        s = 2j * np.pi * frequencies
        remembered = (self.gains * self.poles / (s[:, None] + self.poles)).sum(axis=1)
        return self.scale * (1 + (self.drag - remembered) / s)


NO_RELAXATION = Relaxation(scale=np.ones(()), drag=np.zeros(()), gains=np.zeros(0), poles=np.zeros(0))


@dataclass(frozen=True, eq=False, kw_only=True)
class Target:
    frequencies: Floats  # rising
    values: Array
    tolerances: Array  # complex: of the real parts, and of the imaginary ones
    has_drag: bool = False

    def misfit(self, model: Relaxation) -> float:
        """It is 1 at the tolerance."""
        return float(np.abs(self.in_tolerances(model.response(self.frequencies) - self.values)).max())

    def in_tolerances(self, values: Array) -> Floats:
        """From (frequencies, ...) to the real parts and then the imaginary ones."""
        return np.concatenate([values.real.T / self.tolerances.real, values.imag.T / self.tolerances.imag], axis=-1).T


def fitted(target: Target, pole_count: int, fastest: float, least_scale: float) -> Relaxation:
    """No pole is over `fastest` times the highest angular frequency, and the scale is at least `least_scale` times the
    least real part. Without that, a fit may send the speed of a wave's front to infinity."""
    from scipy.optimize import least_squares

    low, high = np.log(2 * np.pi * target.frequencies[[0, -1]])
    bounds = (low + np.log(_SLOWEST_POLE), high + np.log(fastest))
    logs = low + (high - low) * (np.arange(pole_count) + 0.6) / max(pole_count, 1)
    emphasis: Floats = np.ones(2 * len(target.frequencies))

    def errors(logs: Floats) -> Floats:
        return _best_weights(target, np.exp(logs), least_scale, emphasis)[1] * np.sqrt(emphasis)

    candidates = [with_poles(target, np.exp(logs), least_scale)]
    for _ in range(_POLE_ROUNDS if pole_count else 0):
        logs = least_squares(errors, logs, bounds=bounds, max_nfev=15, ftol=1e-3).x
        emphasis = _towards_the_worst(emphasis, _best_weights(target, np.exp(logs), least_scale, emphasis)[1])
        candidates.append(with_poles(target, np.exp(np.sort(logs)), least_scale))
    return min(candidates, key=target.misfit)


def with_poles(target: Target, poles: Floats, least_scale: float) -> Relaxation:
    """With about the least largest error, by Lawson's method."""
    emphasis: Floats = np.ones(2 * len(target.frequencies))
    tries = []
    for _ in range(_WEIGHT_ROUNDS):
        weights, errors = _best_weights(target, poles, least_scale, emphasis)
        tries.append((np.abs(errors).max(), weights))
        emphasis = _towards_the_worst(emphasis, errors)
    weights = min(tries, key=lambda each: each[0])[1]

    count = len(poles)
    scale = weights[0]
    relaxing = np.maximum(weights[1 : 1 + count] / scale, _LEAST_GAIN) * poles
    drag = weights[1 + count] / scale if target.has_drag else 0.0
    springs = weights[2 + count :] / scale if target.has_drag else 0.0
    return Relaxation(
        scale=np.array(scale), drag=np.array(drag + relaxing.sum()), gains=relaxing - springs, poles=poles
    )


def _towards_the_worst(emphasis: Floats, errors: Floats) -> Floats:
    changed = emphasis * (np.abs(errors) + 1e-12)
    return changed / changed.mean() + 1e-4


def _best_weights(target: Target, poles: Floats, least_scale: float, emphasis: Floats) -> tuple[Floats, Floats]:
    """Of the terms, by least squares; and the errors that are left, in tolerances."""
    from scipy.optimize import nnls

    s = 2j * np.pi * target.frequencies[:, None]
    terms = [np.ones_like(s), poles / (s + poles)]
    if target.has_drag:
        terms += [1 / s, poles / (s * (s + poles))]
    matrix = target.in_tolerances(np.hstack(terms))
    # Miki's density has a negative real part at low frequencies, but none is lighter than its air.
    least = least_scale * max(target.values.real.min(), float(target.has_drag))
    wanted = target.in_tolerances(target.values - least)
    sizes = np.linalg.norm(matrix, axis=0)
    roots = np.sqrt(emphasis)
    weights = nnls(roots[:, None] * matrix / sizes, roots * wanted, maxiter=1000)[0] / sizes
    errors = matrix @ weights - wanted
    weights[0] += least
    return weights, errors
