"""From the traces on either side of the open faces to the grids that the far field is summed on."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpudg.discrete.face_points import FacePoints, face_points
from gpudg.discrete.left_out import LeftOut
from gpudg.equations.acoustic.model import Model
from gpudg.equations.acoustic.open_space.far_field import FLOW, PRESSURE, SPLINE_ORDER, FarField, Grid
from gpudg.mesh.faces import are_quads, cell_of
from gpudg.support.arrays import Array, groups_by


@dataclass(frozen=True, eq=False, kw_only=True)
class _Group:
    """Like faces, that all belong to the mesh or all to the layer."""

    faces: Array
    sign: int  # 1 for the mesh's, whose normals point away from it
    points: FacePoints
    flux_weights: Array
    spreading: Any  # sparse, (nodes, points of all the faces), with their areas
    left_out: LeftOut  # at those points


class OpenFaces:
    """This rank's. The upwind p and v.n are half the sum and half the difference of the waves that the two sides
    send, so each side can add its own share."""

    def __init__(self, model: Model, field: FarField) -> None:
        self._incident = model.incident
        self._node_count = int(field.grid_starts[-1])
        faces = np.flatnonzero(model.envelope)
        self._impedance = float(model.impedance(cell_of(faces)).max(initial=0))  # it is one fluid
        signs = model.envelope.ravel()[faces]
        self._groups = []
        for rows in groups_by([signs, are_quads(model.shapes, faces), model.orders(cell_of(faces))], within=faces):
            sign = int(signs[rows[0]])
            points = face_points(model, faces[rows])
            keys = np.repeat(model.keys(cell_of(faces[rows])), points.areas.shape[1])
            self._groups.append(
                _Group(
                    faces=faces[rows],
                    sign=sign,
                    points=points,
                    flux_weights=model.flux_weights.ravel()[faces[rows]].astype(float),
                    spreading=_spreading(field, points, sign),
                    left_out=LeftOut(model, keys, points.positions.reshape(-1, 3), None if sign > 0 else []),
                )
            )
        self.faces = np.concatenate([faces[:0], *(group.faces for group in self._groups)])

    def on_grids(self, traces: Array, time: float) -> Array:
        """From the traces of `faces`, one after another, to the scattered field as (2, nodes)."""
        found = np.zeros((2, self._node_count))
        start = 0
        for group in self._groups:
            points = group.points
            stop = start + len(group.faces) * len(points.from_trace)
            waves = traces[start:stop].reshape(len(group.faces), -1) @ points.from_trace
            if self._incident and group.sign > 0:
                waves -= self._incident.outgoing_waves(points, group.flux_weights, time)
            if len(rows := group.left_out.rows):
                fields = group.left_out.at(np.full(1, time))[:, 0]
                faces = rows // waves.shape[1]
                flows = self._impedance * (fields[:, 1:4] * points.normals[faces]).sum(axis=1)
                waves.ravel()[rows] += fields[:, 0] + group.flux_weights[faces] * flows
            found[PRESSURE] += group.spreading @ waves.ravel() / 2
            found[FLOW] += group.spreading @ (waves / group.flux_weights[:, None]).ravel() * (group.sign / 2)
            start = stop
        return found


def _spreading(field: FarField, points: FacePoints, sign: int) -> Any:
    from scipy import sparse

    side_numbers = np.repeat((sign * points.normals @ field.side_normals.T).argmax(axis=1), points.areas.shape[1])
    positions = points.positions.reshape(-1, 3)
    areas = points.areas.ravel()
    nodes = np.zeros((len(areas), SPLINE_ORDER**2), np.int32)
    weights = np.zeros(nodes.shape)
    for number, grid in enumerate(field.grids):
        own = side_numbers == number
        (u_nodes, u_weights), (v_nodes, v_weights) = (_splines(grid, positions[own], axis) for axis in range(2))
        own_nodes = field.grid_starts[number] + grid.counts[1] * u_nodes[:, :, None] + v_nodes[:, None]
        nodes[own] = own_nodes.reshape(-1, SPLINE_ORDER**2)
        weights[own] = (areas[own, None, None] * u_weights[:, :, None] * v_weights[:, None]).reshape(
            -1, SPLINE_ORDER**2
        )
    starts = SPLINE_ORDER**2 * np.arange(len(areas) + 1)
    return sparse.csc_array((weights.ravel(), nodes.ravel(), starts), shape=(field.grid_starts[-1], len(areas)))


def _splines(grid: Grid, positions: Array, axis: int) -> tuple[Array, Array]:
    """The nodes near each position along one axis, and their weights, both as (positions, SPLINE_ORDER)."""
    from scipy.interpolate import BSpline

    places = (positions - grid.first_node) @ grid.axes[axis] / (grid.axes[axis] @ grid.axes[axis])
    nodes = np.floor(places).astype(int)[:, None] + np.arange(1 - SPLINE_ORDER // 2, 1 + SPLINE_ORDER // 2)
    spline = BSpline.basis_element(np.arange(SPLINE_ORDER + 1) - SPLINE_ORDER / 2)
    return nodes, spline(places[:, None] - nodes)
