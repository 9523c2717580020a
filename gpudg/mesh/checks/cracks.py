"""Finding faces that look like outer walls but have another cell right behind them."""

import numpy as np

from gpudg.errors import InputError
from gpudg.mesh.connect import OUTWARD, find_faces
from gpudg.mesh.faces import OUTER, cell_of, side_of
from gpudg.mesh.locate import locate
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array, chunks, distinct
from gpudg.support.text import position

_GAP = 1e-4  # of a face's width; a wider gap is taken to be a thin solid
_HALVES = [[0, 1, 3, 3], [0, 1, 2, 2], [0, 2, 3, 3], [1, 2, 3, 3]]  # of a quadrilateral, along either diagonal
_OFF_CENTRE = np.outer([0.57, 0.43], [0.54, 0.46]).ravel()  # bilinear weights, clear of any diagonal


def refuse_cracks(mesh: Mesh, pieces: Array) -> None:
    """`pieces` is from `connected_pieces`."""
    faces = np.flatnonzero(mesh.neighbours.ravel() == OUTER)
    nodes = mesh.face_nodes(faces)
    _refuse_split_quads(mesh, faces, nodes)
    _refuse_cells_behind(mesh, faces, nodes)
    _refuse_pieces_within_others(mesh, pieces)


def _refuse_split_quads(mesh: Mesh, faces: Array, nodes: Array) -> None:
    quads = np.flatnonzero(nodes[:, 2] != nodes[:, 3])
    if not 0 < len(quads) < len(faces):
        return
    halves = find_faces(mesh, nodes[quads][:, _HALVES].reshape(-1, 4))
    split = np.flatnonzero(halves >= 0)
    if len(split):
        raise _crack(
            mesh,
            faces[distinct(quads[split // len(_HALVES)])],
            cell_of(halves[split[0]]),
            "a quadrilateral face meets two triangles",
            "Join hexes and prisms to tets with pyramids, or split them all into tets",
        )


def _refuse_cells_behind(mesh: Mesh, faces: Array, nodes: Array) -> None:
    at = mesh.points[nodes]
    normals = np.cross(at[:, 3] - at[:, 0], at[:, 2] - at[:, 1]) * np.where(OUTWARD[side_of(faces)], 1, -1)[:, None]
    longest = np.linalg.norm(at - at[:, [1, 3, 0, 2]], axis=2).max(axis=1)
    behind = _OFF_CENTRE @ at + _GAP * normals / longest[:, None]
    points, cells = _in_other_cells(mesh, behind, cell_of(faces))
    if len(points):
        first = points.argmin()
        fault, remedy = _diagnose(mesh, nodes[points[first]], cells[first], longest[points[first]])
        raise _crack(mesh, faces[distinct(points)], cells[first], fault, remedy)


def _refuse_pieces_within_others(mesh: Mesh, pieces: Array) -> None:
    """A volume that was meshed twice has nothing behind its faces."""
    _, one_of_each = np.unique(pieces, return_index=True)
    if len(one_of_each) == 1:
        return
    centres = mesh.geometry(one_of_each).centres()
    points, cells = _in_other_cells(mesh, centres, one_of_each)
    if len(points):
        raise InputError(
            f"{mesh.source}: cells {mesh.numbers[one_of_each[points[0]]]} and {mesh.numbers[cells[0]]} overlap at "
            f"{position(centres[points[0]])}. Fuse overlapping volumes (BooleanFragments in Gmsh) and mesh again."
        )


def _in_other_cells(mesh: Mesh, targets: Array, own_cells: Array) -> tuple[Array, Array]:
    """Pairs of a target and a cell that holds it, other than the target's own."""
    points = []
    cells = []
    for part in chunks(len(mesh), 1 << 17):
        hits = locate(mesh.geometry(part), mesh.shapes[part], targets, slack=1e-12)
        is_other = part.start + hits.cells != own_cells[hits.points]
        points.append(hits.points[is_other])
        cells.append(part.start + hits.cells[is_other])
    return np.concatenate(points), np.concatenate(cells)


def _diagnose(mesh: Mesh, nodes: Array, cell: int, size: float) -> tuple[str, str]:
    distance = np.linalg.norm(mesh.points[nodes][:, None] - mesh.points[mesh.corners[cell]], axis=2)
    if (distance.min(axis=1) < 10 * _GAP * size).all():
        return (
            "their coincident nodes are not merged",
            "Merge duplicate nodes (Coherence Mesh in Gmsh); for a thin wall, merge them and tag the surface",
        )
    if not (mesh.neighbours[cell] == OUTER).any():
        return (
            "one volume lies inside the other, so they overlap",
            "Fuse them (BooleanFragments in Gmsh) and mesh again",
        )
    return (
        "their faces do not match, so there are hanging nodes or overlapping parts",
        "Make the parts share one surface (BooleanFragments in Gmsh) and mesh again, conforming",
    )


def _crack(mesh: Mesh, faces: Array, other: int, fault: str, remedy: str) -> InputError:
    centre = mesh.points[mesh.face_nodes(faces[:1])[0]].mean(axis=0)
    return InputError(
        f"{mesh.source}: the mesh is not conforming. Cells {mesh.numbers[cell_of(faces[0])]} and "
        f"{mesh.numbers[other]} touch at {position(centre)} but {fault} ({len(faces)} such faces), which would act "
        f"as a wall. {remedy}."
    )
