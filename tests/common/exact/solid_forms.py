"""Closed forms for elastic solids, with exp(+iωt). A solid and a fluid are entries of `materials`."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import spherical_jn, spherical_yn


def _unpacked(solid):
    return solid["density"], solid["speed"], solid["shear_speed"]


def ricker_spectrum(omega, frequency, delay):
    ratio = omega / (2 * np.pi * frequency)
    return 2 / (np.sqrt(np.pi) * frequency) * ratio**2 * np.exp(-(ratio**2) - 1j * omega * delay)


def trace_of(spectrum, omega, times):
    """From (..., evenly spaced frequencies) to (times, ...). A constant imaginary part of omega is undone."""
    return (
        np.real(np.tensordot(np.exp(1j * np.outer(times, omega)), spectrum, (1, -1))) * np.diff(omega)[0].real / np.pi
    )


def _green(offset, omega, density, p_speed, s_speed):
    """Stokes's displacement for a unit force, as (3, 3, frequencies). The speeds may be complex."""
    distance = np.linalg.norm(offset)
    along = np.outer(offset, offset)[..., None] / distance**2
    identity = np.eye(3)[..., None]

    def wave_and_its_curvature(wavenumber):
        wave = np.exp(-1j * wavenumber * distance) / distance
        near = (1 + 1j * wavenumber * distance) / distance**2
        return wave, wave * ((3 * along - identity) * near - along * wavenumber**2)

    _, of_p = wave_and_its_curvature(omega / p_speed)
    s_wave, of_s = wave_and_its_curvature(omega / s_speed)
    return (identity * (omega / s_speed) ** 2 * s_wave + of_s - of_p) / (4 * np.pi * density * omega**2)


def force_velocity(offset, force, omega, *properties):
    """As (3, frequencies)."""
    return 1j * omega * np.einsum("ijw,j->iw", _green(offset, omega, *properties), force)


def moment_velocity(offset, moment_rate, omega, *properties):
    """A moment is three pairs of forces that lie close together."""
    gap = 1e-5 * np.linalg.norm(offset)
    pairs = [
        _green(offset - gap * axis, omega, *properties) - _green(offset + gap * axis, omega, *properties)
        for axis in np.eye(3)
    ]
    return np.einsum("kijw,jk->iw", pairs, moment_rate) / (2 * gap)


def plate_transmission(frequencies, thickness, solid, fluid):
    """The sum of all the echoes within an immersed plate, at normal incidence."""
    inner = solid["density"] * solid["speed"]
    outer = fluid["density"] * fluid["speed"]
    reflection = (inner - outer) / (inner + outer)
    crossing = np.exp(-2j * np.pi * frequencies * thickness / solid["speed"])
    return (1 - reflection**2) * crossing / (1 - (reflection * crossing) ** 2)


def _on_a_sphere(degree, omega, radius, solid):
    """Rows of radial motion, radial stress and shear stress, for the columns of a P wave and an S wave."""
    density, p_speed, s_speed = _unpacked(solid)
    m = degree * (degree + 1)
    x = omega * radius / p_speed
    y = omega * radius / s_speed
    p, p_slope = spherical_jn(degree, x), x * spherical_jn(degree, x, True)
    s, s_slope = spherical_jn(degree, y), y * spherical_jn(degree, y, True)
    motion = [p_slope, m * s]
    stress = [(2 * m - y**2) * p - 4 * p_slope, 2 * m * (s_slope - s)]
    shear = [2 * (p_slope - p), (2 * m - 2 - y**2) * s - 2 * s_slope] if degree else [0, 1]
    return np.array([motion, stress, shear]) * np.array([[1], [density * s_speed**2 / radius], [1]])


def _first_root(function, lowest, highest):
    tried = np.linspace(lowest, highest, 400)
    first = np.flatnonzero(np.diff(np.sign([function(each) for each in tried])))[0]
    return brentq(function, tried[first], tried[first + 1], xtol=1e-13)


def torsional_mode(solid):
    """The lowest angular frequency of a free ball of radius 1."""
    return solid["shear_speed"] * _first_root(lambda y: y * spherical_jn(2, y, True) - spherical_jn(2, y), 1, 5)


def spheroidal_mode(solid):
    shear_speed = solid["shear_speed"]
    return _first_root(lambda omega: np.linalg.det(_on_a_sphere(2, omega, 1, solid)[1:]), shear_speed, 4 * shear_speed)


def sphere_echo(frequency, radius, solid, fluid):
    """The size of the far field that a plane wave sends straight back, in metres."""
    omega = 2 * np.pi * frequency
    ka = omega * radius / fluid["speed"]
    total = 0
    for degree in range(int(ka) + 12):
        waves = np.array([spherical_jn(degree, ka, True), spherical_jn(degree, ka)])
        outgoing = waves - 1j * np.array([spherical_yn(degree, ka, True), spherical_yn(degree, ka)])
        to_motion_and_stress = np.array([ka / (fluid["density"] * omega**2), -radius])
        system = np.c_[_on_a_sphere(degree, omega, radius, solid), np.r_[-outgoing * to_motion_and_stress, 0]]
        scattered = np.linalg.solve(system, np.r_[waves * to_motion_and_stress, 0])[2]
        total += (2 * degree + 1) * (-1) ** degree * scattered
    return abs(total) * radius / ka


def surface_wave_speed(solid, fluid=None):
    """Rayleigh's, or under a fluid Scholte's."""
    density, p_speed, s_speed = _unpacked(solid)

    def traction(speed):
        p_decay, s_decay = np.sqrt(1 - (speed / np.array([p_speed, s_speed])) ** 2)
        free = (1 + s_decay**2) ** 2 - 4 * p_decay * s_decay
        if fluid is None:
            return free
        fluid_decay = np.sqrt(1 - (speed / fluid["speed"]) ** 2)
        return free + fluid["density"] / density * (speed / s_speed) ** 4 * p_decay / fluid_decay

    slowest = min(s_speed, fluid["speed"] if fluid else s_speed)
    return brentq(traction, 0.1 * slowest, (1 - 1e-9) * slowest, xtol=1e-13)
