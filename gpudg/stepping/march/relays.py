"""Faces whose arriving waves have known waves added to them, each value with delays of its own."""

import numpy as np

from gpudg.backends.kernels import RELAY
from gpudg.backends.protocol import Arguments, Backend, DeviceArray, Launch
from gpudg.discrete.batches import RelayBatch, interleave
from gpudg.discrete.layout import Layout
from gpudg.stepping.march.drive import signal_series
from gpudg.stepping.march.polynomial import Scheme
from gpudg.support.arrays import Array, distinct, groups_by, offsets, padded

_WEIGHT_OF_A_PLANE_WAVE = 2  # on a face that it meets squarely


def relayed_in_a_step(layout: Layout, scheme: Scheme) -> int:
    """Values of the signals that one coarse step needs."""
    relays = layout.problem.relays
    by_level = _numbers_by_level(layout).items()
    return sum(2**level * scheme.terms * relays[number].delays.count for level, own in by_level for number in own)


def _numbers_by_level(layout: Layout) -> dict[int, Array]:
    numbers = layout.problem.relayed.numbers
    return {
        level: distinct(
            np.concatenate([numbers[each.entries].ravel() for each in layout.relays if each.level == level])
        )
        for level in sorted({batch.level for batch in layout.relays})
    }


class _Table:
    """One level's signals on the back end, as [step of the batch][term][relay and delay]."""

    def __init__(self, layout: Layout, backend: Backend, numbers: Array, steps: int, terms: int) -> None:
        self._backend = backend
        self._terms = terms
        self._relays = [layout.problem.relays[number] for number in numbers]
        counts = np.array([relay.delays.count for relay in self._relays])
        self.first_columns = dict(zip(numbers.tolist(), offsets(counts).tolist()))
        self.width = int(counts.sum())
        self._shape = (steps * terms + 1, self.width)  # weights that are only padding may read past the last row
        self.values = backend.zeros(self._shape[0] * self.width)
        self.is_sounding = backend.upload(np.zeros(1, np.int32))
        self.sounds_now = False

    def fill(self, starts: Array, step: float, term_step: float) -> float:
        """For steps from these times. Returns a bound on any signal's integral over them, at any delay."""
        sounding = [
            (relay, first)
            for relay, first in zip(self._relays, self.first_columns.values())
            if len(starts) and relay.delays.reach_into(relay.span, starts[0], starts[-1] + step)
        ]
        if bool(sounding) != self.sounds_now:
            self.sounds_now = bool(sounding)
            self._backend.write(self.is_sounding, np.full(1, self.sounds_now, np.int32))
        if not sounding:
            return 0.0
        table = np.zeros(self._shape)
        bound = 0.0
        for relay, first in sounding:
            series, bounds = signal_series(relay, starts - relay.delays.times[:, None], step, term_step, self._terms)
            table[: len(starts) * self._terms, first : first + len(series)] = series.reshape(len(series), -1).T
            bound = max(bound, float(bounds.max()))
        self._backend.write(self.values, table)
        return bound


class Relays:
    def __init__(self, layout: Layout, backend: Backend, scheme: Scheme, capacity: int) -> None:
        self._layout = layout
        self._backend = backend
        self._terms = scheme.terms
        self._tables = {
            level: _Table(layout, backend, numbers, capacity * 2**level, scheme.terms)
            for level, numbers in _numbers_by_level(layout).items()
        }
        self._largest_weight = 0.0  # of a value's, summed
        self._arguments = {batch: self._upload(batch) for batch in layout.relays}
        self._slots: dict[tuple[RelayBatch, bool], DeviceArray] = {}

    def link(self, arrivals: Array, alone: bool) -> None:
        """Takes the slots that faces read, in a step with or without the next coarser level."""
        for batch in self._layout.relays:
            indices = self._layout.relayed_indices(batch, arrivals)
            self._slots[batch, alone] = self._backend.upload(padded(indices.ravel(), batch.lanes))

    def fill(self, level: int, starts: Array, step: float, term_step: float) -> float:
        """For one level's steps from these times. Returns a bound on the integral over them of a plane wave that is as
        strong as any that is relayed."""
        if level not in self._tables:
            return 0.0
        return self._tables[level].fill(starts, step, term_step) * self._largest_weight / _WEIGHT_OF_A_PLANE_WAVE

    def are_silent(self) -> bool:
        """Throughout the steps that they were last filled for."""
        return not any(table.sounds_now for table in self._tables.values())

    def launches(
        self, coarsest: int, term: int, traces: DeviceArray, clocks: DeviceArray, for_walls: bool, quiet: bool
    ) -> list[Launch]:
        """Those that walls read, or else those that cells read."""
        launches = []
        for batch in self._layout.relays:
            if batch.level >= coarsest and batch.is_for_walls == for_walls and not (quiet and batch.is_between_cells):
                table = self._tables[batch.level]
                own = {
                    "traces": traces,
                    "slots": self._slots[batch, coarsest > 0 and batch.level == coarsest],
                    "replies": traces[batch.trace_start :],
                    "drive": table.values[term * table.width :],
                    "clock": clocks[batch.level :],
                }
                launches.append(Launch(RELAY, batch.blocks, self._arguments[batch] | own))
        return launches

    def _upload(self, batch: RelayBatch) -> Arguments:
        problem = self._layout.problem
        table = self._tables[batch.level]
        entries = batch.entries.ravel()
        numbers = problem.relayed.numbers[entries]
        by_relay = groups_by([numbers], within=entries)
        runs = [_shortest_runs(problem.relay_weights(entries[rows])) for rows in by_relay]
        values = batch.value_count // len(batch.faces)
        width = max(own.shape[2] for _, own in runs)
        columns = np.zeros(len(entries), np.int64)
        weights = np.zeros((len(entries), values, width))
        for rows, (firsts, own) in zip(by_relay, runs):
            columns[rows] = table.first_columns[numbers[rows[0]]] + firsts
            weights[rows, :, : own.shape[2]] = own
        weights = weights.reshape(*batch.entries.shape, values, width).swapaxes(1, 2).reshape(batch.value_count, -1)
        self._largest_weight = max(self._largest_weight, float(np.abs(weights).sum(axis=1).max()))

        is_reflected = problem.are_plain_walls(batch.faces)
        gains = np.where(is_reflected, problem.reflection.ravel()[batch.faces], 1.0)
        columns = np.repeat(columns.reshape(batch.entries.shape), values, axis=0)
        return {
            "gains": self._backend.upload(padded(np.repeat(gains, values), batch.lanes)),
            "weights": self._backend.upload(interleave(weights, batch.lanes)),
            "columns": self._backend.upload(interleave(columns, batch.lanes)),
            "runs": batch.entries.shape[1],
            "width": width,
            "is_sounding": table.is_sounding,
            "drive_stride": self._terms * table.width,
        }


def _shortest_runs(weights: Array) -> tuple[Array, Array]:
    """From (faces, values, delays) to each face's first delay, and its weights from there on."""
    is_used = np.asarray(weights.any(axis=1))
    firsts = is_used.argmax(axis=1)
    ends = is_used.shape[1] - is_used[:, ::-1].argmax(axis=1)
    width = int((ends - firsts)[is_used.any(axis=1)].max(initial=1))
    firsts = np.minimum(firsts, is_used.shape[1] - width)
    return firsts, np.take_along_axis(weights, firsts[:, None, None] + np.arange(width), axis=2)
