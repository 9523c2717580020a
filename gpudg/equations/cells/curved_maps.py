"""What the curved kernel reads about a cell's shape, in the order that kernels/waves/curved.cuh gives."""

import numpy as np

from gpudg.bernstein.faces import Face
from gpudg.bernstein.shapes import reference
from gpudg.discrete.curved import FACE_POINT_SIZE, CurvedMetrics, curved_grid, mass_weights
from gpudg.errors import InputError
from gpudg.mesh.geometry import Geometry, cofactors
from gpudg.support.arrays import Array, chunks
from gpudg.support.text import position

_POINTS_IN_A_CHUNK = 1 << 16
AFTER_THE_POINTS = 2  # numbers on a face: a triangle's area element, and whether it has any stretch


def curved_map_sizes(shape: int, order: int) -> dict[str, int]:
    """Of the parts of a cell's geometry."""
    n = order + 1
    on_a_face = FACE_POINT_SIZE * n**2 + AFTER_THE_POINTS
    return {"face_map": reference(shape).face_count * on_a_face, "metric": 9 * n**3, "mass_scale": n**3}


def curved_maps(shape: int, order: int, geometry: Geometry, lengths: Array, needs_true_area: Array) -> dict[str, Array]:
    """Those parts, with each cell's `lengths` as its unit. `needs_true_area` is (cells, sides)."""
    parts = chunks(len(geometry), _POINTS_IN_A_CHUNK // (order + geometry.curves.order) ** 3)
    found = [_maps(shape, order, geometry[part], lengths[part], needs_true_area[part]) for part in parts]
    return {name: np.concatenate([each[name] for each in found]) for name in found[0]}


def flat_normals(shape: int, geometry: Geometry) -> Array:
    """Outward, of the plane through each face's first three corners, as (cells, faces, 3)."""
    straight = Geometry(geometry.local())
    normals = [
        face.normal @ cofactors(straight.tangents(shape, face.corners[:1]))[:, 0] for face in reference(shape).faces
    ]
    stacked = np.stack(normals, axis=1)
    return stacked / np.linalg.norm(stacked, axis=2, keepdims=True)


def _maps(shape: int, order: int, geometry: Geometry, lengths: Array, needs_true_area: Array) -> dict[str, Array]:
    metrics = CurvedMetrics(shape, order, geometry)
    n = order + 1
    area_units = lengths[:, None] ** 2
    faces = [_face_rows(metrics, face, area_units, needs_true_area[:, face.side]) for face in reference(shape).faces]
    volume = metrics.volume().reshape(len(geometry), n, n, n, 3, 3)
    # Each axis's metric goes line by line, as the kernel meets it.
    by_axis = [np.moveaxis(volume[..., axis, :], 3 - axis, 3).reshape(len(geometry), -1) for axis in range(3)]

    jacobians = geometry.jacobians(shape, curved_grid(shape, order)[0])
    if not jacobians.min() > 0:
        where = position(geometry.centres()[jacobians.min(axis=1).argmin()])
        raise InputError(f"mesh: the cell at {where} is turned inside out by its curving. Refine the mesh there.")
    scales = mass_weights(shape, order) * lengths[:, None] ** 3 / jacobians
    return {"face_map": np.hstack(faces), "metric": np.hstack(by_axis) / area_units, "mass_scale": scales}


def _face_rows(metrics: CurvedMetrics, face: Face, area_units: Array, needs_true_area: Array) -> Array:
    normals = metrics.normals(face)
    areas = np.linalg.norm(normals, axis=2)
    if face.is_quad:
        flat_areas = np.zeros((len(normals), 1))  # not used
        at_points = np.dstack([normals / areas[:, :, None], areas / area_units])
    else:
        flat_areas = metrics.flat_areas(face)[:, None]
        stretches = np.where(needs_true_area[:, None], np.sqrt(areas / flat_areas), 1)
        at_points = np.dstack([normals / (stretches * flat_areas)[:, :, None], stretches])
    return np.hstack([at_points.reshape(len(normals), -1), flat_areas / area_units, needs_true_area[:, None]])
