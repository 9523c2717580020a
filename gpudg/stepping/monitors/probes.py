"""Receivers: recorded on the back end, fetched in batches, and sampled at any time within a step."""

from dataclasses import dataclass

import numpy as np

from gpudg.backends.kernels import PROBE
from gpudg.backends.protocol import Arguments, Backend, DeviceArray, Launch
from gpudg.discrete.batches import interleave
from gpudg.discrete.layout import Layout
from gpudg.discrete.problem import Problem
from gpudg.stepping.march.polynomial import Scheme
from gpudg.support.arrays import Array, groups_by, padded


@dataclass(frozen=True, eq=False, kw_only=True)
class _Group:
    """The receivers' entries in one batch of cells."""

    entries: Array
    level: int
    fields: int
    blocks: int
    arguments: Arguments
    samples: DeviceArray  # [step][row][block][field][lane]


@dataclass(frozen=True, eq=False)
class Shares:
    """What this rank's cells add to the receivers that they hold."""

    receivers: Array
    values: Array  # (those receivers, samples, fields), physical


def _rows_in_a_step(scheme: Scheme, dense: bool) -> int:
    """A step records the state at its end. A dense one first records each term of its series."""
    return scheme.terms + 1 if dense else 1


def values_in_a_step(problem: Problem, scheme: Scheme, dense: bool) -> int:
    """That one coarse step records."""
    own_steps = 2 ** problem.levels[problem.receivers.cells].astype(int)
    return problem.seen_components * _rows_in_a_step(scheme, dense) * int(own_steps.sum())


class Probes:
    def __init__(self, layout: Layout, backend: Backend, scheme: Scheme, dense: bool, capacity: int) -> None:
        """There is room for `capacity` coarse steps."""
        self._layout = layout
        self._problem = layout.problem
        self._backend = backend
        self._scheme = scheme
        self._lanes = backend.lanes(PROBE)
        self._rows = _rows_in_a_step(scheme, dense)
        cells = self._problem.receivers.cells
        by_batch = groups_by([layout.batch_of[cells]], within=layout.row_of[cells])
        self._groups = [self._upload(entries, capacity) for entries in by_batch]

    def launches(self, coarsest: int, term: int, values: DeviceArray, clocks: DeviceArray) -> list[Launch]:
        """The term after the last stands for the state at the end of the step."""
        row = term - (self._scheme.terms + 1 - self._rows)
        launches = []
        for group in self._groups:
            if group.level >= coarsest and row >= 0:
                row_size = group.blocks * group.fields * self._lanes
                own = {"values": values, "clock": clocks[group.level :], "samples": group.samples[row * row_size :]}
                launches.append(Launch(PROBE, group.blocks, group.arguments | own))
        return launches

    def collect(self, steps: Array | None, fractions: Array | None = None) -> Shares:
        """Samples at the ends of these coarse steps of the batch, or at `fractions` of them.

        With no steps there is one sample, of the state that was last refreshed.
        """
        points = self._problem.receivers
        fields = self._problem.seen_components
        receivers, rows = np.unique(points.numbers, return_inverse=True)
        found = np.zeros((len(receivers), 1 if steps is None else len(steps), fields))
        waits = [self._backend.fetch(group.samples) for group in self._groups]
        for group, wait in zip(self._groups, waits):
            table = wait().reshape(-1, self._rows, group.blocks, group.fields, self._lanes)
            by_sample = self._samples(table, group.level, steps, fractions)
            by_lane = by_sample.transpose(1, 3, 0, 2).reshape(group.blocks * self._lanes, -1, group.fields)
            values = by_lane[: len(group.entries)] * points.shares[group.entries, None, None]
            values /= self._problem.field_scales(points.cells[group.entries])[:, None, : group.fields]
            np.add.at(found[:, :, : group.fields], rows[group.entries], values)
        return Shares(receivers, found)

    def _upload(self, entries: Array, capacity: int) -> _Group:
        layout = self._layout
        points = self._problem.receivers[entries]
        batch = layout.cells[layout.batch_of[points.cells[0]]]
        blocks, lanes = np.divmod(layout.row_of[points.cells], batch.lanes)
        starts = padded(batch.state_start + blocks * batch.block_size + lanes, self._lanes)
        weights = batch.kind.cell.evaluate(points.coordinates)
        step_size = self._rows * batch.kind.seen_components * len(starts)
        return _Group(
            entries=entries,
            level=batch.level,
            fields=batch.kind.seen_components,
            blocks=len(starts) // self._lanes,
            arguments={
                "starts": self._backend.upload(starts),
                "stride": batch.lanes,
                "size": batch.size,
                "fields": batch.kind.seen_components,
                "weights": self._backend.upload(interleave(weights, self._lanes)),
                "sample_stride": step_size,
            },
            samples=self._backend.zeros(capacity * 2**batch.level * step_size),
        )

    def _samples(self, table: Array, level: int, steps: Array | None, fractions: Array | None) -> Array:
        """From (own steps, rows, ...) to (samples, ...)."""
        if steps is None:
            return table[:1, -1]
        own_steps = 2**level  # in a coarse one
        if fractions is None:
            return table[(steps + 1) * own_steps - 1, -1]
        # P(fraction dt L) q is a shorter step, and so just as stable and accurate.
        whole_steps = np.minimum((fractions * own_steps).astype(int), own_steps - 1)
        beyond = fractions * own_steps - whole_steps
        weights = self._scheme.polynomial.part_way(self._scheme.finest_steps_in(level), beyond)
        rows = steps * own_steps + whole_steps
        total = np.zeros((len(rows), *table.shape[2:]))
        for term, weight in enumerate(weights.T):
            total += weight[:, None, None, None] * table[rows, term]
        return total
