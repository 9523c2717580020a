"""Adding back a known wave, wherever the solution is read in cells that leave it out."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gpudg.discrete.integrals import Integrals
from gpudg.discrete.problem import Problem
from gpudg.discrete.protocols import KnownWave
from gpudg.mesh.geometry import Geometry
from gpudg.support.arrays import Array, chunks, distinct, find_sorted

_POINTS_IN_A_CHUNK = 20_000


class LeftOut:
    """At some points. Values are of the physical fields, and are for the points in `rows` alone."""

    def __init__(self, problem: Problem, keys: Array, positions: Array, waves: list[KnownWave] | None = None) -> None:
        """For (n, 3) positions, each in the mesh's cell with that key."""
        waves = problem.known_waves() if waves is None else waves
        held = [(wave, np.flatnonzero(find_sorted(wave.zone_keys, keys)[1])) for wave in waves]
        self.rows = distinct(np.concatenate([np.zeros(0, int), *(rows for _, rows in held)]))
        self._fields = problem.seen_components
        self._parts = [
            (wave, np.searchsorted(self.rows, rows), _sparse(wave.field_weights(positions[rows]), self._fields))
            for wave, rows in held
            if len(rows)
        ]

    def at(self, times: Array) -> Array:
        """As (rows, times, seen components)."""
        found = np.zeros((len(self.rows), len(times), self._fields))
        for wave, rows, weights in self._parts:
            if len(times) and wave.delays.reach_into(wave.span, times[0], times[-1]):
                found[rows] += self._by_point(weights @ wave(times - wave.delays.times[:, None]))
        return found

    def transfers(self, frequencies: Array) -> Array:
        """Over the signal, as (rows, frequencies, seen components)."""
        found = np.zeros((len(self.rows), len(frequencies), self._fields), complex)
        for wave, rows, weights in self._parts:
            found[rows] += self._by_point(weights @ wave.spectrum(frequencies))
        return found

    def _by_point(self, values: Array) -> Array:
        return values.reshape(-1, self._fields, values.shape[1]).transpose(0, 2, 1)


def _sparse(weights: Array, fields: int) -> Any:
    """Unlike a dense product, a sparse one has the same round-off however many times are asked for at once."""
    from scipy.sparse import csr_array

    weights = np.pad(weights, ((0, 0), (0, fields - weights.shape[1]), (0, 0)))
    return csr_array(weights.reshape(-1, weights.shape[2]))


def at_points(problem: Problem, cells: Array, coordinates: Array) -> LeftOut:
    """One point in each cell, by its reference coordinates."""
    positions = np.zeros((len(cells), 3))
    for shape in distinct(problem.shapes[cells]).tolist() if problem.known_waves() else ():
        own = problem.shapes[cells] == shape
        positions[own] = problem.geometry(cells[own]).at(shape, coordinates[own])
    return LeftOut(problem, problem.keys(cells), positions)


def sounding(problem: Problem, time: float) -> list[KnownWave]:
    return [wave for wave in problem.known_waves() if wave.delays.reach_into(wave.span, time, time)]


def in_cells(
    problem: Problem, waves: list[KnownWave], shape: int, keys: Array, points: Array
) -> Iterator[tuple[Array, LeftOut]]:
    """At the same reference points in cells of one shape, which may be another rank's. For each wave, the rows among
    `keys` of those that leave it out, and it at all their points."""
    for wave in waves:
        places, is_held = find_sorted(wave.zone_keys, keys)
        if len(rows := np.flatnonzero(is_held)):
            positions = Geometry(wave.zone_corners[places[rows]]).map(shape, points)
            yield rows, LeftOut(problem, np.repeat(keys[rows], len(points)), positions.reshape(-1, 3), [wave])


def projected(problem: Problem, time: float) -> Iterator[tuple[Array, Integrals, Array]]:
    """This rank's cells that leave something out at this time, kind by kind, and its coefficients as the state has
    them."""
    waves = sounding(problem, time)
    if not waves:
        return
    in_zones = np.isin(problem.keys(slice(None)), np.concatenate([wave.zone_keys for wave in waves]))
    every_cell = np.flatnonzero(in_zones & ~problem.is_in_layer())
    for kind, rows in problem.by_kind(every_cell):
        for part in chunks(len(rows), _POINTS_IN_A_CHUNK // (kind.order + 3) ** 3):
            cells = every_cell[rows[part]]
            integrals = Integrals(kind, problem.geometry(cells))
            points = integrals.fine_points()
            left_out = LeftOut(problem, np.repeat(problem.keys(cells), points.shape[1]), points.reshape(-1, 3), waves)
            values = left_out.at(np.full(1, time)).reshape(len(cells), -1, problem.seen_components).transpose(0, 2, 1)
            yield cells, integrals, integrals.project(values) * problem.field_scales(cells)[:, :, None]
