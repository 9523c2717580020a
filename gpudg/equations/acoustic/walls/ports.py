"""What a port can absorb: a plane wave that meets it squarely, and no cross mode of its duct."""

import numpy as np

from gpudg.discrete.face_points import face_points
from gpudg.equations.acoustic.model import Model
from gpudg.equations.facts import PortFacts
from gpudg.mesh.faces import OUTER, cell_of
from gpudg.mesh.flat_sides import area_vectors, unit_normals
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array, groups_by

_POWERS = np.array([(first, second) for first in range(5) for second in range(5 - first)][1:])
_FLUSH = 0.97  # the cosine between a port and a wall that it is only a patch of


def port_facts(mesh: Mesh, model: Model, faces: Array) -> PortFacts | None:
    """The worst of its separate pieces. A patch that lies flush in a wall ends no duct, and has none."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    walls = np.setdiff1d(np.flatnonzero(model.neighbours.ravel() == OUTER), faces)
    nodes = mesh.face_nodes(faces)
    wall_nodes = mesh.face_nodes(walls)
    links = coo_array((np.ones(nodes.size), (nodes.ravel(), np.repeat(nodes[:, 0], 4))), shape=(len(mesh.points),) * 2)
    pieces = connected_components(links, directed=False)[1][nodes[:, 0]]
    found = []
    for rows in groups_by([pieces], within=faces):
        normal = area_vectors(mesh, faces[rows]).sum(axis=0)
        normal /= np.linalg.norm(normal) or 1
        on_the_rim = np.where(np.isin(wall_nodes, nodes[rows]), wall_nodes, -1)
        shares_an_edge = ((on_the_rim >= 0) & (on_the_rim != on_the_rim.max(axis=1, keepdims=True))).any(axis=1)
        beside = walls[shares_an_edge]
        beside = beside[np.abs(unit_normals(mesh, beside) @ normal) < _FLUSH]
        if len(beside) and normal.any():
            speed = float(model.speed[cell_of(faces[rows])].min())
            cut_on = speed * _first_cross_mode(mesh, model, faces[rows], normal) / (2 * np.pi)
            found.append((cut_on, _tilt(unit_normals(mesh, beside), normal)))
    if not found:
        return None
    return PortFacts(cut_on=float(f"{min(each[0] for each in found):.3g}"), tilt=max(each[1] for each in found))


def _tilt(wall_normals: Array, normal: Array) -> float:
    """The duct runs in the direction that its walls face least, and of several such, the nearest to the normal."""
    facing, directions = np.linalg.eigh(wall_normals.T @ wall_normals)
    along = directions[:, facing <= facing[0] + 1e-3 * facing[-1]]
    return float(np.degrees(np.arccos(min(float(np.linalg.norm(normal @ along)), 1))))


def _first_cross_mode(mesh: Mesh, model: Model, faces: Array, normal: Array) -> float:
    """Its wavenumber, by Rayleigh and Ritz's method with polynomials."""
    parts = [face_points(model, faces[rows], 5) for rows in model.like_faces(faces)]
    areas = np.concatenate([part.areas.ravel() for part in parts])
    places = np.concatenate([part.positions.reshape(-1, 3) for part in parts]) @ np.linalg.svd(normal[None])[2][1:].T
    places -= np.average(places, axis=0, weights=areas)
    radius = np.abs(places).max()
    places = places[:, None] / radius

    values = (places**_POWERS).prod(axis=2)
    values -= np.average(values, axis=0, weights=areas)
    slopes = [_POWERS @ axis * (places ** np.maximum(_POWERS - axis, 0)).prod(axis=2) for axis in np.eye(2, dtype=int)]
    mass = values.T * areas @ values
    stiffness = sum(slope.T * areas @ slope for slope in slopes)
    greatest = np.linalg.eigvals(np.linalg.pinv(stiffness, 1e-12) @ mass).real.max()
    # The faces' corners fall short of a round outline.
    return float(np.sqrt(areas.sum() / mesh.area(faces) / greatest) / radius)
