"""The highest frequency that each cell resolves."""

import numpy as np

from gpudg._arrays import Array
from gpudg.bernstein.shapes import PRISM, TET
from gpudg.mesh.mesh import Mesh

# Cells per wavelength times (order + 1), by order, at which the one-dimensional scheme errs by 0.1% in each
# wavelength travelled.
_POINTS_PER_WAVELENGTH = (55.7, 18.2, 11.3, 8.7, 7.4, 6.6, 6.0, 5.6)
_EDGES = np.array([(n, n | bit) for n in range(8) for bit in (1, 2, 4) if not n & bit])


def resolved_frequencies(mesh: Mesh, order: int, speed: Array) -> Array:
    """A cell's size is its longest edge, less a share where that edge is a diagonal of the cube it fills."""
    longest = np.zeros(len(mesh))
    for first, second in _EDGES:
        edge = mesh.points[mesh.corners[:, first]] - mesh.points[mesh.corners[:, second]]
        np.maximum(longest, np.einsum("ij,ij->i", edge, edge), out=longest)
    size = np.sqrt(longest) * np.select([mesh.shapes == TET, mesh.shapes == PRISM], [3**-0.5, 2**-0.5], 1.0)
    return speed * (order + 1) / (_POINTS_PER_WAVELENGTH[order - 1] * size)


def typical_limit(resolved: Array, volumes: Array) -> float:
    """The frequency that 95% of the volume resolves."""
    order = np.argsort(resolved)
    return float(resolved[order[np.searchsorted(np.cumsum(volumes[order]), 0.05 * volumes.sum())]])
