"""An incident plane wave. The mesh holds the total field and the layer the scattered one, so the wave is added to
what crosses into the mesh, and taken from what leaves it."""

from dataclasses import dataclass

import numpy as np

from gpudg.case.signals.waveforms import Signal
from gpudg.discrete.delays import Delays, stencil_weights
from gpudg.discrete.face_points import FacePoints
from gpudg.support.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class PlaneWave:
    signal: Signal
    direction: Array  # (3,), of length 1
    speed: float
    start: float  # the least of direction . x over the mesh, where the wave's pressure is the signal
    delays: Delays

    @property
    def span(self) -> tuple[float, float]:
        """There is none of it before the run begins."""
        first, last = self.signal.span(0)
        return max(first, 0), last

    def __call__(self, time: Array) -> Array:
        first, last = self.span
        return np.where((time >= first) & (time <= last), self.signal(time), 0)

    def pressure(self, positions: Array, time: float) -> Array:
        """At (..., 3) positions."""
        return self(time - self._delays_at(positions))

    def wave_weights(self, points: FacePoints, of_pressure: Array, of_flow: Array) -> Array:
        """From the table to this mix of p and v.n on each face, as (faces, points, delays)."""
        columns, places = self.delays.stencils(self._delays_at(points.positions))
        weights = np.zeros((*places.shape, self.delays.count))
        np.put_along_axis(weights, columns, stencil_weights(places), axis=2)
        return (of_pressure + of_flow * (points.normals @ self.direction))[:, None, None] * weights

    def _delays_at(self, positions: Array) -> Array:
        return (positions @ self.direction - self.start) / self.speed
