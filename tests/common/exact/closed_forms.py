"""Exact answers in frequency, with exp(+i omega t). None of this uses gpudg's solver."""

import numpy as np
from scipy import special

from gpudg.support.arrays import Array

_DEGREES = np.arange(40)


def _hankel(x: Array | float, derivative: bool = False) -> Array:
    return special.spherical_jn(_DEGREES, x, derivative) - 1j * special.spherical_yn(_DEGREES, x, derivative)


def _mie_terms(ka: float, body: str | tuple[float, float]) -> Array:
    """The weights of the outgoing waves. `body` is rigid, soft, or a fluid's density and speed over those outside."""
    inside = np.ones(len(_DEGREES))
    inside_slope = np.zeros(len(_DEGREES))
    if body == "soft":
        inside, inside_slope = inside_slope, inside
    elif not isinstance(body, str):
        density, speed = body
        inside = special.spherical_jn(_DEGREES, ka / speed)
        inside_slope = special.spherical_jn(_DEGREES, ka / speed, True) / (density * speed)
    regular = inside * special.spherical_jn(_DEGREES, ka, True) - inside_slope * special.spherical_jn(_DEGREES, ka)
    return -(2 * _DEGREES + 1) * regular / (inside * _hankel(ka, True) - inside_slope * _hankel(ka))


def sphere_far_field(k: float, radius: float, body: str | tuple[float, float], cosines: Array) -> Array:
    """For a plane wave that is 1 at the sphere's centre, at these cosines of the angle from its direction."""
    return 1j / k * special.eval_legendre(_DEGREES, cosines[:, None]) @ _mie_terms(k * radius, body)


def sphere_pressure(
    k: float, radius: float, body: str | tuple[float, float], distance: float, cosine: float
) -> complex:
    """The total pressure outside it."""
    waves = (-1j) ** _DEGREES * _hankel(k * distance) * special.eval_legendre(_DEGREES, cosine)
    return complex(np.exp(-1j * k * distance * cosine) + waves @ _mie_terms(k * radius, body))


def piston_on_axis(k: Array, radius: float, distance: float) -> Array:
    """Pressure over impedance times velocity, in front of a round piston in a rigid baffle."""
    return np.exp(-1j * k * distance) - np.exp(-1j * k * np.hypot(distance, radius))


def chamber_transmission(k: Array, pipe: float, chamber: float, length: float, pipe_modes: int = 40) -> Array:
    """Of a plane wave through a round expansion chamber between two like pipes, by matching their modes."""

    def modes(radius: float, count: int, at: Array) -> tuple[Array, Array]:
        roots = np.r_[0, special.jn_zeros(1, count - 1)]
        return roots / radius, special.j0(np.outer(roots, at) / radius) * np.sqrt(2) / radius / special.j0(roots)[
            :, None
        ]

    nodes, weights = np.polynomial.legendre.leggauss(8 * pipe_modes)
    radii = pipe * (nodes + 1) / 2
    narrow_cutoffs, narrow = modes(pipe, pipe_modes, radii)
    wide_cutoffs, wide = modes(chamber, round(pipe_modes * chamber / pipe), radii)
    overlaps = narrow * (weights * radii * pipe / 2) @ wide.T

    def reflection(wavenumber: float, is_even: bool) -> complex:
        """With a rigid or a soft wall across the middle."""
        narrow_decays, wide_decays = (
            np.sqrt(cutoffs**2 - wavenumber**2 + 0j) for cutoffs in (narrow_cutoffs, wide_cutoffs)
        )
        ends = np.tanh(wide_decays * length / 2)
        impedance = overlaps / (wide_decays * (ends if is_even else 1 / ends)) @ overlaps.T * narrow_decays
        return complex(np.linalg.solve(impedance + np.eye(pipe_modes), impedance[:, 0] - np.eye(pipe_modes)[0])[0])

    return np.array([(reflection(each, True) - reflection(each, False)) / 2 for each in k])
