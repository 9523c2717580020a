"""What a port can absorb: a plane wave that meets it squarely, and no cross mode of its duct."""

import numpy as np

from gpudg.discrete.entries import Points
from gpudg.discrete.face_points import face_points
from gpudg.equations.acoustic.model import Model
from gpudg.equations.facts import PortFacts
from gpudg.mesh.faces import OUTER, cell_of
from gpudg.mesh.flat_sides import area_vectors, unit_normals
from gpudg.mesh.locate import locate
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array, distinct, groups_by

_POWERS = np.array([(first, second) for first in range(5) for second in range(5 - first)][1:])
_FLUSH = 0.97  # the cosine between a port and a wall that it is only a patch of
_PROBES_ON_A_PIECE = 100
_MOST_PROBES_EACH_WAY = 4  # on a face


def place_ports(
    mesh: Mesh, model: Model, ports: dict[str, Array], first_number: int
) -> tuple[dict[str, PortFacts], Points]:
    """Those that end a duct, and a probe of the mean over each of their separate pieces."""
    found = {}
    probes = Points()
    number = first_number
    for name, faces in ports.items():
        pieces = _pieces_of(mesh, faces)
        if facts := _port_facts(mesh, model, faces, pieces):
            found[name] = facts
            for rows in pieces:
                probes = probes.followed_by(_mean_over(mesh, model, faces[rows], number))
                number += 1
    return found, probes


def _pieces_of(mesh: Mesh, faces: Array) -> list[Array]:
    """Positions among the faces."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    nodes = mesh.face_nodes(faces)
    links = coo_array((np.ones(nodes.size), (nodes.ravel(), np.repeat(nodes[:, 0], 4))), shape=(len(mesh.points),) * 2)
    return groups_by([connected_components(links, directed=False)[1][nodes[:, 0]]], within=faces)


def _mean_over(mesh: Mesh, model: Model, faces: Array, number: int) -> Points:
    """Its cross modes have no mean, so this is the plane wave's."""
    count = int(np.clip(np.sqrt(_PROBES_ON_A_PIECE / len(faces)), 1, _MOST_PROBES_EACH_WAY))
    parts = [face_points(model, faces[rows], count) for rows in model.like_faces(faces)]
    cells = distinct(cell_of(faces))
    hits = locate(
        mesh.geometry(cells), mesh.shapes[cells], np.concatenate([part.positions.reshape(-1, 3) for part in parts])
    )
    shares = hits.shares() * np.concatenate([part.areas.ravel() for part in parts])[hits.points]
    return Points(
        numbers=np.full(len(shares), number),
        cells=cells[hits.cells],
        coordinates=hits.coordinates,
        shares=shares / shares.sum(),
    )


def _impedance_at(model: Model, faces: Array) -> float | None:
    impedances = model.impedance(cell_of(faces))
    return float(impedances[0]) if model.is_plain(cell_of(faces)).all() and not np.ptp(impedances) else None


def _port_facts(mesh: Mesh, model: Model, faces: Array, pieces: list[Array]) -> PortFacts | None:
    """The worst of its pieces'. A patch that lies flush in a wall ends no duct, and has none."""
    walls = np.setdiff1d(np.flatnonzero(model.neighbours.ravel() == OUTER), faces)
    nodes = mesh.face_nodes(faces)
    wall_nodes = mesh.face_nodes(walls)
    found = []
    for rows in pieces:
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
    return PortFacts(
        cut_on=float(f"{min(each[0] for each in found):.3g}"),
        tilt=max(each[1] for each in found),
        pieces=[(mesh.area(faces[rows]), _impedance_at(model, faces[rows])) for rows in pieces],
    )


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
