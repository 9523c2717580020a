"""Ambisonic receivers. Orders 2 and 3 are heard on a sphere of probes; docs/method.md explains the method."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from gpudg.bernstein.interval import gauss_jacobi
from gpudg.support.arrays import Array

FIRST_ORDER_CHANNELS = 4  # these come from the pressure and the velocity at the centre
_RINGS = 7  # of probes; with twice as many on each, the sphere's rule has degree 13


@dataclass(frozen=True, kw_only=True)
class Microphone:
    order: int
    radius: float  # 0 at order 1
    bands: list[tuple[float, float]]  # where each order holds, from order 1
    speed: float
    impedance: float
    damping: float

    @property
    def moment_count(self) -> int:
        return (self.order + 1) ** 2 - FIRST_ORDER_CHANNELS

    @property
    def probe_count(self) -> int:
        return 2 * _RINGS**2 if self.radius else 0

    def moments(self, values: Array) -> Array:
        """From (probes, samples, 4) to (moments, samples, 2): the means of each harmonic times p, and times Z u.n."""
        directions, weights = sphere_rule()
        flow = self.impedance * (values[:, :, 1:] * directions[:, None]).sum(axis=2)
        weighted = harmonics(directions)[:, FIRST_ORDER_CHANNELS : (self.order + 1) ** 2] * weights[:, None]
        found = np.zeros((self.moment_count, values.shape[1], 2))
        # Not a matrix product, whose round-off would depend on how many samples are taken at once.
        for row, heard in zip(weighted, np.dstack([values[:, :, 0], flow])):
            found += row[:, None, None] * heard
        return found

    def describe_bands(self) -> str:
        return "; ".join(
            f"order {order} holds from {low:.4g} to {high:.4g} Hz" for order, (low, high) in enumerate(self.bands, 1)
        )


def harmonics(directions: Array) -> Array:
    """The real spherical harmonics of (n, 3) unit vectors to order 3, as (n, 16), in ACN order and scaled as SN3D."""
    x, y, z = directions.T
    first = [np.ones(len(x)), y, z, x]
    root_3 = np.sqrt(3)
    second = [root_3 * x * y, root_3 * y * z, (3 * z**2 - 1) / 2, root_3 * x * z, root_3 / 2 * (x**2 - y**2)]
    third = [
        np.sqrt(5 / 8) * y * (3 * x**2 - y**2),
        np.sqrt(15) * x * y * z,
        np.sqrt(3 / 8) * y * (5 * z**2 - 1),
        z * (5 * z**2 - 3) / 2,
        np.sqrt(3 / 8) * x * (5 * z**2 - 1),
        np.sqrt(15) / 2 * z * (x**2 - y**2),
        np.sqrt(5 / 8) * x * (x**2 - 3 * y**2),
    ]
    return np.column_stack(first + second + third)


@cache
def sphere_rule() -> tuple[Array, Array]:
    """(probes, 3) directions, and weights that sum to 1."""
    heights, weights = gauss_jacobi(_RINGS)
    z = np.repeat(2 * heights - 1, 2 * _RINGS)
    angles = np.tile(np.pi * (np.arange(2 * _RINGS) + 0.25) / _RINGS, _RINGS)
    across = np.sqrt(1 - z**2)
    directions = np.column_stack([across * np.cos(angles), across * np.sin(angles), z])
    return directions, np.repeat(weights, 2 * _RINGS) / (2 * _RINGS)


def all_moments(microphones: dict[str, Microphone], values: Array) -> Array:
    """From the (probes, samples, 4) of all the spheres to their (moments, samples, 2), one sphere after another."""
    found = [np.zeros((0, values.shape[1], 2))]
    first = 0
    for microphone in microphones.values():
        if microphone.radius:
            found.append(microphone.moments(values[first : first + microphone.probe_count]))
            first += microphone.probe_count
    return np.concatenate(found)
