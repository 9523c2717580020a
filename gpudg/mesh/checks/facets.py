"""Noticing that flat faces stand for a round surface."""

import numpy as np

from gpudg.mesh.faces import OUTER, cell_of
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array, scramble
from gpudg.support.text import position

_FLAT, _SHARP = np.radians(2), np.radians(46)  # a crease between these is part of a curve
_FEWEST_DIRECTIONS = 8
_LEAST_CREASED_SHARE = 0.6  # of a round surface's faces; on a polygon's finely meshed walls it is far less
_AROUND = [0, 1, 3, 2]  # a face's nodes


def facet_warnings(mesh: Mesh, ignored_faces: Array | None = None) -> list[str]:
    if mesh.file_has_curves or mesh.detail:  # simplifying makes facets as fine as the sound needs
        return []
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    faces = _surface_faces(mesh)
    at = mesh.face_nodes(faces if ignored_faces is None else np.setdiff1d(faces, ignored_faces))[:, _AROUND]
    corners = mesh.points[at]
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    areas = np.linalg.norm(normals, axis=1)
    normals /= areas[:, None]
    first, second, angles = _creases(at, normals)
    is_smooth = angles < _SHARP
    is_gentle = is_smooth & (angles > _FLAT)
    if not is_gentle.any():
        return []

    joins = coo_array((np.ones(is_smooth.sum()), (first[is_smooth], second[is_smooth])), shape=(len(at),) * 2)
    patches = connected_components(joins, directed=False)[1]
    is_creased = np.zeros(len(at), bool)
    is_creased[first[is_gentle]] = is_creased[second[is_gentle]] = True
    leading = np.take_along_axis(normals, np.abs(normals).argmax(axis=1)[:, None], axis=1)
    directions = np.unique(np.column_stack([patches, np.rint(50 * normals * np.sign(leading))])[is_creased], axis=0)
    direction_counts = np.bincount(directions[:, 0].astype(int), minlength=patches.max() + 1)
    is_round = np.bincount(patches, is_creased) >= _LEAST_CREASED_SHARE * np.bincount(patches)
    is_round &= 2 * direction_counts >= _FEWEST_DIRECTIONS  # opposite normals count once
    is_round &= np.bincount(patches) >= _FEWEST_DIRECTIONS
    if not is_round.any():
        return []
    largest = np.where(is_round, np.bincount(patches, areas), 0).argmax()
    typical = np.median(angles[is_gentle & (patches[first] == largest)])
    return [
        f"{mesh.source}: a round surface at {position(corners[patches == largest][0].mean(axis=0), 3)} is made of flat "
        f"facets, about {np.degrees(typical):.0f} degrees apart, so they will set the error, not the order. Mesh it "
        "with curved cells: Mesh.ElementOrder = 3 in Gmsh, or quadratic cells elsewhere."
    ]


def _surface_faces(mesh: Mesh) -> Array:
    """The outer faces, and those of surface groups and between volume groups, each from one side."""
    across = mesh.neighbours.ravel()
    is_chosen = across == OUTER
    memberships = np.zeros(len(mesh), np.uint64)
    for key, group in zip(scramble(np.arange(1, len(mesh.groups) + 1)), mesh.groups):
        if group.dim == 3:
            memberships[group.members] ^= key
    inner = np.flatnonzero(across > np.arange(len(across)))
    is_chosen[inner] = memberships[cell_of(inner)] != memberships[cell_of(across[inner])]
    for group in mesh.groups:
        if group.dim == 2:
            others = across[group.members]
            is_chosen[np.where(others >= 0, np.minimum(others, group.members), group.members)] = True
    return np.flatnonzero(is_chosen)


def _creases(nodes: Array, normals: Array) -> tuple[Array, Array, Array]:
    """The pairs of faces that share an edge, and the angle by which the surface turns there."""
    tails = nodes.ravel()
    heads = np.roll(nodes, -1, axis=1).ravel()
    edges = np.flatnonzero(tails != heads)
    keys = scramble(tails[edges]) + scramble(heads[edges])
    order = np.argsort(keys, kind="stable")
    pairs = np.flatnonzero(keys[order][1:] == keys[order][:-1])
    one = edges[order[pairs]]
    other = edges[order[pairs + 1]]
    first = one // nodes.shape[1]
    second = other // nodes.shape[1]
    # Faces that go around the same way run along their shared edge in opposite directions.
    cosines = (normals[first] * normals[second]).sum(axis=1) * np.where(tails[one] == heads[other], 1, -1)
    return first, second, np.arccos(np.clip(cosines, -1, 1))
