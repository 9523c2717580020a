"""spectra.vtkhdf: the whole field's transfer function. It stands alone, and its steps are the frequencies."""

from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from gpudg.cluster.team import Team
from gpudg.discrete.integrals import times
from gpudg.discrete.problem import Problem
from gpudg.errors import InputError
from gpudg.results.directory import SPECTRA
from gpudg.results.field_index import start_grid
from gpudg.results.fields import node_values
from gpudg.results.files import new_hdf5, open_hdf5
from gpudg.results.lagrange import VTK_TYPES, lagrange_nodes
from gpudg.results.slabs import Slabs, ValuesOf
from gpudg.support.arrays import Array

POINT_DATA = ("amplitude", "phase", "level")
_LEAST_AMPLITUDE = 1e-30  # for the level of silence to be a number


@dataclass(frozen=True, eq=False, kw_only=True)
class Spectrum:
    frequency: float
    points: Array  # (nodes, 3)
    transfer: Array  # (nodes,), complex
    signal_unit: str
    remaining: float  # the sound in the mesh when the run ended, over its peak


def level_of(values: Array) -> Array:
    """In dB re 1."""
    return 20 * np.log10(np.maximum(np.abs(values), _LEAST_AMPLITUDE))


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
        positions = problem.geometry(cells).map(shape, lagrange_nodes(shape, problem.order)).transpose(0, 2, 1)
        return np.hstack([positions, times(transfers(cells, shape), node_values(shape, problem.order).T)])

    sizes = np.array([len(lagrange_nodes(shape, problem.order)) for shape in range(len(counts))])
    first_nodes = np.r_[0, np.cumsum(sizes * counts)]
    with (
        Slabs(team, problem, counts, most_slabs=1).collecting(nodal_values) as chunks,
        new_hdf5(directory / SPECTRA) if team.leads else nullcontext() as file,
    ):
        if file is None:
            return
        file.attrs.update({"order": problem.order, "cells": counts, **facts})
        grid = _start(file, counts, sizes, frequencies)
        for chunk in chunks:
            values = chunk.values.transpose(1, 0, 2).reshape(3 + len(frequencies), -1)
            first = first_nodes[chunk.shape] + sizes[chunk.shape] * chunk.rows.start
            nodes = slice(first, first + values.shape[1])
            grid["Points"][nodes], grid["Connectivity"][nodes] = values[:3].real.T, np.r_[nodes]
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


def stored_frequencies(directory: Path) -> Array:
    if not (directory / SPECTRA).exists():
        return np.zeros(0)
    with open_hdf5(directory / SPECTRA) as file:
        return file["VTKHDF/Steps/Values"][()]


def read_spectrum(directory: Path, frequency: float) -> Spectrum:
    frequencies = stored_frequencies(directory)
    matches = np.flatnonzero(np.isclose(frequencies, frequency, rtol=1e-5, atol=0))
    if not len(matches):
        held = f"It has {', '.join(f'{each:g}' for each in frequencies)} Hz. " if len(frequencies) else ""
        raise InputError(
            f"{directory}: has no level map at {frequency:g} Hz. {held}List it in output.frequencies, and run the "
            "case to its end."
        )
    with open_hdf5(directory / SPECTRA) as file:
        points, data = file["VTKHDF/Points"][()], file["VTKHDF/PointData"]
        rows = slice(matches[0] * len(points), (matches[0] + 1) * len(points))
        return Spectrum(
            frequency=float(frequencies[matches[0]]),
            points=points,
            transfer=data["amplitude"][rows] * np.exp(1j * np.radians(data["phase"][rows])),
            signal_unit=file.attrs["signal_unit"],
            remaining=float(file.attrs["remaining"]),
        )
