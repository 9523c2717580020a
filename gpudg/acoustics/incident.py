"""An incident plane wave. The mesh holds the total field and the layer the scattered one, so the wave is added to
what crosses into the mesh, and taken from what leaves it."""

from dataclasses import dataclass

import numpy as np

from gpudg.acoustics.signals import Signal
from gpudg.discrete.face_points import FacePoints
from gpudg.support.arrays import Array

# The signal is tabulated at evenly spaced delays, and interpolated between them.
_DELAYS_IN_A_PERIOD = 12
_STENCIL = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class PlaneWave:
    signal: Signal
    direction: Array  # (3,), of length 1
    speed: float
    span: tuple[float, float]  # of direction . x over the mesh; the wave's pressure is the signal at the first
    highest_frequency: float

    def __call__(self, time: Array) -> Array:
        """There is none of it before the run begins."""
        return np.where(time >= 0, self.signal(time), 0)

    @property
    def delays(self) -> Array:
        spacing = self._spacing
        count = int((self.span[1] - self.span[0]) / self.speed / spacing) + _STENCIL + 2
        return spacing * (np.arange(count) - _STENCIL // 2)

    def pressure(self, positions: Array, time: float) -> Array:
        """At (..., 3) positions."""
        return self(time - self._delays_at(positions))

    def arriving_waves(self, points: FacePoints, flux_weights: Array) -> tuple[Array, Array]:
        """What it sends into these faces, as weights on a run of `delays`: (faces,) firsts and (faces, values, run)."""
        places = (self._delays_at(points.positions) - self.delays[0]) / self._spacing
        stencil_starts = np.floor(places).astype(int) - (_STENCIL // 2 - 1)
        width = int(np.ptp(stencil_starts, axis=1).max()) + _STENCIL
        firsts = np.minimum(stencil_starts.min(axis=1), len(self.delays) - width)
        weights = np.zeros((*places.shape, width))
        columns = (stencil_starts - firsts[:, None])[:, :, None] + np.arange(_STENCIL)
        np.put_along_axis(weights, columns, _lagrange(places - stencil_starts), axis=2)
        shares = 1 - flux_weights * (points.normals @ self.direction)
        return firsts, shares[:, None, None] * (points.to_trace.T @ weights)

    @property
    def _spacing(self) -> float:
        return 1 / (_DELAYS_IN_A_PERIOD * self.highest_frequency)

    def _delays_at(self, positions: Array) -> Array:
        return (positions @ self.direction - self.span[0]) / self.speed


def _lagrange(places: Array) -> Array:
    """The weights of the nodes 0, 1, 2 and so on, along a new last axis."""
    nodes = np.arange(_STENCIL)
    factors = [np.prod([(places - other) / (node - other) for other in nodes if other != node], 0) for node in nodes]
    return np.stack(factors, axis=-1)
