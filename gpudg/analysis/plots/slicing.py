"""A field at any points, from its values at the nodes alone."""

from pathlib import Path

import numpy as np

from gpudg.bernstein.shapes import HEX, TET, reference
from gpudg.mesh.curved.curves import Curves, rows_for
from gpudg.mesh.geometry import Geometry
from gpudg.mesh.locate import locate
from gpudg.results.files import open_hdf5
from gpudg.results.lagrange import lagrange_nodes
from gpudg.support.arrays import Array, chunks

_NOTICEABLE = 1e-6  # of a cell's size


def sample_field(path: Path, points: Array, nodal_values: Array, targets: Array) -> Array:
    """From the nodes of the grid in a .vtkhdf file to (n, 3) targets; NaN outside the mesh."""
    with open_hdf5(path) as file:
        order = int(file.attrs["order"])
        counts = file.attrs["cells"]
    found = np.full(len(targets), np.nan, np.result_type(nodal_values, float))
    first = 0
    for shape in np.flatnonzero(counts).tolist():
        cell = reference(shape, order)
        nodes = lagrange_nodes(shape, order)
        rows = slice(first, first + counts[shape] * len(nodes))
        first = rows.stop
        geometry = _geometry_through(points[rows].reshape(-1, len(nodes), 3), shape, order)
        hits = locate(geometry, np.full(len(geometry), shape), targets)
        values = nodal_values[rows].reshape(-1, len(nodes))
        to_modes = np.linalg.pinv(cell.modes(nodes))
        for part in chunks(len(hits.cells), 4096):
            modes = values[hits.cells[part]] @ to_modes.T
            found[hits.points[part]] = (modes * cell.modes(hits.coordinates[part])).sum(axis=1)
    return found


def _geometry_through(points: Array, shape: int, order: int) -> Geometry:
    """The cells that have these (cells, Lagrange nodes, 3) points."""
    nodes = lagrange_nodes(shape, order)
    straight = Geometry(points[:, reference(TET if shape == TET else HEX).corner_vertices])
    offsets = points - straight.map(shape, nodes)
    is_curved = np.abs(offsets).max(axis=(1, 2)) > _NOTICEABLE * straight.sizes() + straight.round_off()
    if not is_curved.any():
        return straight
    bends = np.linalg.pinv(reference(shape, order).evaluate(nodes)) @ offsets[is_curved]
    return Geometry(straight.corners, Curves(order, rows_for(is_curved), bends))
