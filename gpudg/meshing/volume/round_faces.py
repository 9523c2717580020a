"""A CAD file's exact faces, as far as the triangles and normals that were taken from them tell."""

import numpy as np

from gpudg.meshing.native.library import NONE
from gpudg.meshing.native.surface import Surface
from gpudg.meshing.nearby import area_vectors, areas_of, dot, unit
from gpudg.support.arrays import Array

_ITERATIONS = 3
_ALIKE = 0.03  # faces whose normals are within about 20 degrees hold a point in one direction, not two
_SMOOTH = 0.7  # the cosine between two normals of a triangle; a cone's tip has any normal


class RoundFaces:
    """Each triangle's edges are bent into the arcs that their normals imply, which is true to 3e-5 of the radius."""

    def __init__(self, corners: Array, normals: Array, tags: Array) -> None:
        """`corners` and `normals` are (triangles, 3, 3)."""
        has_area = areas_of(corners) > 0
        self._corners = corners[has_area]
        self._normals = normals[has_area]
        self._tags = tags[has_area]
        self._surface = Surface(self._corners)
        next_corners = np.roll(self._corners, -1, axis=1)
        next_normals = np.roll(self._normals, -1, axis=1)
        cosines = dot(self._normals, next_normals)
        sags = dot(next_corners - self._corners, next_normals - self._normals) / 8 * (1 + (1 - cosines) / 8)
        self._bulges = np.where(cosines > _SMOOTH, sags, 0)[..., None] * unit(self._normals + next_normals)

    def steps_on_to(self, places: Array, owners: Array, tags: Array, reaches: Array) -> Array:
        """For (n, 3) places, the shortest steps that put each on all its faces. Place `owners[i]` has face `tags[i]`.
        It is zero where it would be longer than the place's reach."""
        steps = np.zeros_like(places)
        for _ in range(_ITERATIONS):
            points, normals = self._tangent_planes((places + steps)[owners], tags, float(2 * reaches.max(initial=0)))
            matrices = np.zeros((len(places), 3, 3))
            pulls = np.zeros((len(places), 3))
            np.add.at(matrices, owners, normals[:, :, None] * normals[:, None])
            np.add.at(pulls, owners, normals * dot(points - places[owners], normals)[:, None])
            steps = (np.linalg.pinv(matrices, _ALIKE, hermitian=True) @ pulls[:, :, None])[:, :, 0]
        return np.where((np.linalg.norm(steps, axis=1) <= reaches)[:, None], steps, 0)

    def _tangent_planes(self, places: Array, tags: Array, reach: float) -> tuple[Array, Array]:
        """The normal is zero where the face is out of reach."""
        near = self._surface.nearest(places, reach, self._tags, lowest=tags, highest=tags)
        corners = self._corners[near.triangles]
        spokes = corners - near.places[:, None]
        whole = area_vectors(corners)[:, None]
        weights = dot(np.cross(np.roll(spokes, -1, axis=1), np.roll(spokes, 1, axis=1)), whole) / (
            2 * dot(whole, whole)
        )
        bulges = dot((4 * weights * np.roll(weights, -1, axis=1))[:, None], self._bulges[near.triangles].swapaxes(1, 2))
        normals = unit((weights[:, None] @ self._normals[near.triangles])[:, 0])
        return near.places + bulges, np.where((near.triangles != NONE)[:, None], normals, 0)
