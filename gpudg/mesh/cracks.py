"""Finding faces that look like outer walls but have another cell right behind them."""

import numpy as np

from gpudg.errors import InputError
from gpudg.mesh.connect import OUTWARD, find_faces
from gpudg.mesh.faces import OUTER, cell_of, side_of
from gpudg.mesh.locate import locate
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array, distinct
from gpudg.support.text import position

_GAP = 1e-4  # of a face's width; a wider gap is taken to be a thin solid
_OFF_CENTRE = np.outer([0.57, 0.43], [0.54, 0.46]).ravel()  # bilinear weights, clear of any diagonal


def refuse_cracks(mesh: Mesh) -> None:
    faces = np.flatnonzero(mesh.neighbours.ravel() == OUTER)
    nodes = mesh.face_nodes(faces)
    quads = np.flatnonzero(nodes[:, 2] != nodes[:, 3])
    if 0 < len(quads) < len(faces):
        halves = find_faces(
            mesh, nodes[quads][:, [[0, 1, 3, 3], [0, 1, 2, 2], [0, 2, 3, 3], [1, 2, 3, 3]]].reshape(-1, 4)
        )
        split = np.flatnonzero(halves >= 0)
        if len(split):
            raise _crack(
                mesh,
                faces[distinct(quads[split // 4])],
                cell_of(halves[split[0]]),
                "a quadrilateral face meets two triangles",
                "Join hexes and prisms to tets with pyramids, or split them all into tets",
            )

    at = mesh.points[nodes]
    normals = np.cross(at[:, 3] - at[:, 0], at[:, 2] - at[:, 1]) * np.where(OUTWARD[side_of(faces)], 1, -1)[:, None]
    longest = np.linalg.norm(at - at[:, [1, 3, 0, 2]], axis=2).max(axis=1)
    behind = _OFF_CENTRE @ at + _GAP * normals / longest[:, None]
    cells = distinct(cell_of(faces))
    hits = locate(mesh.geometry(cells), mesh.shapes[cells], behind, slack=1e-12)
    foreign = cells[hits.cells] != cell_of(faces[hits.points])
    if foreign.any():
        cracked, other = distinct(hits.points[foreign]), cells[hits.cells[foreign][0]]
        fault, remedy = _diagnose(mesh, nodes[cracked[0]], other, longest[cracked[0]])
        raise _crack(mesh, faces[cracked], other, fault, remedy)


def _diagnose(mesh: Mesh, nodes: Array, cell: int, size: float) -> tuple[str, str]:
    distance = np.linalg.norm(mesh.points[nodes][:, None] - mesh.points[mesh.corners[cell]], axis=2)
    if (distance.min(axis=1) < 10 * _GAP * size).all():
        return (
            "their coincident nodes are not merged",
            "Merge duplicate nodes (Coherence Mesh in Gmsh); for a thin wall, merge them and tag the surface",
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
