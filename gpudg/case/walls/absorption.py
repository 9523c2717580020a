"""Passive wall models from absorption coefficients.

The model is a locally reacting wall whose admittance is a sum of a resistor, a mass, a spring and
resonators, each with a positive weight. Any such sum is passive, so the fit cannot add energy.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpudg.bernstein.interval import gauss_jacobi
from gpudg.case.walls.reflection import Wall
from gpudg.support.arrays import Array

TOLERANCE = 0.03  # the user is told of any band that is missed by more
_GOOD_ENOUGH = 0.012
_BEST_ADMITTANCE = {"normal": 1.0, "random": 0.6382}  # real admittances that absorb the most
_MOST_RESONATORS = 6


@dataclass(frozen=True)
class Fit:
    wall: Wall
    incidence: str
    frequencies: tuple[float, ...]  # empty for one coefficient at all frequencies
    targets: tuple[float, ...]
    fitted: int  # how many of the lowest bands were fitted

    def achieved(self) -> Array:
        return wall_absorption(self.wall, np.array(self.frequencies or (0.0,)), self.incidence)

    def errors(self) -> Array:
        return np.abs(self.achieved() - self.targets)[: self.fitted]

    def report(self) -> dict[str, Any]:
        return {
            "incidence": self.incidence,
            "frequencies": list(self.frequencies),
            "target": list(self.targets),
            "achieved": self.achieved().tolist(),
            "fitted_bands": self.fitted,
            "max_error": float(self.errors().max()),
            "constant": self.wall.constant,
            "poles": [[p.real, p.imag] if p.imag else p.real for p in self.wall.poles],
            "residues": [[r.real, r.imag] if p.imag else r.real for p, r in zip(self.wall.poles, self.wall.residues)],
        }


def absorption(admittance: ArrayLike, incidence: str) -> Array:
    """Absorbed share of the incident power, for an admittance relative to the fluid's."""
    cosines, weights = gauss_jacobi(48) if incidence == "random" else (np.ones(1), np.full(1, 0.5))
    y = np.asarray(admittance)[..., None]
    return (4 * cosines * y.real / np.abs(cosines + y) ** 2) @ (2 * cosines * weights)


def wall_absorption(wall: Wall, frequencies: Array, incidence: str) -> Array:
    reflection = wall.reflection(frequencies)
    return absorption((1 - reflection) / (1 + reflection), incidence)


def real_admittance(coefficient: Array | float, incidence: str) -> Array:
    """Of the two real admittances that absorb this much, the harder; or the one that comes nearest."""
    admittance = _BEST_ADMITTANCE[incidence] * np.linspace(0, 1, 4001) ** 2
    absorbed = np.maximum.accumulate(absorption(admittance, incidence))
    return np.asarray(np.interp(coefficient, absorbed, admittance))


def fit_absorption(coefficients: float | dict[float, float], incidence: str, highest: float = np.inf) -> Fit:
    """Bands above `highest` are left out, since their fast poles would only shorten the time step."""
    bands = dict(sorted(coefficients.items())) if isinstance(coefficients, dict) else {}
    given = bands.values() if isinstance(coefficients, dict) else [coefficients]
    targets = tuple(min(coefficient, 1.0) for coefficient in given)
    count = max(sum(frequency <= highest for frequency in bands), 1)
    if len(set(targets[:count])) == 1:
        admittance = float(real_admittance(targets[0], incidence))
        wall = Wall((1 - admittance) / (1 + admittance))
    else:
        wall = _fit_bands(np.array(list(bands))[:count], np.array(targets[:count]), incidence)
    return Fit(wall, incidence, tuple(bands), targets, count)


def _fit_bands(bands: Array, targets: Array, incidence: str) -> Wall:
    from scipy.optimize import least_squares

    # Points between the bands, weighted lightly, keep the curve smooth there.
    unit = np.sqrt(bands[0] * bands[-1])
    logs = np.log(bands / unit)
    between = np.r_[logs[0] - 0.35, (logs[1:] + logs[:-1]) / 2, logs[-1] + 0.35]
    s = 1j * np.exp(np.r_[logs, between])
    reachable = np.minimum(targets, absorption(np.array(_BEST_ADMITTANCE[incidence]), incidence))
    wanted = np.r_[reachable, np.interp(between, logs, reachable)]
    weights = np.r_[np.ones(len(logs)), np.full(len(between), 0.2)]

    def misfit(parameters: Array) -> Array:
        admittance = sum(np.polyval(top, s) / np.polyval(bottom, s) for top, bottom in _branches(parameters))
        # Of the many phases that give one absorption, prefer a small admittance.
        return np.r_[weights * (absorption(admittance, incidence) - wanted), 0.002 * np.abs(admittance)]

    # Logarithms of: the resistor; weight and corner of the mass and of the spring; then of each
    # resonator's weight, frequency and damping.
    ends = np.log(real_admittance(reachable, incidence) + 1e-4)
    low = logs[0] - 1.5
    high = logs[-1] + 0.7
    start = [ends.min() - 1, ends[0] - 1, logs[0], ends[-1] - 0.5, logs[-1] - 0.3]
    bounds = [(-14, 0.5), (-14, 0.7), (low, high), (-14, 0.7), (low, high)]
    best = np.array(start)
    best_error = np.inf
    for _ in range(_MOST_RESONATORS + 1):
        lower, upper = np.array(bounds).T
        found = least_squares(misfit, np.clip(start, lower, upper), bounds=(lower, upper), max_nfev=60, ftol=1e-4)
        errors = found.fun[: len(logs)]
        if np.abs(errors).max() < 0.95 * best_error:
            best = found.x
            best_error = np.abs(errors).max()
        if best_error < _GOOD_ENOUGH:
            break
        weakest = errors.argmin()
        start = [*found.x, ends[weakest] - 1, logs[weakest], -0.5]
        bounds += [(-14, 0.7), (low, high), (-2.5, 0.5)]
    return _as_wall(_branches(best), 2 * np.pi * unit)


def _branches(parameters: Array) -> list[tuple[list[float], list[float]]]:
    """Each branch's admittance as numerator and denominator polynomials in s."""
    resistor, mass, mass_corner, spring, spring_corner, *rest = np.exp(parameters).tolist()
    branches = [
        ([resistor], [1.0]),
        ([mass * mass_corner], [1, mass_corner]),
        ([spring, 0], [1, spring_corner]),
    ]
    for weight, frequency, damping in zip(rest[::3], rest[1::3], rest[2::3]):
        branches.append(([weight * damping * frequency, 0], [1, damping * frequency, frequency**2]))
    return branches


def _as_wall(branches: list[tuple[list[float], list[float]]], unit: float) -> Wall:
    """R = (1 - Y) / (1 + Y) = 2 / (1 + Y) - 1, in partial fractions."""
    top: Array = np.ones(1)
    bottom: Array = np.ones(1)
    for numerator, denominator in branches:
        top = np.polyadd(np.polymul(top, denominator), np.polymul(numerator, bottom))
        bottom = np.polymul(bottom, denominator)
    poles = np.roots(top).astype(complex)
    poles = poles[poles.imag >= 0]
    residues = 2 * np.polyval(bottom, poles) / np.polyval(np.polyder(top), poles)
    kept = np.abs(residues) > 1e-9 * np.abs(poles.real)
    return Wall(
        float(2 * bottom[0] / top[0] - 1), tuple((unit * poles[kept]).tolist()), tuple((unit * residues[kept]).tolist())
    )
