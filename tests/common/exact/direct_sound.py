"""A point source's field against its closed form, in an open box of unit cells, from very near it outwards."""

import numpy as np

from gpudg.discrete.resolution import cells_per_wavelength
from gpudg.support.arrays import Array
from tests.common.exact.closed_rooms import UNIT
from tests.common.exact.open_space import solved

INSIDE, BY_A_CORNER = (0.43, 0.56, 0.31), (0.97, 0.99, 0.85)  # in the middle cell
AXIS = np.array([1, 2, 2]) / 3
_GAUSSIAN_REACH = 1.52  # its band ends at this multiple of its frequency
_SHARE_FILLED = 0.8  # of the resolved band. The pressure is the signal's rate of change, which reaches the rest.
_SHARES = np.array([0.02, 0.1, 0.4, 0.7])  # of the resolved frequency


def point_transfer(offsets: Array, wavenumbers: Array, pattern: float, axis: Array | None) -> Array:
    """At (n, 3) offsets from a source, as (n, wavenumbers). With no axis, each receiver is taken to be on it."""
    distances = np.linalg.norm(offsets, axis=1, keepdims=True)
    cosines = 1 if axis is None else offsets @ axis[:, None] / distances
    strengths = 1j * wavenumbers * pattern + (1 - pattern) * cosines * (1j * wavenumbers + 1 / distances)
    return strengths * np.exp(-1j * wavenumbers * distances) / (4 * np.pi * distances)


def direct_sound_errors(
    shape: str, order: int, pattern: float, offset: tuple[float, float, float], height: float | None = None
) -> tuple[float, float]:
    """The largest in a trace, over its peak, and in a transfer function, in dB. Both are against the source's field on
    its axis, since a directional one has nulls. With a `height`, the source is that far over a rigid ground."""
    side = 7 if order == 3 else 5 if order < 7 else 3  # so that the zone about fits
    wavelength = cells_per_wavelength(order)
    source = side // 2 + np.array(offset)
    images = [(source, AXIS)]
    if height is not None:
        source[2] = height
        images.append((source * [1, 1, -1], AXIS * [1, 1, -1]))
    generator = np.random.default_rng(0)
    directions = generator.normal(size=(300, 3))
    distances = np.geomspace(wavelength / 10, side / 2, len(directions))[:, None]
    receivers = source + distances * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    receivers = receivers[((receivers > 0) & (receivers < side)).all(axis=1)]

    frequency = _SHARE_FILLED / (wavelength * _GAUSSIAN_REACH)
    case = {
        "mesh": {"box": {"size": [side] * 3, "cells": [side] * 3, "shape": shape}},
        "order": order,
        "materials": UNIT,
        "boundaries": {"default": "open", "zmin": "open" if height is None else "rigid"},
        "sources": [
            {
                "position": source.tolist(),
                "signal": {"type": "gaussian", "frequency": frequency},
                "directivity": {"pattern": pattern, "axis": AXIS.tolist()},
            }
        ],
        "receivers": {str(number): place.tolist() for number, place in enumerate(receivers)},
        "time": {"end": 3 / frequency + 3 * side},
    }
    with solved(case) as results:
        transfers = np.array([results.transfer(name, _SHARES / wavelength) for name in results.receivers])
        time = results.receivers["0"].time
        traces = np.array([each.pressure for each in results.receivers.values()])

    def exact(wavenumbers: Array) -> tuple[Array, Array]:
        whole = np.sum(
            [point_transfer(receivers - place, wavenumbers, pattern, axis) for place, axis in images], axis=0
        )
        return whole, point_transfer(receivers - source, wavenumbers, pattern, None)

    whole, on_the_axis = exact(2 * np.pi * _SHARES / wavelength)
    in_frequency = 20 * np.log10(1 + np.abs((transfers - whole) / on_the_axis).max())
    ratios = 0.01 * (np.arange(450) + 0.5)  # of the pulse's frequency
    to_time = np.exp(-(ratios[:, None] ** 2) + 2j * np.pi * np.outer(ratios, frequency * time - 1.5))
    whole, on_the_axis = (
        (each @ to_time).real * 0.02 / np.sqrt(np.pi) for each in exact(2 * np.pi * frequency * ratios)
    )
    return float((np.abs(traces - whole).max(axis=1) / np.abs(on_the_axis).max(axis=1)).max()), float(in_frequency)
