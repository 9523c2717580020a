"""Outer faces, sorted into the flat sides that they make up."""

from dataclasses import dataclass

import numpy as np

from gpudg.errors import InputError
from gpudg.mesh.checks.curving import are_bent
from gpudg.mesh.connect import OUTWARD
from gpudg.mesh.faces import side_of
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array, distinct
from gpudg.support.text import position

SAME_DIRECTION = 1e-3  # in radians; files hold as few as six digits
_SAME_PLANE = 1e-4  # of the mesh's extent
_ROUND_OFF = 1e-9  # of a face's size
_MOST_SIDES = 6


@dataclass(frozen=True, eq=False, kw_only=True)
class FlatSide:
    normal: Array  # (3,), outward
    offset: float  # normal . x on it
    faces: Array


def area_vectors(mesh: Mesh, faces: Array) -> Array:
    """Outward, by the faces' corners, as (faces, 3)."""
    corners = mesh.points[mesh.face_nodes(faces)]
    vectors = np.cross(corners[:, 3] - corners[:, 0], corners[:, 2] - corners[:, 1]) / 2
    return np.where(OUTWARD[side_of(faces), None], vectors, -vectors)


def unit_normals(mesh: Mesh, faces: Array) -> Array:
    vectors = area_vectors(mesh, faces)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def are_twisted(mesh: Mesh, faces: Array) -> Array:
    """Whether each one's corners lie off one plane."""
    corners = mesh.points[mesh.face_nodes(faces)]
    heights = ((corners[:, 1] - corners[:, 0]) * unit_normals(mesh, faces)).sum(axis=1)
    return np.abs(heights) > _ROUND_OFF * np.ptp(corners, axis=1).max(axis=1, initial=0)


def place_of(mesh: Mesh, face: int) -> str:
    """For a message."""
    return position(mesh.points[distinct(mesh.face_nodes(np.array([face])))].mean(axis=0), 4)


def flat_sides(mesh: Mesh, faces: Array, may_have_curved_edges: bool = False) -> list[FlatSide]:
    """Raises InputError, with the rest of a sentence about these faces, if they are not a few flat sides."""
    if not may_have_curved_edges and len(bent := faces[are_bent(mesh, faces)]):
        raise InputError(f"is curved, or has a curved edge, at {place_of(mesh, bent[0])}")
    tolerance = _SAME_PLANE * mesh.extent()
    sides: list[FlatSide] = []
    while len(faces):
        if len(sides) == _MOST_SIDES:
            raise InputError(f"is not made of a few flat sides: a seventh begins at {place_of(mesh, faces[0])}")
        vectors = area_vectors(mesh, faces)
        areas = np.linalg.norm(vectors, axis=1)
        is_parallel = vectors @ vectors[areas.argmax()] > np.cos(SAME_DIRECTION) * areas * areas.max()
        normal = vectors[is_parallel].sum(axis=0)
        normal /= np.linalg.norm(normal)
        heights = mesh.points[mesh.face_nodes(faces)] @ normal
        is_member = is_parallel & (np.abs(heights - heights[areas.argmax()].mean()).max(axis=1) < tolerance)
        if not is_member.any():
            raise InputError(f"is not flat at {place_of(mesh, faces[areas.argmax()])}")
        sides.append(FlatSide(normal=normal, offset=float(heights[is_member].mean()), faces=faces[is_member]))
        faces = faces[~is_member]
    return sides


def is_outermost(mesh: Mesh, side: FlatSide) -> bool:
    """Whether the whole mesh lies behind it."""
    heights = mesh.points @ side.normal
    return bool(heights[mesh.corners].max() < side.offset + 2 * _SAME_PLANE * mesh.extent())
