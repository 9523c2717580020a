"""The operator on straight cells of one kind, by plain quadrature. The kernels are tested against it."""

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from gpudg.bernstein.cell import ReferenceCell
from gpudg.bernstein.faces import CUBE_CORNERS, Face, face_quadrature
from gpudg.bernstein.interval import from_gauss
from gpudg.bernstein.shapes import SHAPE_NAMES, reference
from gpudg.discrete.curved import curved_grid
from gpudg.discrete.integrals import Integrals, gauss_grid, times
from gpudg.discrete.kinds import CellKind, Mapping
from gpudg.discrete.traces import arriving_indices
from gpudg.equations.cells.physics import Physics
from gpudg.mesh.geometry import Geometry, cofactors
from gpudg.support.arrays import Array

if TYPE_CHECKING:
    from gpudg.equations.cells.kinds import WaveKind


@dataclass(frozen=True, eq=False, kw_only=True)
class _ReferenceFace:
    """A triangle's trace is stored as coefficients, and a quadrilateral's as values at its Gauss points."""

    face: Face
    points: Array  # where the normal is needed: one point on a triangle, which is flat
    to_stored: Array  # (face's coefficients, stored values)
    from_stored: Array
    to_moments: Array  # (stored values, the cell's orthonormal functions)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Faces:
    """The same face of every cell."""

    reference: _ReferenceFace
    area: Array  # (cells, 1, points): the area element
    normal: Array  # (cells, 3, points), of length 1
    arriving: Array  # (cells, channels, stored values): where the other side's wave is in the traces
    weight: Array  # (cells, 1, 1)
    sends_coefficients: Array  # (cells, 1, 1), on a quadrilateral

    def scalars_and_flows(self, physics: Physics, fields: Array) -> tuple[Array, Array]:
        """As stored. The flows are weighted."""
        values = times(fields[:, :, self.reference.face.coefficients], self.reference.to_stored)
        return values[:, physics.scalars], self.weight * physics.flows_of(values, self.normal)

    def arrived(self, traces: Array) -> Array:
        return self._converted(traces[self.arriving], self.reference.to_stored)

    def sent(self, waves: Array) -> Array:
        return self._converted(waves, self.reference.from_stored).reshape(len(waves), -1)

    def _converted(self, waves: Array, matrix: Array) -> Array:
        if not self.sends_coefficients.any():
            return waves
        return np.where(self.sends_coefficients, times(waves, matrix), waves)


@cache
def _volume_tables(cell: ReferenceCell) -> tuple[Array, Array]:
    """Coefficients to reference gradients at the points, and values there to moments."""
    points, weights, modes = gauss_grid(SHAPE_NAMES.index(cell.name), cell.order)
    gradient = cell.gradient(points).transpose(1, 2, 0)
    return gradient.reshape(len(gradient), -1), weights[:, None] * modes


@cache
def _grid_tables(cell: ReferenceCell) -> tuple[Array, Array]:
    """Coefficients to values at the points, and back."""
    points, weights, modes = gauss_grid(SHAPE_NAMES.index(cell.name), cell.order)
    return cell.evaluate(points).T, weights[:, None] * modes @ cell.to_bernstein.T


@cache
def _reference_faces(cell: ReferenceCell) -> list[_ReferenceFace]:
    order = cell.order
    found = []
    for face in cell.faces:
        parameters, weights = face_quadrature(order + 1, face.is_quad)
        points = face.place(parameters)
        to_points = cell.evaluate(points)[:, face.coefficients].T
        to_moments = weights[:, None] * cell.modes(points)
        if face.is_quad:
            along_a_line = cell.line_from_bernstein @ from_gauss(order)
            from_points = np.kron(along_a_line, along_a_line).T
            found.append(
                _ReferenceFace(
                    face=face, points=points, to_stored=to_points, from_stored=from_points, to_moments=to_moments
                )
            )
        else:
            identity = np.eye(len(to_points))
            found.append(
                _ReferenceFace(
                    face=face,
                    points=points[:1],
                    to_stored=identity,
                    from_stored=identity,
                    to_moments=to_points @ to_moments,
                )
            )
    return found


def _geometry_of(kind: CellKind, cell_maps: Array) -> Geometry:
    """Corners, from the numbers that the kernel is given."""
    if kind.mapping is Mapping.WARPED:
        monomials_at_corners = (CUBE_CORNERS[:, None] >= CUBE_CORNERS[1:]).all(axis=2)
        return Geometry(monomials_at_corners @ cell_maps.reshape(-1, 7, 3))
    edges = np.linalg.inv(cell_maps.reshape(-1, 3, 3)).transpose(0, 2, 1)
    return Geometry(reference(kind.shape).from_cube(CUBE_CORNERS.astype(float)) @ edges)


class StraightTwin:
    """Each channel's divergence and gradient in strong form, with the upwind flux."""

    def __init__(self, kind: "WaveKind", rows: Array, links: Array) -> None:
        """`rows` is the kernel's `geometry` and `links` its links, each with one row a cell."""
        shape = kind.shape
        order = kind.order
        self.kind = kind
        self.cell = kind.cell
        self._physics = kind.medium.physics
        parts = kind.geometry.split(rows)
        couplings = parts["couplings"]
        weights = parts["flux_weights"] if kind.has_face_settings else np.ones_like(couplings)
        needs_gauss = parts["needs_gauss"] if kind.has_face_settings else np.ones_like(couplings)
        self._strengths = parts["strengths"]
        self._shifts = parts["shifts"]
        geometry = _geometry_of(kind, parts["map"])

        def metric(points: Array) -> Array:
            """J grad r, s and t, as (cells, points, 3, 3); at one point where they are constant."""
            return cofactors(geometry.tangents(shape, points[:1] if kind.mapping is Mapping.AFFINE else points))

        self._damping = parts["damping"][:, :, None]
        self._parts = parts
        self._weights = None
        if kind.medium.weighted_fields:
            self._weights = curved_grid(shape, order)[1] * kind.medium.seen_weights(parts)
        self._mass_inverse = Integrals(kind, geometry).mass_inverse()
        self._to_gradient, self._to_moments = _volume_tables(self.cell)
        self._metric = metric(gauss_grid(shape, order)[0]).transpose(0, 2, 3, 1).copy()
        self._unit_axes = geometry.edges() / np.linalg.norm(geometry.edges(), axis=2, keepdims=True)
        self._faces = []
        for number, own in enumerate(_reference_faces(self.cell)):
            normal = (own.face.normal @ metric(own.points)).transpose(0, 2, 1)
            area = np.linalg.norm(normal, axis=1, keepdims=True)
            faces = _Faces(
                reference=own,
                area=area,
                normal=normal / area,
                arriving=arriving_indices(kind, links, number).reshape(len(rows), kind.trace_width, -1),
                weight=weights[:, number, None, None],
                sends_coefficients=needs_gauss[:, number, None, None] == 0,
            )
            self._faces.append(faces)

    def rate(self, fields: Array, traces: Array) -> Array:
        """The fields' rate of change. Both are (cells, fields, coefficients)."""
        seen = slice(self._physics.components)
        rates = np.empty_like(fields)
        derivatives = self._derivatives(fields[:, seen], traces, slice(0, 3))
        for number in range(self.kind.stretched_axes):
            derivatives -= self._stretch(number, fields, traces, rates)
        slopes = self._physics.slopes(self._parts, derivatives[:, :, 0], derivatives[:, :, 1:])
        if self._weights is not None:
            modes = curved_grid(self.kind.shape, self.kind.order)[2]
            at_points = times(slopes, (modes @ self.cell.to_modes).T) * self._weights
            slopes = times(times(at_points, modes), self.cell.to_bernstein.T)
        rates[:, seen] = -slopes - self._damping * fields[:, seen]
        self.kind.medium.relax(self._parts, fields, rates)
        return rates

    def _derivatives(self, fields: Array, traces: Array, axes: slice) -> Array:
        """The share that comes from these reference axes, and from the faces across them.

        As (cells, channels, 4, coefficients): the divergence, and then the gradient.
        """
        physics = self._physics
        along_axes = times(fields, self._to_gradient).reshape(*fields.shape[:2], 3, -1)[:, :, axes]
        metric = self._metric[:, None, axes]  # (cells, 1, reference axes, xyz, points)
        divergence = (metric * physics.vectors_of(along_axes).swapaxes(2, 3)).sum(axis=(2, 3))
        gradient = (metric * along_axes[:, physics.scalars, :, None]).sum(axis=2)
        residual = times(np.concatenate([divergence[:, :, None], gradient], axis=2), self._to_moments)
        for number, faces in enumerate(self._faces):
            if faces.reference.face.normal[axes].any():
                own = faces.scalars_and_flows(physics, fields)
                jumps, of_flows = physics.jumps(self._parts, number, faces.normal, faces.arrived(traces), *own)
                terms = [-(of_flows / faces.weight)[:, :, None], jumps[:, :, None] * faces.normal[:, None]]
                residual += times(faces.area[:, None] * np.concatenate(terms, axis=2), faces.reference.to_moments)
        modal = self._mass_inverse(residual.reshape(len(fields), -1, self.cell.size))
        return times(modal, self.cell.to_bernstein.T).reshape(residual.shape)

    def _stretch(self, number: int, fields: Array, traces: Array, rates: Array) -> Array:
        """Sets the rates of the memory of one of a matched layer's axes, as kernels/waves/layer.cuh describes, and
        returns what that takes from the derivatives."""
        axis = 3 - self.kind.stretched_axes + number
        seen = self._physics.components
        size = 2 * self._physics.channels
        own_fields = slice(seen + size * number, seen + size * (number + 1))
        strength = self._strengths[:, number, None, None, None]
        direction = self._unit_axes[:, None, axis, :, None]
        along = self._derivatives(fields[:, :seen], traces, slice(axis, axis + 1))
        derivatives = np.stack([along[:, :, 0], (direction * along[:, :, 1:]).sum(axis=2)], axis=2)
        memory = coefficients = fields[:, own_fields].reshape(derivatives.shape)
        if self.kind.mapping is Mapping.WARPED:  # its memory is kept as values on the grid
            to_grid, from_grid = _grid_tables(self.cell)
            derivatives = times(derivatives, to_grid)
            coefficients = times(memory, from_grid)
        changes = derivatives - (strength + self._shifts[:, number, None, None, None]) * memory
        rates[:, own_fields] = changes.reshape(len(fields), size, -1)
        return strength * np.concatenate([coefficients[:, :, :1], coefficients[:, :, 1:] * direction], axis=2)

    def outgoing(self, fields: Array) -> Array:
        """As (cells, the values of every face)."""
        physics = self._physics
        waves = []
        for number, faces in enumerate(self._faces):
            own = faces.scalars_and_flows(physics, fields[:, : physics.components])
            waves.append(faces.sent(physics.outgoing(self._parts, number, faces.normal, *own)))
        return np.hstack(waves)
