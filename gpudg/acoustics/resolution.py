"""The highest frequency that each cell resolves."""

import numpy as np

from gpudg.bernstein.shapes import PRISM, TET
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array

# Cells per wavelength times (order + 1), by order, at which the one-dimensional scheme errs by 0.1% in each
# wavelength travelled.
_POINTS_PER_WAVELENGTH = (55.7, 18.2, 11.3, 8.7, 7.4, 6.6, 6.0, 5.6)
_EDGES = np.array([(corner, corner | bit) for corner in range(8) for bit in (1, 2, 4) if not corner & bit])


def cells_per_wavelength(order: int) -> float:
    return _POINTS_PER_WAVELENGTH[order - 1] / (order + 1)


def cell_sizes(mesh: Mesh, cells: Array | slice = slice(None)) -> Array:
    """A cell's size is its longest edge, less a share where that edge is a diagonal of the cube it fills."""
    corners, shapes = mesh.corners[cells], mesh.shapes[cells]
    longest_square = np.zeros(len(shapes))
    for first, second in _EDGES:
        edge = mesh.points[corners[:, first]] - mesh.points[corners[:, second]]
        np.maximum(longest_square, np.einsum("ij,ij->i", edge, edge), out=longest_square)
    return np.sqrt(longest_square) * np.select([shapes == TET, shapes == PRISM], [3**-0.5, 2**-0.5], 1.0)


def resolved_frequencies(mesh: Mesh, order: int, speed: Array) -> Array:
    """`speed` and the result are (cells,)."""
    return speed * (order + 1) / (_POINTS_PER_WAVELENGTH[order - 1] * cell_sizes(mesh))


def typical_limit(resolved: Array, volumes: Array) -> float:
    """The frequency that 95% of the volume resolves."""
    worst_first = np.argsort(resolved)
    left_out = np.searchsorted(np.cumsum(volumes[worst_first]), 0.05 * volumes.sum())
    return float(resolved[worst_first[left_out]])
