"""A source's mirror images in the walls that are close to it."""

from dataclasses import dataclass

import numpy as np

from gpudg.support.arrays import Array

_MOST_IMAGES = 40  # a duct that is narrower than its cells needs many
_NUDGE = 1e-4  # of the reach
_SQUARE = 1e-3  # in radians, off a right angle or off parallel


@dataclass(frozen=True, eq=False, kw_only=True)
class Mirror:
    normal: Array  # out of the fluid
    offset: float
    sign: int  # a soft wall turns an image over

    def heights(self, positions: Array) -> Array:
        return self.offset - positions @ self.normal


@dataclass(frozen=True, eq=False, kw_only=True)
class Images:
    """The source comes first."""

    positions: Array  # (images, 3)
    signs: Array  # (images,)
    strengths: Array  # (images, 4): the monopole's, and then the dipole's along each axis, with those signs
    whole_within: float  # no image is missing that is nearer to the source than this

    def steady_flow(self, positions: Array, nearest: float) -> Array:
        """At (..., 3) positions, if the source were a monopole with a volume velocity of 1."""
        flow = np.zeros_like(positions)
        for image, sign in zip(self.positions, self.signs):
            distances, directions = seen_from(image, positions, nearest)
            flow += sign / (4 * np.pi * distances[..., None] ** 2) * directions
        return flow


def seen_from(image: Array, positions: Array, nearest: float) -> tuple[Array, Array]:
    """Distances and directions. Within `nearest` the directions shrink, so that a field is continuous."""
    offsets = positions - image
    distances = np.maximum(np.linalg.norm(offsets, axis=-1), nearest)
    return distances, offsets / distances[..., None]


def images_of(source: Array, strengths: Array, mirrors: list[Mirror], reach: float) -> Images:
    """With the images of images, out to `reach`. They are exact only where walls meet at right angles."""
    normals = np.reshape([mirror.normal for mirror in mirrors], (-1, 3))
    cosines = np.abs(normals @ normals.T)
    whole_within = reach if ((cosines < _SQUARE) | (cosines > 1 - _SQUARE**2)).all() else 0.0
    # A source on a wall lies on its own image, so each is told from the rest by a point that is just off it.
    places = [np.array([source, source - _NUDGE * reach * normals.sum(axis=0)])]
    every_strength = [strengths]
    signs = [1]
    for place, strength, sign in zip(places, every_strength, signs):  # they grow as it goes
        for mirror in (mirror for mirror in mirrors if mirror.heights(place[1]) > 0):
            image = place + 2 * np.outer(mirror.heights(place), mirror.normal)
            distance = float(np.linalg.norm(image[0] - source))
            if np.abs(np.array(places)[:, 1] - image[1]).max(axis=1).min() < 0.1 * _NUDGE * reach:
                continue
            if distance > reach or len(places) == _MOST_IMAGES:
                whole_within = min(whole_within, distance)
                continue
            axis = strength[1:] - 2 * (strength[1:] @ mirror.normal) * mirror.normal
            places.append(image)
            signs.append(mirror.sign * sign)
            every_strength.append(mirror.sign * np.r_[strength[0], axis])
    return Images(
        positions=np.array(places)[:, 0],
        signs=np.array(signs),
        strengths=np.array(every_strength),
        whole_within=whole_within,
    )
