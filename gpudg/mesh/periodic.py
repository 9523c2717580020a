"""Pairing the faces of two surfaces that are translates of each other."""

import numpy as np

from gpudg.errors import InputError
from gpudg.mesh.checks.curving import are_bent_apart
from gpudg.mesh.connect import UNMATCHED, orientation_of
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array
from gpudg.support.text import position

_REMEDY = "Mesh one as a translated copy of the other (Periodic Surface in Gmsh)."


def pair_faces(mesh: Mesh, faces: Array, others: Array) -> tuple[Array, Array, Array]:
    """Each face's partner among `others`, and the orientations seen from the face and from the partner."""
    from scipy.spatial import KDTree

    if len(faces) != len(others):
        raise InputError(f"one side has {len(faces)} faces and the other {len(others)}. {_REMEDY}")
    nodes = mesh.face_nodes(faces)
    other_nodes = mesh.face_nodes(others)
    mine = mesh.points[nodes]
    theirs = mesh.points[other_nodes]
    mine = mine - mine.min(axis=(0, 1))
    theirs = theirs - theirs.min(axis=(0, 1))
    is_quad = nodes[:, 2] != nodes[:, 3]
    nearest = KDTree(_centres(theirs, other_nodes)).query(_centres(mine, nodes))[1]
    tolerance = 1e-5 * np.ptp(mine, axis=1).max(axis=1)[:, None, None]
    same = np.abs(mine[:, :, None] - theirs[nearest][:, None]).max(axis=3) < tolerance
    forth = orientation_of(same, is_quad)
    back = orientation_of(same.transpose(0, 2, 1), is_quad)
    bad = np.flatnonzero((forth == UNMATCHED) | (back == UNMATCHED))
    if not len(bad):
        bad = np.flatnonzero(are_bent_apart(mesh, faces, others[nearest], forth))
    if len(bad):
        centre = mesh.points[nodes[bad[0]]].mean(axis=0)
        raise InputError(f"the face at {position(centre)} has no match on the other side. {_REMEDY}")
    return others[nearest], forth, back


def _centres(corners: Array, nodes: Array) -> Array:
    return np.where((nodes[:, 2] != nodes[:, 3])[:, None], corners.mean(axis=1), corners[:, :3].mean(axis=1))
