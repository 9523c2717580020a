"""An incident plane wave. The mesh holds the total field and the layer the scattered one, so the wave is added to
what crosses into the mesh, and taken from what leaves it."""

from dataclasses import dataclass

import numpy as np

from gpudg.case.signals.waveforms import Signal
from gpudg.discrete.delays import Delays, stencil_weights
from gpudg.discrete.face_points import FacePoints
from gpudg.equations.acoustic.open_space.far_field import Mirror
from gpudg.support.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Front:
    """The wave itself, or its reflection in the ground."""

    direction: Array  # (3,), of length 1
    start: float  # direction . x, where its pressure is the signal times its strength
    strength: float = 1.0

    def mirrored(self, mirror: Mirror) -> "Front":
        direction = mirror.turned(self.direction)
        return Front(
            direction=direction,
            start=self.start - 2 * mirror.offset * float(self.direction @ mirror.normal),
            strength=self.strength * float(mirror.reflections(direction)),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class PlaneWave:
    signal: Signal
    fronts: list[Front]
    speed: float
    delays: Delays

    @property
    def span(self) -> tuple[float, float]:
        """There is none of it before the run begins."""
        first, last = self.signal.span(0)
        return max(first, 0), last

    def __call__(self, time: Array) -> Array:
        first, last = self.span
        return np.where((time >= first) & (time <= last), self.signal(time), 0)

    def outgoing_waves(self, points: FacePoints, flux_weights: Array, time: float) -> Array:
        """As (faces, points)."""
        waves = [
            _mixes(front, points, 1, flux_weights)[:, None] * self(time - self._delays_at(front, points))
            for front in self.fronts
        ]
        return np.sum(waves, axis=0)

    def wave_weights(self, points: FacePoints, of_pressure: Array, of_flow: Array) -> Array:
        """From the table to this mix of p and v.n on each face, as (faces, points, delays)."""
        found = np.zeros((*points.areas.shape, self.delays.count))
        for front in self.fronts:
            columns, places = self.delays.stencils(self._delays_at(front, points))
            weights = np.zeros_like(found)
            np.put_along_axis(weights, columns, stencil_weights(places), axis=2)
            found += _mixes(front, points, of_pressure, of_flow)[:, None, None] * weights
        return found

    def _delays_at(self, front: Front, points: FacePoints) -> Array:
        return (points.positions @ front.direction - front.start) / self.speed


def _mixes(front: Front, points: FacePoints, of_pressure: Array | float, of_flow: Array) -> Array:
    return front.strength * (of_pressure + of_flow * (points.normals @ front.direction))
