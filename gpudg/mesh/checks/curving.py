"""Refusing curves that turn a cell inside out, or that neighbours do not agree on."""

from itertools import product

import numpy as np

from gpudg.bernstein.faces import face_permutations
from gpudg.bernstein.shapes import SHAPE_NAMES, reference
from gpudg.errors import InputError
from gpudg.mesh.faces import SIDES, are_quads, cell_of, side_of
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array, chunks, groups_by
from gpudg.support.text import position

_OR_STRAIGHTEN = "or set `mesh.curved: false` to read the cells by their corners"
_MOST_MISMATCH = 1e-4  # of a cell's size
_FLAT = 1e-9  # of the cell's largest Jacobian
_DOUBTFUL = 0.3  # a Jacobian that varies less than this cannot reach zero between samples
_DENSE_SAMPLES = 17  # each way
_POINTS_IN_A_CHUNK = 1 << 18


def refuse_inverted_cells(mesh: Mesh) -> None:
    cells = np.flatnonzero(mesh.curves.flags(len(mesh)))
    least = _least_jacobians(mesh, cells, mesh.curves.order + 3)
    doubtful = least < _DOUBTFUL
    least[doubtful] = np.minimum(least[doubtful], _least_jacobians(mesh, cells[doubtful], _DENSE_SAMPLES))
    bad = cells[~(least > _FLAT)]
    if len(bad):
        others = f", as are {len(bad) - 1} more" if len(bad) > 1 else ""
        raise InputError(
            f"{mesh.source}: cell {mesh.numbers[bad[0]]}, a {SHAPE_NAMES[mesh.shapes[bad[0]]]} at "
            f"{position(mesh.geometry(bad[:1]).centres()[0])}, is turned inside out by its curving{others}. Refine "
            f"there, or have the mesher untangle it (Mesh.HighOrderOptimize = 2 in Gmsh), {_OR_STRAIGHTEN}."
        )


def _least_jacobians(mesh: Mesh, cells: Array, samples: int) -> Array:
    """Each over the cell's largest."""
    line = np.linspace(1e-6, 1 - 1e-6, samples)  # a pyramid's apex has a Jacobian for each way of reaching it
    cube = np.array(list(product(line, repeat=3)))
    least = np.zeros(len(cells))
    for rows in groups_by([mesh.shapes[cells]], within=cells):
        shape = int(mesh.shapes[cells[rows[0]]])
        for part in chunks(len(rows), _POINTS_IN_A_CHUNK // len(cube)):
            jacobians = mesh.geometry(cells[rows[part]]).jacobians(shape, reference(shape).from_cube(cube))
            least[rows[part]] = jacobians.min(axis=1) / np.abs(jacobians).max(axis=1)
    return least


def refuse_mismatched_faces(mesh: Mesh) -> None:
    faces = np.flatnonzero((mesh.neighbours.ravel() >= 0) & np.repeat(mesh.curves.flags(len(mesh)), SIDES))
    others = mesh.neighbours.ravel()[faces]
    bad = np.flatnonzero(are_bent_apart(mesh, faces, others, mesh.orientations.ravel()[faces]))
    if len(bad):
        face = faces[bad[0]]
        other = others[bad[0]]
        centre = mesh.points[mesh.face_nodes(faces[bad[:1]])[0]].mean(axis=0)
        raise InputError(
            f"{mesh.source}: cells {mesh.numbers[cell_of(face)]} and {mesh.numbers[cell_of(other)]} curve their shared "
            f"face at {position(centre)} differently, which leaves a gap. Give all the cells the same order and kind "
            f"of nodes, {_OR_STRAIGHTEN}."
        )


def are_bent(mesh: Mesh, faces: Array) -> Array:
    """Whether each face leaves the map of its corners."""
    bent = np.zeros(len(faces), bool)
    if not mesh.curves:
        return bent
    is_quad = are_quads(mesh.shapes, faces)
    for rows in groups_by([is_quad], within=faces):
        size = face_permutations(mesh.curves.order, bool(is_quad[rows[0]])).shape[1]
        bends = np.abs(_face_bends(mesh, faces[rows], size)).max(axis=(1, 2))
        bent[rows] = bends > _MOST_MISMATCH * mesh.straight(cell_of(faces[rows])).sizes()
    return bent


def are_bent_apart(mesh: Mesh, faces: Array, others: Array, orientations: Array) -> Array:
    """Whether each face bends otherwise than the other, which it meets with that orientation."""
    apart = np.zeros(len(faces), bool)
    if not mesh.curves:
        return apart
    is_quad = are_quads(mesh.shapes, faces)
    for rows in groups_by([is_quad], within=faces):
        permutations = face_permutations(mesh.curves.order, bool(is_quad[rows[0]]))
        size = permutations.shape[1]
        for chosen in (rows[part] for part in chunks(len(rows), _POINTS_IN_A_CHUNK // size)):
            own = _face_bends(mesh, faces[chosen], size)
            theirs = _face_bends(mesh, others[chosen], size)
            theirs = np.take_along_axis(theirs, permutations[orientations[chosen]][:, :, None], axis=1)
            sizes = np.maximum(*(mesh.straight(cell_of(each[chosen])).sizes() for each in (faces, others)))
            apart[chosen] = np.abs(own - theirs).max(axis=(1, 2)) > _MOST_MISMATCH * sizes
    return apart


def _face_bends(mesh: Mesh, faces: Array, size: int) -> Array:
    """The displacement at each of a face's `size` lattice points, as (faces, size, 3)."""
    found = np.zeros((len(faces), size, 3))
    cells = cell_of(faces)
    curved = np.flatnonzero(mesh.curves.rows[cells] >= 0)
    for group in groups_by([mesh.shapes[cells[curved]], side_of(faces[curved])], within=curved):
        rows = curved[group]
        cell = reference(int(mesh.shapes[cells[rows[0]]]), mesh.curves.order)
        own = next(face.coefficients for face in cell.faces if face.side == side_of(faces[rows[0]]))
        bends = mesh.curves.bends[mesh.curves.rows[cells[rows]][:, None], own]
        found[rows] = cell.evaluate(cell.indices[own] / cell.order)[:, own] @ bends
    return found
