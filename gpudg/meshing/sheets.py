"""Finds a model's sheets with no thickness in the mesh that was made from it."""

import numpy as np

from gpudg.mesh.faces import cell_of
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array


def sheets(mesh: Mesh) -> dict[str, Array]:
    """By surface group, the faces on both sides. A surface between two solids is none: sound passes through it."""
    solids = mesh.group_numbers()
    across = mesh.neighbours.ravel()
    found = {}
    for group in mesh.groups:
        if group.dim == 2:
            inner = group.members[across[group.members] >= 0]
            thin = inner[solids[cell_of(inner)] == solids[cell_of(across[inner])]]
            if len(thin):
                found[group.name] = np.concatenate([thin, across[thin]])
    return found
