"""Edges of walls that jut into the fluid. The flow round one has no bound, however long the wave is."""

import numpy as np

from gpudg.mesh.faces import OUTER
from gpudg.mesh.flat_sides import unit_normals
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Flags, distinct

_SHARP = np.cos(np.radians(46))  # between two faces' normals
_AROUND = [0, 1, 3, 2]  # a face's nodes
_ROUND_OFF = 1e-9  # of the mesh's extent


def touch_sharp_edges(mesh: Mesh) -> Flags:
    """Whether each cell has a corner on one. A named surface within the fluid counts as a wall, so its rim is one."""
    across = mesh.neighbours.ravel()
    named = np.concatenate([np.zeros(0, int), *(group.members for group in mesh.groups if group.dim == 2)])
    faces = distinct(np.concatenate([np.flatnonzero(across == OUTER), named, across[named][across[named] >= 0]]))
    loops = mesh.face_nodes(faces)[:, _AROUND].astype(np.int64)
    ends = np.sort(np.stack([loops, np.roll(loops, -1, axis=1)], axis=-1).reshape(-1, 2))
    edges = np.flatnonzero(ends[:, 0] != ends[:, 1])
    keys = ends[edges] @ [len(mesh.points), 1]
    in_order = np.argsort(keys)
    _, starts, counts = np.unique(keys[in_order], return_index=True, return_counts=True)
    one, other = (edges[in_order[starts[counts == 2] + member]] for member in range(2))

    first = one // len(_AROUND)
    second = other // len(_AROUND)
    normals = unit_normals(mesh, faces)
    centres = mesh.points[loops].mean(axis=1)
    turns_sharply = (normals[first] * normals[second]).sum(axis=1) < _SHARP
    # In a room's corner, the second face lies on the fluid's side of the first.
    juts_in = (normals[first] * (centres[second] - centres[first])).sum(axis=1) > -_ROUND_OFF * mesh.extent()
    is_on_one = np.zeros(len(mesh.points), bool)
    is_on_one[ends[one[turns_sharply & juts_in]]] = True
    return np.asarray(is_on_one[mesh.corners].any(axis=1))
