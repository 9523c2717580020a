"""Writing spectra.vtkhdf."""

from contextlib import nullcontext
from pathlib import Path

import h5py
import numpy as np

from gpudg.cluster.team import Team
from gpudg.discrete.integrals import times
from gpudg.discrete.left_out import in_cells
from gpudg.discrete.problem import Problem
from gpudg.results.directory import SPECTRA
from gpudg.results.fields import node_values
from gpudg.results.files import new_hdf5
from gpudg.results.lagrange import VTK_TYPES, lagrange_nodes
from gpudg.results.slabs import Slabs, ValuesOf
from gpudg.results.spectra import POINT_DATA, level_of
from gpudg.results.vtk_grid import start_grid
from gpudg.support.arrays import Array


def write_spectra(
    directory: Path,
    team: Team,
    problem: Problem,
    counts: list[int],
    frequencies: Array,
    transfers: ValuesOf,
    facts: dict[str, str | float],
) -> None:
    """`transfers` gives complex (cells, frequencies, coefficients). All the ranks call this, and the leader writes."""

    def nodal_values(cells: Array, shape: int) -> Array:
        """The nodes' three coordinates, and then the transfers there."""
        nodes = lagrange_nodes(shape, problem.highest_order)
        values = times(transfers(cells, shape), node_values(shape, problem.highest_order).T)
        for rows, left_out in in_cells(problem, problem.known_waves(), shape, problem.keys(cells), nodes):
            values[rows] += left_out.transfers(frequencies)[..., 0].reshape(len(rows), len(nodes), -1).swapaxes(1, 2)
        return np.hstack([problem.geometry(cells).map(shape, nodes).transpose(0, 2, 1), values])

    sizes = np.array([len(lagrange_nodes(shape, problem.highest_order)) for shape in range(len(counts))])
    first_nodes = np.r_[0, np.cumsum(sizes * counts)]
    with (
        Slabs(team, problem, counts, most_slabs=1).collecting(nodal_values) as chunks,
        new_hdf5(directory / SPECTRA) if team.leads else nullcontext() as file,
    ):
        if file is None:
            return
        file.attrs.update({"order": problem.highest_order, "cells": counts, **facts})
        grid = _start(file, counts, sizes, frequencies)
        for chunk in chunks:
            values = chunk.values.transpose(1, 0, 2).reshape(3 + len(frequencies), -1)
            first = first_nodes[chunk.shape] + sizes[chunk.shape] * chunk.rows.start
            nodes = slice(first, first + values.shape[1])
            grid["Points"][nodes] = values[:3].real.T
            grid["Connectivity"][nodes] = np.r_[nodes]
            for step, transfer in enumerate(values[3:]):
                rows = slice(nodes.start + step * first_nodes[-1], nodes.stop + step * first_nodes[-1])
                for name, data in zip(POINT_DATA, (np.abs(transfer), np.angle(transfer, deg=True), level_of(transfer))):
                    grid["PointData"][name][rows] = data


def _start(file: h5py.File, counts: list[int], sizes: Array, frequencies: Array) -> h5py.Group:
    point_count = int(sizes @ counts)
    grid = start_grid(file, point_count, sum(counts), frequencies, cell_data=(), point_data=POINT_DATA)
    grid["Types"] = np.repeat(VTK_TYPES, counts).astype(np.uint8)
    grid["Offsets"] = np.r_[0, np.cumsum(np.repeat(sizes, counts))]
    grid.create_dataset("Points", (point_count, 3), float)
    grid.create_dataset("Connectivity", (point_count,), np.int64)
    for name in POINT_DATA:
        grid["PointData"].create_dataset(name, (len(frequencies) * point_count,), float)
    return grid
