"""Pressure at any points, from a snapshot alone."""

import numpy as np

from gpudg.bernstein.shapes import HEX, TET, reference
from gpudg.mesh.geometry import Geometry
from gpudg.mesh.locate import locate
from gpudg.results.directory import FIELDS
from gpudg.results.files import open_hdf5
from gpudg.results.lagrange import lagrange_nodes
from gpudg.results.reader import Snapshot, StoredResults
from gpudg.support.arrays import Array, chunks


def sample_pressure(results: StoredResults, snapshot: Snapshot, targets: Array) -> Array:
    """At (n, 3) targets; NaN outside the mesh."""
    with open_hdf5(results.directory / FIELDS) as file:
        order, counts = int(file.attrs["order"]), file.attrs["cells"]
    found, first = np.full(len(targets), np.nan), 0
    for shape in np.flatnonzero(counts).tolist():
        cell, nodes = reference(shape, order), lagrange_nodes(shape, order)
        rows = slice(first, first + counts[shape] * len(nodes))
        first = rows.stop
        corners = reference(TET if shape == TET else HEX).corner_vertices
        geometry = Geometry(snapshot.points[rows].reshape(-1, len(nodes), 3)[:, corners])
        hits = locate(geometry, np.full(len(geometry), shape), targets)
        values, to_modes = snapshot.pressure[rows].reshape(-1, len(nodes)), np.linalg.pinv(cell.modes(nodes))
        for part in chunks(len(hits.cells), 4096):
            modes = values[hits.cells[part]] @ to_modes.T
            found[hits.points[part]] = (modes * cell.modes(hits.coordinates[part])).sum(axis=1)
    return found
