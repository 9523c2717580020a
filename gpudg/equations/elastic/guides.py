"""Plates, bars and other solids that carry waves out through an open side, some of them with crests that run
backwards."""

import numpy as np

from gpudg.equations.acoustic.model import Model
from gpudg.mesh.connect import connected_pieces
from gpudg.mesh.faces import ABSENT, OUTER, SIDES, cell_of, face_of
from gpudg.mesh.flat_sides import FlatSide, unit_normals
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Floats, Indices, groups_by

_STRONG_REFLECTION = 0.7  # a layer on rock that returned 0.6 had no such waves
_OPPOSED = -0.5  # the cosine between two normals
_ON_THE_SIDE = 1e-4  # of the mesh's extent


def guide_face(mesh: Mesh, model: Model, sides: list[FlatSide]) -> int | None:
    """A face of a solid that meets one of the sides between two strong reflectors, if there is such a solid."""
    if model.shear_reflection is None:
        return None
    faces = _solid_faces_that_meet(mesh, model, sides)
    is_strong = model.reflected_shares().ravel()[faces] > _STRONG_REFLECTION
    weak_joins = np.full_like(model.neighbours, OUTER)
    weak_joins.ravel()[faces[~is_strong]] = model.neighbours.ravel()[faces[~is_strong]]
    bodies = connected_pieces(weak_joins)

    faces = faces[is_strong]
    # A sliding wall is a mirror, which turns no P wave into an S wave.
    is_a_mirror = (model.reflection.ravel()[faces] == 1) & (model.shear_reflection.ravel()[faces] == -1)
    normals = unit_normals(mesh, faces)
    for rows in groups_by([bodies[cell_of(faces)]], within=np.arange(len(faces))):
        others = rows[~is_a_mirror[rows]]
        if len(others) and (_few(normals[others]) @ _few(normals[rows]).T).min() < _OPPOSED:
            return int(faces[others[0]])
    return None


def _solid_faces_that_meet(mesh: Mesh, model: Model, sides: list[FlatSide]) -> Indices:
    heights = np.max([mesh.points @ side.normal - side.offset for side in sides], axis=0)
    is_on_a_side = heights > -_ON_THE_SIDE * mesh.extent()
    cells = np.flatnonzero(model.is_solid() & is_on_a_side[mesh.corners].any(axis=1))
    faces = face_of(cells[:, None], np.arange(SIDES))[model.neighbours[cells] != ABSENT]
    return faces[is_on_a_side[mesh.face_nodes(faces)].any(axis=1)]


def _few(normals: Floats) -> Floats:
    return np.unique(normals.round(1), axis=0)
