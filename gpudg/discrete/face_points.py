"""Quadrature on flat faces, and how the values at its points relate to a face's trace."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from gpudg.bernstein.faces import SIDE_CORNERS, face_basis, face_quadrature
from gpudg.discrete.problem import Problem
from gpudg.mesh.connect import OUTWARD
from gpudg.mesh.faces import cell_of, side_of
from gpudg.support.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class FacePoints:
    positions: Array  # (faces, points, 3)
    areas: Array  # (faces, points): what each stands for
    normals: Array  # (faces, 3), outward
    from_trace: Array  # (values in a trace, points)
    to_trace: Array  # (points, values in a trace); on a triangle, a projection


def face_points(problem: Problem, faces: Array, are_quads: bool) -> FacePoints:
    parameters, weights = face_quadrature(problem.order + 1, are_quads)
    u, v = parameters.T[:, :, None]
    corners = problem.corners[cell_of(faces)[:, None], SIDE_CORNERS[side_of(faces)]][:, :, None]
    origin, along_u, along_v = corners[:, 0], corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    twist = corners[:, 3] - corners[:, 2] - along_u if are_quads else np.zeros(3)
    vectors = np.cross(along_u + v * twist, along_v + u * twist)
    sizes = np.linalg.norm(vectors, axis=2)
    from_trace, to_trace = _conversions(problem.order, are_quads)
    return FacePoints(
        positions=origin + u * along_u + v * along_v + u * v * twist,
        areas=sizes * weights,
        normals=np.where(OUTWARD[side_of(faces), None], 1, -1) * vectors[:, 0] / sizes[:, :1],
        from_trace=from_trace,
        to_trace=to_trace,
    )


@cache
def _conversions(order: int, is_quad: bool) -> tuple[Array, Array]:
    parameters, weights = face_quadrature(order + 1, is_quad)
    if is_quad:
        return np.eye(len(weights)), np.eye(len(weights))
    basis, roots = face_basis(order, is_quad, parameters), np.sqrt(weights)
    return basis.T, (np.linalg.pinv(roots[:, None] * basis) * roots).T
