"""Problems with closed-form answers. The tests hold each to its tolerance, and figures.py draws them."""

import tempfile
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import least_squares

import gpudg
from gpudg.analysis.responses.decay import Decay, band_decays
from gpudg.analysis.responses.traces import traces_of
from gpudg.mesh.formats.msh_writer import write_msh
from gpudg.results.reader import Receiver
from gpudg.support.arrays import Array
from tests.common.cubes import cube

UNIT = {"default": {"density": 1, "speed": 1}}


def solve(mesh: Any, end: float, order: int, **more: Any) -> gpudg.Results:
    """Unit density and speed unless given. `mesh` is a case's entry, or elements to be saved.

    The results' files are removed, so only what is read on opening them can be used.
    """
    with tempfile.TemporaryDirectory() as scratch:
        if not isinstance(mesh, dict):
            mesh = str(write_msh(Path(scratch, "mesh.msh"), mesh))
        output = {
            "directory": f"{scratch}/results",
            "snapshots": 0,
            "sample_rate": more.pop("sample_rate", None),
        }
        time = {"end": end, "local": False} | more.pop("time", {})
        return gpudg.run({"mesh": mesh, "order": order, "materials": UNIT, "time": time, "output": output} | more)


def ricker_slope(time: Array, frequency: float, delay: float) -> Array:
    a = np.pi * frequency * (time - delay)
    return np.pi * frequency * (4 * a**3 - 6 * a) * np.exp(-(a**2))


def source_in_a_cube(source: tuple[float, float, float]) -> tuple[Array, Array, Array]:
    """Times, the pressure found, and the sum over image sources."""
    receiver = np.array([0.83, 0.71, 0.77])
    sources = [{"position": source, "signal": {"type": "ricker", "frequency": 1.5, "delay": 0.8}}]
    mesh = {"box": {"cells": [6, 6, 6]}}
    found = solve(mesh, 2, 4, sources=sources, receivers={"mic": receiver}, sample_rate=200).receivers["mic"]
    images = [
        np.multiply(signs, source) + shift
        for signs in product((1, -1), repeat=3)
        for shift in product((-2, 0, 2), repeat=3)
    ]
    distances = np.linalg.norm(images - receiver, axis=1)[:, None]
    return (
        found.time,
        found.pressure,
        (ricker_slope(found.time - distances, 1.5, 0.8) / (4 * np.pi * distances)).sum(axis=0),
    )


def impedance_jump() -> tuple[Array, dict[str, tuple[Array, Array]]]:
    """A plane pulse meets 3600 times its impedance. Times, and the found and exact pressure on each side."""
    materials = {"left": {"density": 1, "speed": 1}, "right": {"density": 1800, "speed": 2}}
    pulse = "exp(-((x - 0.25) / 0.06)^2)"
    receivers = solve(
        cube("hybrid", (32, 2, 2), scramble=True, move=lambda points: points * [1, 1 / 16, 1 / 16]),
        0.7,
        4,
        materials=materials,
        initial={"pressure": pulse, "velocity": [f"{pulse} * (x < 0.5)", 0, 0]},
        sample_rate=1000,
        boundaries={"default": "rigid", "xmin": "absorbing", "xmax": "absorbing"},
        receivers={"before": [0.25, 0.02, 0.03], "behind": [0.8, 0.04, 0.02]},
    ).receivers
    time = receivers["before"].time
    reflection = 3599 / 3601
    incident, reflected, transmitted = (np.exp(-(((time - delay) / 0.06) ** 2)) for delay in (0, 0.5, 0.4))
    exact = {"before": incident + reflection * reflected, "behind": (1 + reflection) * transmitted}
    return time, {name: (receivers[name].pressure, wanted) for name, wanted in exact.items()}


def tube_reflection(wall: Any, **more: Any) -> tuple[Array, Array, gpudg.Results]:
    """Frequencies and the measured reflection coefficient of the wall at the end of an air-filled tube."""
    length = 0.5
    at = 0.5 - 1 / 32
    impedance = 1.2 * 343
    boundaries = {"default": "rigid", "xmin": "absorbing", "xmax": wall}
    results = solve(
        {"box": {"size": [length, 0.02, 0.02], "cells": [8, 2, 2]}},
        0.02,
        4,
        materials=None,
        sample_rate=48000,
        boundaries=boundaries,
        sources=[{"position": [0.1, 0.01, 0.01], "signal": {"type": "gaussian", "frequency": 3000}}],
        receivers={"mic": [at, 0.008, 0.013]},
        **more,
    )
    mic = results.receivers["mic"]
    frequencies = np.fft.rfftfreq(len(mic.time), 1 / 48000)
    forward, back = (np.fft.rfft(mic.pressure + sign * impedance * mic.velocity[:, 0]) for sign in (1, -1))
    band = (frequencies > 0) & (frequencies < results.summary["resolved_frequency"])
    return (
        frequencies[band],
        (back / forward * np.exp(4j * np.pi * frequencies * (length - at) / 343))[band],
        results,
    )


def sponge_reflection(angle: float, wall: str = "rigid") -> float:
    """The amplitude that a sponge two wavelengths thick returns, for a steady plane wave at this angle in degrees.

    A row of sources in a periodic strip sends the wave both ways; the standing wave before the sponge is split in two.
    """
    sine = np.sin(np.radians(angle))
    cosine = np.cos(np.radians(angle))
    width = 0.5 / sine if angle else 0.25  # rigid sides make cos(k y sin(angle)) the only mode that is driven
    rows = max(round(4 * width), 1)
    across = (np.arange(2 * rows) + 0.5) / (2 * rows)
    signal = {"type": "sine", "frequency": 1, "ramp": 10 / cosine**2}
    sources = [
        {
            "position": [2.6, width * y, 0.12],
            "signal": signal | {"amplitude": np.cos(np.pi * y) if angle else 1},
        }
        for y in across
    ]
    places = np.linspace(3.8, 5.8, 21)
    receivers = solve(
        {"box": {"size": [8, width, 0.25], "cells": [32, rows, 1], "shape": "hex"}},
        20 / cosine**2 + 20,
        3,
        sources=sources,
        sponge={"sides": ["xmin", "xmax"], "thickness": 2},
        boundaries={"default": "rigid", "xmin": wall, "xmax": wall},
        receivers={str(x): [x, 0.01, 0.1] for x in places},
        sample_rate=16,
    ).receivers
    phasors = [r.pressure[-32:] @ np.exp(2j * np.pi * r.time[-32:]) for r in receivers.values()]
    forward, back = np.linalg.lstsq(np.exp(2j * np.pi * cosine * np.outer(places, [1, -1])), phasors)[0]
    return float(abs(back / forward))


def damped_cavity(reverberation: float) -> list[Decay]:
    """Every mode of a rigid cavity with damping 3 ln(10) / T falls by 60 dB in T."""
    results = solve(
        {"box": {"size": [1.4] * 3, "cells": [3] * 3, "shape": "hex"}},
        1.2 * reverberation,
        5,
        sample_rate=8000,
        materials={"default": {"density": 1.2, "speed": 343, "damping": 3 * np.log(10) / reverberation}},
        sources=[{"position": [0.1, 0.15, 0.1], "signal": {"type": "ricker", "frequency": 220}}],
        receivers={"mic": [1.3, 1.35, 1.25]},
    )
    return next(band_decays(results, traces_of(results)))


BALL_WAVENUMBER = 4.493409457909064  # of the rigid unit ball's first radial mode
BALL_MODE = f"sin({BALL_WAVENUMBER} * sqrt(x^2 + y^2 + z^2 + 1e-30)) / sqrt(x^2 + y^2 + z^2 + 1e-30)"


def mode_frequency(receiver: Receiver, guess: float) -> float:
    """The angular frequency of the one damped cosine that fits a trace best."""

    def misfit(unknowns: Array) -> Array:
        size, frequency, phase, decay = unknowns
        return size * np.cos(frequency * receiver.time + phase) * np.exp(-decay * receiver.time) - receiver.pressure

    return float(least_squares(misfit, [receiver.pressure[0], guess, 0, 0]).x[1])
