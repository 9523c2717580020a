"""Receivers: recorded on the back end, fetched in batches, and sampled at any time within a step."""

from dataclasses import dataclass

import numpy as np

from gpudg.acoustics.model import FIELDS
from gpudg.backends.protocol import PROBE, Backend, DeviceArray, Launch
from gpudg.bernstein.shapes import reference
from gpudg.discrete.layout import Layout, interleave
from gpudg.stepping.polynomial import Polynomial
from gpudg.support.arrays import Array, padded, runs


@dataclass(frozen=True, eq=False)
class _Group:
    """The entries in one batch of cells."""

    entries: Array
    level: int
    blocks: int
    arguments: dict[str, object]
    samples: DeviceArray


class Probes:
    """A step records the state at its end. A `dense` one also records each term of its series."""

    def __init__(
        self,
        layout: Layout,
        backend: Backend,
        stability: Polynomial,
        level_count: int,
        dense: bool,
        capacity: int,
    ) -> None:
        self._model, self._backend, self._stability = layout.model, backend, stability
        self._lanes, self._top = backend.lanes(PROBE), level_count - 1
        self._rows = stability.degree + 1 if dense else 1
        points = self._model.receivers
        order = np.lexsort((layout.row_of[points.cells], layout.batch_of[points.cells]))
        self._groups = []
        for run in runs(layout.batch_of[points.cells[order]]):
            entries = order[run]
            batch = layout.cells[layout.batch_of[points.cells[entries[0]]]]
            block, lane = np.divmod(layout.row_of[points.cells[entries]], batch.lanes)
            starts = padded(batch.state_start + block * (FIELDS * batch.size * batch.lanes) + lane, self._lanes)
            weights = reference(batch.shape, self._model.order).evaluate(points.coordinates[entries])
            stride = self._rows * FIELDS * len(starts)
            arguments = {
                "starts": backend.upload(starts), "stride": batch.lanes, "size": batch.size,
                "weights": backend.upload(interleave(weights, self._lanes)), "sample_stride": stride,
            }  # fmt: skip
            samples = backend.zeros((capacity << batch.level) * stride)
            self._groups.append(_Group(entries, batch.level, len(starts) // self._lanes, arguments, samples))

    def launches(self, level: int, term: int, values: DeviceArray, clock: DeviceArray) -> list[Launch]:
        """Term `degree` stands for the state at the end of the step."""
        row = term - (self._stability.degree + 1 - self._rows)
        return [
            Launch(
                PROBE,
                g.blocks,
                g.arguments
                | {
                    "values": values,
                    "clock": clock,
                    "samples": g.samples[row * g.blocks * FIELDS * self._lanes :],
                },
            )
            for g in self._groups
            if g.level == level and row >= 0
        ]

    def collect(self, steps: Array | None, fractions: Array | None = None) -> tuple[Array, Array]:
        """The receivers on this rank, and their share of p and u as (receivers, samples, 4).

        The samples are at the ends of these coarse steps of the batch, or at `fractions` of them.
        With no steps there is one sample, of the state that was last refreshed.
        """
        points = self._model.receivers
        receivers, rows = np.unique(points.numbers, return_inverse=True)
        found = np.zeros((len(receivers), 1 if steps is None else len(steps), FIELDS))
        for group, wait in [(group, self._backend.fetch(group.samples)) for group in self._groups]:
            table = wait().reshape(-1, self._rows, group.blocks, FIELDS, self._lanes)
            if steps is None or fractions is None:
                values = table[[0] if steps is None else ((steps + 1) << group.level) - 1, -1].astype(float)
            else:
                values = self._within(table, group.level, steps, fractions)
            values = values.transpose(1, 3, 0, 2).reshape(group.blocks * self._lanes, -1, FIELDS)[: len(group.entries)]
            values *= points.shares[group.entries, None, None]
            values[:, :, 1:] /= self._model.impedance(points.cells[group.entries])[:, None, None]
            np.add.at(found, rows[group.entries], values)
        return receivers, found

    def _within(self, table: Array, level: int, steps: Array, fractions: Array) -> Array:
        """P(fraction dt L) q, which is a shorter step and so just as stable and accurate."""
        own = np.minimum((fractions * 2**level).astype(int), 2**level - 1)
        weights = self._stability.part_way(2.0 ** (self._top - level), fractions * 2**level - own)
        rows = (steps << level) + own
        total = np.zeros((len(rows), *table.shape[2:]))
        for term, weight in enumerate(weights.T):
            total += weight[:, None, None, None] * table[rows, term]
        return total
