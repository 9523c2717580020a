"""The acoustic operator on cells of one shape, by plain quadrature. The kernels are tested against it."""

from functools import cache
from typing import Any

import numpy as np

from gpudg.bernstein.faces import CUBE_CORNERS, face_basis, face_permutations, face_quadrature
from gpudg.bernstein.shapes import reference
from gpudg.discrete.integrals import Integrals, gauss_grid, times
from gpudg.mesh.geometry import Geometry, cofactors
from gpudg.support.arrays import Array


@cache
def _volume_tables(shape: int, order: int) -> tuple[Array, Array]:
    """Coefficients to reference gradients at the points, and values there to moments."""
    points, weights, modes = gauss_grid(shape, order)
    gradient = reference(shape, order).gradient(points).transpose(1, 2, 0)
    return gradient.reshape(len(gradient), -1), weights[:, None] * modes


@cache
def _face_tables(shape: int, order: int) -> list[tuple[Any, ...]]:
    cell, tables = reference(shape, order), []
    for face in cell.faces:
        parameters, weights = face_quadrature(order + 1, face.is_quad)
        points, values = face.place(parameters), face_basis(order, face.is_quad, parameters).T
        # A triangle's trace is stored as coefficients, a quadrilateral's at its Gauss points.
        identity = np.eye(len(values))
        to_stored, to_points = (values, identity) if face.is_quad else (identity, values)
        moments = to_points @ (weights[:, None] * cell.modes(points))
        tables.append((face, points if face.is_quad else points[:1], to_stored, moments))
    return tables


class CellOperator:
    """With v = Z u and lengths in travel times: p' = -div v, v' = -grad p, plus the upwind flux."""

    def __init__(self, shape: int, order: int, warped: bool, table: Array, links: Array) -> None:
        self.cell = reference(shape, order)
        self.links, count = links, len(table)
        if warped:
            powers = (CUBE_CORNERS[:, None] >= CUBE_CORNERS[1:]).all(axis=2)
            geometry = Geometry(powers @ table[:, :21].reshape(count, 7, 3))
        else:
            edges = np.linalg.inv(table[:, :9].reshape(count, 3, 3)).transpose(0, 2, 1)
            geometry = Geometry(self.cell.from_cube(CUBE_CORNERS.astype(float)) @ edges)

        def metric(points: Array) -> Array:
            return cofactors(geometry.tangents(shape, points if warped else points[:1]))

        self.damping = table[:, -1 - links.shape[1], None, None]
        self.mass_inverse = Integrals(shape, order, warped, geometry).mass_inverse()
        self.gradient, self.moments = _volume_tables(shape, order)
        self.metric = metric(gauss_grid(shape, order)[0]).transpose(0, 2, 3, 1).copy()
        self.faces = []
        for n, (face, points, to_stored, moments) in enumerate(_face_tables(shape, order)):
            normal = (face.normal @ metric(points)).transpose(0, 2, 1)
            area = np.linalg.norm(normal, axis=1, keepdims=True)
            arriving = links[:, n, None] // 8 + face_permutations(order, face.is_quad)[links[:, n] % 8]
            coupling = table[:, n - links.shape[1], None]
            direction = np.concatenate([area, -normal], axis=1)
            self.faces.append((face.coefficients, to_stored, normal / area, arriving, coupling, direction, moments))

    def rate(self, fields: Array, traces: Array) -> Array:
        gradient = times(fields, self.gradient).reshape(len(fields), 4, 3, -1)
        divergence = (self.metric * gradient[:, 1:].transpose(0, 2, 1, 3)).sum(axis=(1, 2))
        slope = (self.metric * gradient[:, 0, :, None]).sum(axis=1)
        residual = -times(np.concatenate([divergence[:, None], slope], axis=1), self.moments)
        for coefficients, to_stored, normal, arriving, coupling, direction, moments in self.faces:
            pressure, flow = _on_face(fields, coefficients, to_stored, normal)
            jump = coupling * (traces[arriving] - pressure - flow) + flow
            residual += times(direction * jump[:, None], moments)
        return times(self.mass_inverse(residual), self.cell.to_bernstein.T) - self.damping * fields

    def outgoing(self, fields: Array) -> Array:
        return np.hstack([np.add(*_on_face(fields, *face[:3])) for face in self.faces])


def _on_face(fields: Array, coefficients: Array, to_stored: Array, normal: Array) -> tuple[Array, Array]:
    values = times(fields[:, :, coefficients], to_stored)
    return values[:, 0], (values[:, 1:] * normal).sum(axis=1)
