"""The operator on curved cells, with dense reference matrices. The kernel is tested against it."""

from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from gpudg.bernstein.faces import Face
from gpudg.discrete import curved
from gpudg.discrete.integrals import times
from gpudg.discrete.kinds import CellKind
from gpudg.discrete.traces import arriving_indices
from gpudg.equations.cells.curved_maps import AFTER_THE_POINTS
from gpudg.equations.cells.physics import Physics
from gpudg.support.arrays import Array

if TYPE_CHECKING:
    from gpudg.equations.cells.kinds import WaveKind


@dataclass(frozen=True, eq=False, kw_only=True)
class _ReferenceFace:
    face: Face
    to_points: Array  # (face's coefficients, points)
    to_stored: Array  # (points, stored values)
    from_stored: Array
    to_moments: Array  # (points, the cell's orthonormal functions)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Faces:
    """The same face of every cell. kernels/waves/curved_faces.cuh says what these are."""

    reference: _ReferenceFace
    normal: Array  # (cells, 3, points)
    unit_normal: Array  # likewise: the one that impedances are taken along
    stretch: Array  # (cells, 1, points)
    area: Array  # (cells, 1, points or 1)
    arriving: Array  # (cells, channels, stored values): where the other side's wave is in the traces

    def scalars_and_flows(self, physics: Physics, fields: Array) -> tuple[Array, Array]:
        """At the points. A fluid's are projected first."""
        own = self.reference
        values = times(fields[:, :, own.face.coefficients], own.to_points)
        scalars = self.stretch * values[:, physics.scalars]
        flows = physics.flows_of(values, self.normal)
        if physics.channels > 1:
            return scalars, flows
        return times(times(scalars, own.to_stored), own.from_stored), times(
            times(flows, own.to_stored), own.from_stored
        )


@cache
def _reference_faces(kind: CellKind) -> list[_ReferenceFace]:
    cell = kind.cell
    shape = kind.shape
    order = kind.order
    found = []
    for face in cell.faces:
        square, weights = curved.tensor_grid(curved.face_lines(shape, order, face))
        parameters = curved.face_parameters(face, square)
        to_points = cell.evaluate(face.place(parameters))[:, face.coefficients].T
        identity = np.eye(len(weights))
        own = _ReferenceFace(
            face=face,
            to_points=to_points,
            to_stored=identity if face.is_quad else curved.triangle_projection(shape, order, face).T,
            from_stored=identity if face.is_quad else to_points,
            to_moments=weights[:, None] * cell.modes(face.place(parameters)),
        )
        found.append(own)
    return found


@cache
def _cube_slopes(shape: int, order: int) -> Array:
    """The orthonormal functions' derivatives along a, b and c, as (functions, 3 * points)."""
    n = order + 1
    # Not by way of their Bernstein coefficients, which are so large at order 8 that digits would be lost.
    on_grid = curved.curved_grid(shape, order)[2].T.reshape(-1, n, n, n)
    along_a, along_b, along_c = (line.derivative() for line in curved.volume_lines(shape, order))
    slopes = [
        np.einsum("ip,fkjp->fkji", along_a, on_grid),
        np.einsum("jp,fkpi->fkji", along_b, on_grid),
        np.einsum("kp,fpji->fkji", along_c, on_grid),
    ]
    return np.stack(slopes, axis=1).reshape(len(on_grid), -1)


class CurvedTwin:
    """As StraightTwin."""

    def __init__(self, kind: "WaveKind", rows: Array, links: Array) -> None:
        self.cell = kind.cell
        order = kind.order
        count = len(rows)
        n = order + 1
        parts = kind.geometry.split(rows)
        _, weights, self._modes = curved.curved_grid(kind.shape, order)
        self._slopes = _cube_slopes(kind.shape, order)
        self._damping = parts["damping"][:, :, None]
        self._weights_over_jacobians = (parts["mass_scale"] * weights / curved.mass_weights(kind.shape, order))[:, None]
        if kind.medium.weighted_fields:
            of_the_material = kind.medium.seen_weights(parts)
            self._weights_over_jacobians = self._weights_over_jacobians * of_the_material
        self._medium = kind.medium
        self._physics = kind.medium.physics
        self._parts = parts
        by_line = parts["metric"].reshape(count, 3, n, n, n, 3)
        by_axis = [np.moveaxis(by_line[:, axis], 3, 3 - axis).reshape(count, -1, 3) for axis in range(3)]
        self._metric = np.stack(by_axis, axis=1).transpose(0, 3, 1, 2).copy()  # (cells, xyz, abc, points)

        self._faces = []
        by_face = np.split(parts["face_map"], self.cell.face_count, axis=1)
        for number, (own, numbers) in enumerate(zip(_reference_faces(kind), by_face)):
            at_points = numbers[:, :-AFTER_THE_POINTS].reshape(count, -1, curved.FACE_POINT_SIZE).transpose(0, 2, 1)
            normal = at_points[:, :3]
            unit_normal = normal / np.linalg.norm(normal, axis=1, keepdims=True)
            if "flat_normals" in parts and not own.face.is_quad:
                is_stretched = numbers[:, -1, None, None]
                unit_normal = np.where(
                    is_stretched, unit_normal, parts["flat_normals"].reshape(count, -1, 3, 1)[:, number]
                )
            same_face = _Faces(
                reference=own,
                normal=normal,
                unit_normal=unit_normal,
                stretch=np.ones_like(at_points[:, 3:]) if own.face.is_quad else at_points[:, 3:],
                area=at_points[:, 3:] if own.face.is_quad else numbers[:, -AFTER_THE_POINTS, None, None],
                arriving=arriving_indices(kind, links, number).reshape(count, kind.trace_width, -1),
            )
            self._faces.append(same_face)

    def rate(self, fields: Array, traces: Array) -> Array:
        seen = slice(self._physics.components)
        moments = self._physics.slopes(self._parts, *self._moments(fields[:, seen], traces))
        adjusted = times(times(moments, self._modes.T) * self._weights_over_jacobians, self._modes)
        rates = np.empty_like(fields)
        rates[:, seen] = -times(adjusted, self.cell.to_bernstein.T) - self._damping * fields[:, seen]
        self._medium.relax(self._parts, fields, rates)
        return rates

    def _moments(self, fields: Array, traces: Array) -> tuple[Array, Array]:
        """Of each channel's divergence, in weak form, and of its gradient."""
        physics = self._physics
        modal = times(fields, self.cell.to_modes.T)
        metric = self._metric[:, None]
        slopes = times(modal[:, physics.scalars], self._slopes).reshape(len(fields), physics.channels, 1, 3, -1)
        fluxes = (metric * times(physics.vectors_of(modal), self._modes.T)[:, :, :, None]).sum(axis=2)
        divergences = -times(fluxes.reshape(len(fields), physics.channels, -1), self._slopes.T)
        gradients = times((metric * slopes).sum(axis=3), self._modes)
        for number, faces in enumerate(self._faces):
            own = faces.reference
            scalars, flows = faces.scalars_and_flows(physics, fields)
            arriving = times(traces[faces.arriving], own.from_stored)
            jumps, of_flows = physics.jumps(self._parts, number, faces.unit_normal, arriving, scalars, flows)
            divergences += times(faces.area * faces.stretch * (flows - of_flows), own.to_moments)
            gradients += times((faces.area * jumps)[:, :, None] * faces.normal[:, None], own.to_moments)
        return divergences, gradients

    def outgoing(self, fields: Array) -> Array:
        physics = self._physics
        waves = []
        for number, faces in enumerate(self._faces):
            own = faces.scalars_and_flows(physics, fields[:, : physics.components])
            at_points = physics.outgoing(self._parts, number, faces.unit_normal, *own)
            waves.append(times(at_points, faces.reference.to_stored).reshape(len(fields), -1))
        return np.hstack(waves)
