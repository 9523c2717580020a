"""How near a receiver can be to a source that is spread over its cell, against images in a rigid cube."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from gpudg.advice.near_field import TOLERANCE
from gpudg.discrete.resolution import cells_per_wavelength
from gpudg.support.arrays import Array
from tests.common.exact.closed_rooms import ricker_slope, solve

RICKER_REACH = 2.21  # a Ricker pulse's band ends at this multiple of its frequency
# Within the middle cell: well inside it, near a face, and near a corner.
SOURCE_OFFSETS = ((0.43, 0.56, 0.31), (0.06, 0.38, 0.71), (0.88, 0.93, 0.85))
# By order: enough to reach beyond the safe distance. The error runs furthest along rows of hexes and prisms.
_CELLS_A_SIDE = {
    "tet": (11, 7, 7, 5, 5, 5, 5, 5),
    "hex": (31, 21, 11, 7, 7, 5, 5, 5),
    "prism": (31, 21, 11, 7, 7, 5, 5, 5),
    "pyramid": (11, 7, 5, 5, 3, 3, 3, 3),
}


@dataclass(frozen=True)
class NearField:
    """One entry a receiver."""

    distances: Array  # from the source, in cells
    errors: Array  # the largest in the trace, over the peak of the direct sound

    def safe_distance(self, tolerance: float) -> float:
        return float(self.distances[self.errors > tolerance].max(initial=0))


def safe_distance(shape: str, order: int, share: float) -> float:
    """In cells, rounded up to a tenth: the worst of the sources."""
    offsets = SOURCE_OFFSETS if order > 1 else SOURCE_OFFSETS[-1:]  # many cells away, the offset matters little
    worst = max(near_field(shape, order, offset, share).safe_distance(TOLERANCE) for offset in offsets)
    return float(np.ceil(10 * worst) / 10)


def near_field(shape: str, order: int, offset: tuple[float, float, float], share: float) -> NearField:
    """The pulse's band ends at this share of the resolved frequency."""
    side = _CELLS_A_SIDE[shape][order - 1]
    frequency = share / (RICKER_REACH * cells_per_wavelength(order))
    delay = 1.3 / frequency
    source = side // 2 + np.array(offset)
    receivers = _receivers_around(source, side)
    results = solve(
        {"box": {"size": [side] * 3, "cells": [side] * 3, "shape": shape}},
        delay + side / 2 + 0.5 / frequency,
        order,
        # A directional source in a damped fluid has no zone. This one is all but a monopole, in all but no damping.
        materials={"default": {"density": 1, "speed": 1, "damping": 1e-12}},
        sources=[
            {
                "position": source,
                "signal": {"type": "ricker", "frequency": frequency, "delay": delay},
                "directivity": {"pattern": 1 - 1e-9, "axis": [1, 0, 0]},
            }
        ],
        receivers={str(number): position for number, position in enumerate(receivers)},
    )
    times = results.receivers["0"].time
    kept = slice(None, None, len(times) // 100 + 1)
    found = np.array([receiver.pressure[kept] for receiver in results.receivers.values()])
    exact = _image_sum(source, receivers, side, times[kept], frequency, delay)
    distances = np.linalg.norm(receivers - source, axis=1)
    direct_peaks = np.abs(ricker_slope(times, frequency, delay)).max() / (4 * np.pi * distances)
    return NearField(distances, np.abs(found - exact).max(axis=1) / direct_peaks)


def _receivers_around(source: Array, side: int) -> Array:
    generator = np.random.default_rng(0)
    directions = generator.normal(size=(800, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    positions = source + directions * generator.uniform(0.2, side / 2 + 0.3, (len(directions), 1))
    return positions[((positions > 0) & (positions < side)).all(axis=1)]


def _image_sum(source: Array, receivers: Array, side: int, times: Array, frequency: float, delay: float) -> Array:
    """The exact pressure, as (receivers, times). Images are many, so they are first binned by distance."""
    reach = times[-1]
    repeats = int(reach / (2 * side)) + 1
    shifts = 2 * side * (np.indices((2 * repeats + 1,) * 3).reshape(3, -1).T - repeats)
    images = np.concatenate([np.multiply(signs, source) + shifts for signs in product((1, -1), repeat=3)])
    grid, spacing = np.linspace(0, reach, 4001, retstep=True)
    weights = np.zeros((len(receivers), len(grid)))
    for row, receiver in zip(weights, receivers):
        distances = np.linalg.norm(images - receiver, axis=1)
        distances = distances[distances < reach]
        bins, beyond = np.divmod(distances / spacing, 1)
        np.add.at(row, bins.astype(int), (1 - beyond) / (4 * np.pi * distances))
        np.add.at(row, bins.astype(int) + 1, beyond / (4 * np.pi * distances))
    return weights @ ricker_slope(times - grid[:, None], frequency, delay)
