"""Directional sources and ambisonic receivers against their closed forms, for the tests and the studies."""

import tempfile
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

import gpudg
from gpudg.cli import main
from gpudg.support.arrays import Array
from gpudg.support.fourier import transform

_UNIT = {"default": {"density": 1, "speed": 1}}


def spread_directions(count: int) -> Array:
    """(count, 3) unit vectors along a spiral that covers the sphere."""
    z = 1 - (2 * np.arange(count) + 1) / count
    angles = np.pi * (3 - np.sqrt(5)) * np.arange(count)
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(angles), np.sqrt(1 - z**2) * np.sin(angles), z])


def ambix_gains(direction: Array) -> Array:
    """(16,), from the definition of SN3D by Legendre functions, which has no Condon-Shortley phase."""
    azimuth = np.arctan2(direction[1], direction[0])
    gains = []
    for order in range(4):
        for degree in range(-order, order + 1):
            m = abs(degree)
            scale = np.sqrt((2 if m else 1) * special.factorial(order - m) / special.factorial(order + m))
            around = np.sin(m * azimuth) if degree < 0 else np.cos(m * azimuth)
            gains.append((-1) ** m * scale * special.lpmv(m, order, direction[2]) * around)
    return np.array(gains)


def plane_wave_case(source: Array, shape: str = "hybrid", order: int = 4, size: float = 1, **more: Any) -> Any:
    """A pulse that comes from this direction fills the band of a cube of two cells a side."""
    frequency = {3: 0.33, 4: 0.5, 5: 0.7}[order] / size
    return {
        "mesh": {"box": {"shape": shape, "cells": [2, 2, 2], "size": [size] * 3}},
        "order": order,
        "backend": "cpu",
        "materials": _UNIT,
        "boundaries": {"default": "open"},
        "incident": {"direction": (-source).tolist(), "signal": {"type": "ricker", "frequency": frequency}},
        "receivers": {"mic": {"position": (size * np.array([0.52, 0.47, 0.51])).tolist(), "ambisonics": 3}},
        "time": {"end": 8 / frequency},
        "output": {"snapshots": 0},
    } | more


def ambisonic_errors(case: dict[str, Any], *flags: str) -> Array:
    """The worst error of each order's complex gain, as `export` writes it, over the band that is stated for it."""
    with tempfile.TemporaryDirectory() as folder:
        results = gpudg.run(case | {"output": case["output"] | {"directory": f"{folder}/results"}})
        main(["export", str(results.directory), "--ambisonics", "--csv", f"{folder}/mic.csv", *flags])
        time, *channels = np.loadtxt(Path(folder, "mic.csv"), delimiter=",", skiprows=1).T
    source = -np.array(case["incident"]["direction"])
    wanted = ambix_gains(source / np.linalg.norm(source))
    errors = []
    lowest_in_the_signal = 0.1 * case["incident"]["signal"]["frequency"]
    for order, (low, high) in enumerate(results.summary["ambisonics"]["mic"]["bands"], 1):
        frequencies = np.geomspace(max(low, lowest_in_the_signal), high, 30)
        own = range(order**2, (order + 1) ** 2)
        gains = np.array([transform(time, channels[n], frequencies) for n in own]) / transform(
            time, channels[0], frequencies
        )
        errors.append(np.abs(gains - wanted[own, None]).max())
    return np.array(errors)


def directional_source_error(shape: str, pattern: float) -> float:
    """The worst error at receivers all round a source in a rigid cube, over the largest pressure at any of them."""
    source = np.array([0.47, 0.54, 0.44])
    axis = np.array([2, -1, 2]) / 3
    receivers = source + 0.4 * spread_directions(12)
    frequency = 1.5
    delay = 0.8
    cells, order = (7, 6) if shape == "hex" else (6, 4)  # on hexes a source's error reaches further
    case = {
        "mesh": {"box": {"shape": shape, "cells": [cells] * 3}},
        "order": order,
        "backend": "cpu",
        "materials": _UNIT,
        "sources": {
            "position": source.tolist(),
            "signal": {"type": "ricker", "frequency": frequency, "delay": delay},
            "directivity": {"pattern": pattern, "axis": (3 * axis).tolist()},
        },
        "receivers": {str(number): point.tolist() for number, point in enumerate(receivers)},
        "time": {"end": 1.6},
    }
    with tempfile.TemporaryDirectory() as folder:
        results = gpudg.run(case | {"output": {"snapshots": 0, "directory": f"{folder}/results"}})
    found = np.array([receiver.pressure for receiver in results.receivers.values()])
    exact = np.zeros_like(found)
    for shift, signs in product(product((-2, 0, 2), repeat=3), product((-1, 1), repeat=3)):
        offsets = receivers - (source * signs + shift)
        distances = np.linalg.norm(offsets, axis=1, keepdims=True)
        cosines = (offsets * axis * signs).sum(axis=1, keepdims=True) / distances
        a = np.pi * frequency * (results.receivers["0"].time - delay - distances)
        signal = (1 - 2 * a**2) * np.exp(-(a**2))
        rate = np.pi * frequency * (4 * a**3 - 6 * a) * np.exp(-(a**2))
        exact += (pattern * rate + (1 - pattern) * cosines * (rate + signal / distances)) / (4 * np.pi * distances)
    return float(np.abs(found - exact).max() / np.abs(exact).max())
