"""Quadrature on flat faces, and how the values at its points relate to a face's trace."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.legendre import legvander

from gpudg.bernstein.faces import SIDE_CORNERS, face_basis, face_quadrature
from gpudg.bernstein.interval import gauss_jacobi
from gpudg.discrete.problem import Problem
from gpudg.mesh.connect import OUTWARD
from gpudg.mesh.faces import are_quads, cell_of, side_of
from gpudg.support.arrays import Array

_SPARE_POINTS = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class FacePoints:
    positions: Array  # (faces, points, 3)
    areas: Array  # (faces, points): what each stands for
    point_normals: Array  # (faces, points, 3), outward
    from_trace: Array  # (values in a trace, points)

    @cached_property
    def normals(self) -> Array:
        """Their mean, as (faces, 3)."""
        total = (self.point_normals * self.areas[:, :, None]).sum(axis=1)
        return total / np.linalg.norm(total, axis=1, keepdims=True)


def face_points(problem: Problem, faces: Array, count: int | None = None) -> FacePoints:
    """On like faces, with `count` points each way, or else as many as a trace has."""
    order, is_quad = _form_of(problem, faces)
    count = count or order + 1
    parameters, weights = face_quadrature(count, is_quad)
    u, v = parameters.T[:, :, None]
    corners = problem.corners[cell_of(faces)[:, None], SIDE_CORNERS[side_of(faces)]][:, :, None]
    origin = corners[:, 0]
    along_u = corners[:, 1] - corners[:, 0]
    along_v = corners[:, 2] - corners[:, 0]
    twist = corners[:, 3] - corners[:, 2] - along_u if is_quad else np.zeros(3)
    vectors = np.cross(along_u + v * twist, along_v + u * twist)
    sizes = np.linalg.norm(vectors, axis=2)
    return FacePoints(
        positions=origin + u * along_u + v * along_v + u * v * twist,
        areas=sizes * weights,
        point_normals=np.where(OUTWARD[side_of(faces), None, None], 1, -1) * vectors / sizes[:, :, None],
        from_trace=_from_trace(order, is_quad, count),
    )


def fine_face_points(problem: Problem, faces: Array) -> FacePoints:
    """Enough for the field of a source that is a fraction of a cell away."""
    order, _ = _form_of(problem, faces)
    return face_points(problem, faces, order + _SPARE_POINTS)


def to_traces(problem: Problem, faces: Array, points: FacePoints, values: Array) -> Array:
    """The projection of (faces, points, n) values, as (faces, values in a trace, n). It keeps their integral."""
    _, is_quad = _form_of(problem, faces)
    if is_quad:  # the mass matrix of a quadrilateral's values is diagonal
        moments = points.from_trace @ (points.areas[:, :, None] * values)
        return moments / face_points(problem, faces).areas[:, :, None]
    roots = np.sqrt(points.areas[0] / points.areas[0].sum())
    return np.linalg.pinv(roots[:, None] * points.from_trace.T) * roots @ values


def _form_of(problem: Problem, faces: Array) -> tuple[int, bool]:
    """The order of like faces, and whether they are quadrilaterals."""
    return problem.kind_of(cell_of(faces)[0]).order, bool(are_quads(problem.shapes, faces[:1])[0])


@cache
def _from_trace(order: int, is_quad: bool, count: int) -> Array:
    parameters = face_quadrature(count, is_quad)[0]
    if not is_quad:
        return face_basis(order, is_quad, parameters).T
    if count == order + 1:
        return np.eye(len(parameters))
    nodes, places = (2 * gauss_jacobi(each)[0] - 1 for each in (order + 1, count))
    along = np.linalg.solve(legvander(nodes, order).T, legvander(places, order).T)
    return np.kron(along, along)
