"""How large cells are, for what they can resolve."""

import numpy as np

from gpudg.bernstein.shapes import PRISM, TET
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array

_EDGES = np.array([(corner, corner | bit) for corner in range(8) for bit in (1, 2, 4) if not corner & bit])


def cell_sizes(mesh: Mesh, cells: Array | slice = slice(None)) -> Array:
    """A cell's size is its longest edge, less a share where that edge is a diagonal of the cube it fills."""
    corners = mesh.corners[cells]
    shapes = mesh.shapes[cells]
    longest_square = np.zeros(len(shapes))
    for first, second in _EDGES:
        edge = mesh.points[corners[:, first]] - mesh.points[corners[:, second]]
        np.maximum(longest_square, np.einsum("ij,ij->i", edge, edge), out=longest_square)
    return np.sqrt(longest_square) * np.select([shapes == TET, shapes == PRISM], [3**-0.5, 2**-0.5], 1.0)


def typical_limit(resolved: Array, volumes: Array) -> float:
    """The frequency, or other (cells,) measure of fineness, that 95% of the volume reaches."""
    worst_first = np.argsort(resolved)
    left_out = np.searchsorted(np.cumsum(volumes[worst_first]), 0.05 * volumes.sum())
    return float(resolved[worst_first[left_out]])
