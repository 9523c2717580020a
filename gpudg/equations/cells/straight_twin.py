"""The acoustic operator on cells of one kind, by plain quadrature. The kernels are tested against it."""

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
from gpudg.equations.cells.medium import ALL_FIELDS, relax, seen_weights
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
    normal: Array  # (cells, 3, points), of that length
    arriving: Array  # (cells, stored values): where the other side's wave is in the traces
    coupling: Array  # (cells, 1)
    weight: Array  # (cells, 1)
    sends_coefficients: Array  # (cells, 1), on a quadrilateral

    def pressure_and_flow(self, fields: Array) -> tuple[Array, Array]:
        """p and v.n, as stored."""
        values = times(fields[:, :, self.reference.face.coefficients], self.reference.to_stored)
        return values[:, 0], (values[:, 1:] * (self.normal / self.area)).sum(axis=1)

    def arrived(self, traces: Array) -> Array:
        return self._converted(traces[self.arriving], self.reference.to_stored)

    def sent(self, fields: Array) -> Array:
        pressure, flow = self.pressure_and_flow(fields)
        return self._converted(pressure + self.weight * flow, self.reference.from_stored)

    def _converted(self, waves: Array, matrix: Array) -> Array:
        return np.where(self.sends_coefficients, waves @ matrix, waves) if self.sends_coefficients.any() else waves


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
    """With v = Z u and lengths in travel times: p' = -div v, v' = -grad p, plus the upwind flux."""

    def __init__(self, kind: "WaveKind", rows: Array, links: Array) -> None:
        """`rows` is the kernel's `geometry` and `links` its links, each with one row a cell."""
        shape = kind.shape
        order = kind.order
        self.kind = kind
        self.cell = kind.cell
        parts = kind.geometry.split(rows)
        couplings = parts["couplings"]
        weights = parts["flux_weights"] if kind.has_face_settings else np.ones_like(couplings)
        needs_gauss = parts["needs_gauss"] if kind.has_face_settings else np.ones_like(couplings)
        self._strengths = parts["strengths"]
        self._shift = parts["shift"]
        geometry = _geometry_of(kind, parts["map"])

        def metric(points: Array) -> Array:
            """J grad r, s and t, as (cells, points, 3, 3); at one point where they are constant."""
            return cofactors(geometry.tangents(shape, points[:1] if kind.mapping is Mapping.AFFINE else points))

        self._damping = parts["damping"][:, :, None]
        self._parts = parts
        self._weights = None
        if kind.medium.weighted_fields:
            self._weights = curved_grid(shape, order)[1] * seen_weights(parts["stiffness"], parts["lightness"])
        self._mass_inverse = Integrals(kind, geometry).mass_inverse()
        self._to_gradient, self._to_moments = _volume_tables(self.cell)
        self._metric = metric(gauss_grid(shape, order)[0]).transpose(0, 2, 3, 1).copy()
        self._unit_axes = geometry.edges() / np.linalg.norm(geometry.edges(), axis=2, keepdims=True)
        self._faces = []
        for number, own in enumerate(_reference_faces(self.cell)):
            normal = (own.face.normal @ metric(own.points)).transpose(0, 2, 1)
            faces = _Faces(
                reference=own,
                area=np.linalg.norm(normal, axis=1, keepdims=True),
                normal=normal,
                arriving=arriving_indices(kind, links, number),
                coupling=couplings[:, [number]],
                weight=weights[:, [number]],
                sends_coefficients=needs_gauss[:, [number]] == 0,
            )
            self._faces.append(faces)

    def rate(self, fields: Array, traces: Array) -> Array:
        """The fields' rate of change. Both are (cells, fields, coefficients)."""
        visible = fields[:, :ALL_FIELDS]
        rates = np.empty_like(fields)
        rates[:, :ALL_FIELDS] = -self._derivatives(visible, traces, slice(0, 3))
        for number in range(self.kind.stretched_axes):
            self._add_stretch(number, fields, traces, rates)
        if self._weights is not None:
            modes = curved_grid(self.kind.shape, self.kind.order)[2]
            at_points = times(rates[:, :ALL_FIELDS], (modes @ self.cell.to_modes).T) * self._weights
            rates[:, :ALL_FIELDS] = times(times(at_points, modes), self.cell.to_bernstein.T)
        rates[:, :ALL_FIELDS] -= self._damping * visible
        relax(self.kind.medium, self._parts, fields, rates)
        return rates

    def _derivatives(self, fields: Array, traces: Array, axes: slice) -> Array:
        """The share of div v and grad p that comes from these reference axes, and from the faces across them."""
        gradients = times(fields, self._to_gradient).reshape(len(fields), ALL_FIELDS, 3, -1)[:, :, axes]
        metric = self._metric[:, axes]
        divergence = (metric * gradients[:, 1:].transpose(0, 2, 1, 3)).sum(axis=(1, 2))
        slope = (metric * gradients[:, 0, :, None]).sum(axis=1)
        residual = times(np.concatenate([divergence[:, None], slope], axis=1), self._to_moments)
        for faces in self._faces:
            if faces.reference.face.normal[axes].any():
                pressure, flow = faces.pressure_and_flow(fields)
                jump = faces.coupling * (faces.arrived(traces) - pressure - faces.weight * flow) + faces.weight * flow
                direction = np.concatenate([faces.area / faces.weight[:, None], -faces.normal], axis=1)
                residual -= times(direction * jump[:, None], faces.reference.to_moments)
        return times(self._mass_inverse(residual), self.cell.to_bernstein.T)

    def _add_stretch(self, number: int, fields: Array, traces: Array, rates: Array) -> None:
        """For one of a matched layer's axes, as kernels/waves/layer.cuh describes."""
        axis = 3 - self.kind.stretched_axes + number
        own_fields = slice(ALL_FIELDS + 2 * number, ALL_FIELDS + 2 * number + 2)
        strength = self._strengths[:, number, None, None]
        shift = self._shift[:, :, None]
        direction = self._unit_axes[:, axis, :, None]
        along = self._derivatives(fields[:, :ALL_FIELDS], traces, slice(axis, axis + 1))
        derivatives = np.stack([along[:, 0], (direction * along[:, 1:]).sum(axis=1)], axis=1)
        memory = coefficients = fields[:, own_fields]
        if self.kind.mapping is Mapping.WARPED:  # its memory is kept as values on the grid
            to_grid, from_grid = _grid_tables(self.cell)
            derivatives = times(derivatives, to_grid)
            coefficients = times(memory, from_grid)
        rates[:, own_fields] = derivatives - (strength + shift) * memory
        rates[:, :1] += strength * coefficients[:, :1]
        rates[:, 1:ALL_FIELDS] += strength * coefficients[:, 1:] * direction

    def outgoing(self, fields: Array) -> Array:
        """p + weight * v.n, as (cells, the values of every face)."""
        return np.hstack([faces.sent(fields[:, :ALL_FIELDS]) for faces in self._faces])
