"""The arrays that the cell kernels read: geometry, links to neighbours, and point sources."""

import numpy as np

from gpudg.acoustics.model import Model
from gpudg.bernstein.shapes import reference
from gpudg.discrete.integrals import Integrals
from gpudg.discrete.layout import CellBatch, interleave
from gpudg.mesh.geometry import cofactors, determinants
from gpudg.support.arrays import Array, chunks


def _sides(shape: int) -> list[int]:
    return [face.side for face in reference(shape).faces]


def geometry_table(model: Model, batch: CellBatch, time_unit: float) -> Array:
    """For each cell: its map, its damping, and (1 - reflection) / 2 for each face.

    Lengths are in units of the distance that sound travels in `time_unit`, so the numbers are of
    order one whatever the mesh's units. An affine map is grad r, grad s and grad t; a warped one is
    its seven monomial coefficients.
    """
    parts = []
    for part in chunks(len(batch.cells), 1 << 14):
        cells = batch.cells[part]
        length = (model.speed[cells] * time_unit)[:, None, None]
        if batch.warped:
            mapping = model.geometry(cells).monomials() / length
        else:
            edges = model.geometry(cells).edges() / length
            mapping = cofactors(edges) / determinants(edges)[:, None, None]
        coupling = (1 - model.reflection[cells][:, _sides(batch.shape)]) / 2
        rows = np.column_stack([mapping.reshape(len(cells), -1), model.damping[cells] * time_unit, coupling])
        parts.append(interleave(rows, batch.lanes))
    return np.concatenate(parts)


def link_table(model: Model, batch: CellBatch, arrival_slots: Array) -> Array:
    """8 slot + orientation for each face. Lanes that hold no cell read the slot of zeros."""
    faces = 6 * batch.cells[:, None] + _sides(batch.shape)
    on_wall = model.wall_numbers.ravel()[faces] >= 0
    return interleave(8 * arrival_slots[faces] + model.orientations.ravel()[faces] * ~on_wall, batch.lanes, 0)


def source_patterns(model: Model, entries: Array, shape: int, warped: bool) -> Array:
    """The pressure's rate of change for a unit volume velocity, as (entries, coefficients)."""
    sources = model.sources[entries]
    deltas = Integrals(shape, model.order, warped, model.geometry(sources.cells)).point_source(sources.coordinates)
    return deltas * (sources.shares * model.impedance(sources.cells) * model.speed[sources.cells])[:, None]
