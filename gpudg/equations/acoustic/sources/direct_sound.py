"""A point source's direct sound, in closed form. The cells round the source hold only the rest of the field."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpudg.case.signals.waveforms import Signal
from gpudg.discrete.delays import STENCIL, Delays, stencil_weights
from gpudg.discrete.face_points import FacePoints
from gpudg.equations.acoustic.physics import ACOUSTIC
from gpudg.equations.acoustic.sources.images import Images, seen_from
from gpudg.support.arrays import Array

_NEGLIGIBLE = 1e-7  # of a signal's integral over a period


@dataclass(frozen=True, eq=False, kw_only=True)
class DirectSound:
    """What is tabulated is the signal, or for a directional source its integral. Stencils give the derivatives."""

    signal: Signal
    images: Images
    density: float
    speed: float
    damping: float  # 0 for a directional source
    nearest: float  # closer to a source than this, the field grows no further
    delays: Delays
    zone_keys: Array  # of the cells that leave it out, rising
    zone_corners: Array  # (those cells, 8, 3)

    @cached_property
    def is_directional(self) -> bool:
        return bool(self.images.strengths[:, 1:].any())

    @cached_property
    def span(self) -> tuple[float, float]:
        """A force with a net impulse leaves a steady flow for ever."""
        first, last = self.signal.span(0)
        if self.is_directional and last < np.inf:
            impulse = abs(float(self.signal.integral(np.array(max(last, 0)))))
            last = np.inf if impulse * self.signal.bandwidth() >= _NEGLIGIBLE * abs(self.signal.amplitude) else last
        return max(first, 0), last

    def __call__(self, time: Array) -> Array:
        values = self.signal.integral(time) if self.is_directional else self.signal(time)
        return np.where((time >= self.span[0]) & (time <= self.span[1]), values, 0)

    def spectrum(self, frequencies: Array) -> Array:
        """Of what is tabulated, over that of the signal, as (delays, frequencies)."""
        rates = 2j * np.pi * frequencies
        return np.exp(-np.outer(self.delays.times, rates)) / (rates if self.is_directional else 1)

    def field_weights(self, positions: Array) -> Array:
        """From the table to the pressure and velocity at (n, 3) positions, as (n, 4, delays)."""
        found = np.zeros((len(positions), self.delays.count, ACOUSTIC.components))
        for columns, weights in self._terms(positions):
            found[np.arange(len(positions))[:, None], columns] += weights
        found[..., 1:] /= self.density * self.speed
        return found.transpose(0, 2, 1)

    def wave_weights(self, points: FacePoints, of_pressure: Array, of_flow: Array) -> Array:
        """From the table to this mix of p and v.n on each face, as (faces, points, delays)."""
        mixes = np.repeat(of_pressure[:, None, None], points.areas.shape[1], axis=1)
        mixes = np.dstack([mixes, of_flow[:, None, None] * points.point_normals]).reshape(-1, ACOUSTIC.components, 1)
        found = np.zeros((len(mixes), self.delays.count))
        for columns, weights in self._terms(points.positions.reshape(-1, 3)):
            found[np.arange(len(mixes))[:, None], columns] += (weights @ mixes)[..., 0]
        return found.reshape(*points.areas.shape, -1)

    def _terms(self, positions: Array) -> Iterator[tuple[Array, Array]]:
        """For each image: (n, STENCIL) columns of the table, and their weights in p and v, with those last."""
        for image, strengths in zip(self.images.positions, self.images.strengths):
            distances, directions = seen_from(image, positions, self.nearest)
            lags = distances[:, None] / self.speed
            columns, places = self.delays.stencils(lags[:, 0])
            # A later column is an earlier time.
            tabulated = [stencil_weights(places, order) / (-self.delays.spacing) ** order for order in range(3)]
            integral, signal, rate = tabulated if self.is_directional else (0 * tabulated[0], *tabulated[:2])

            far = (rate + self.damping * signal) / lags
            near = signal / lags**2
            monopole = strengths[0]
            axis = strengths[1:]
            facing = (directions @ axis)[:, None]
            weights = np.empty((len(positions), STENCIL, ACOUSTIC.components))
            weights[..., 0] = monopole * far + facing * (far + near)
            weights[..., 1:] = (monopole * (far + near) + facing * far)[..., None] * directions[:, None]
            if self.is_directional:
                weights[..., 1:] += (near + integral / lags**3)[..., None] * (3 * facing * directions - axis)[:, None]
            yield columns, weights * (self.density / (4 * np.pi * self.speed) * np.exp(-self.damping * lags))[..., None]
