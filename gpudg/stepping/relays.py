"""Faces whose arriving waves have a signal added to them, each value with a delay of its own."""

import numpy as np

from gpudg.backends.kernels import RELAY
from gpudg.backends.protocol import Arguments, Backend, DeviceArray, Launch
from gpudg.discrete.batches import RelayBatch, interleave
from gpudg.discrete.layout import Layout
from gpudg.stepping.drive import signal_series
from gpudg.stepping.polynomial import Scheme
from gpudg.support.arrays import Array, padded


def relayed_in_a_step(layout: Layout, scheme: Scheme) -> int:
    """Values of the signal that one coarse step needs."""
    relay = layout.problem.relay
    own_steps = sum(2**level for level in {batch.level for batch in layout.relays})
    return own_steps * scheme.terms * len(relay.delays) if relay else 0


class Relays:
    """Each level has a table of the signal, as [step of the batch][term][delay]."""

    def __init__(self, layout: Layout, backend: Backend, scheme: Scheme, capacity: int) -> None:
        self._layout, self._backend, self._terms = layout, backend, scheme.terms
        self._relay = layout.problem.relay
        self._delays = self._relay.delays if self._relay else np.zeros(0)
        self._tables = {
            level: backend.zeros(capacity * 2**level * scheme.terms * len(self._delays))
            for level in sorted({batch.level for batch in layout.relays})
        }
        self._arguments = {batch: self._upload(batch) for batch in layout.relays}
        self._slots: dict[tuple[RelayBatch, bool], DeviceArray] = {}

    def link(self, arrivals: Array, alone: bool) -> None:
        """Takes the slots that faces read, in a step with or without the next coarser level."""
        for batch in self._layout.relays:
            indices = self._layout.arriving_indices(batch.faces, arrivals)
            self._slots[batch, alone] = self._backend.upload(padded(indices.ravel(), batch.lanes))

    def fill(self, level: int, starts: Array, step: float, term_step: float) -> float:
        """For one level's steps from these times. Returns a bound on the signal's integral over them, at any delay."""
        if self._relay is None or level not in self._tables:
            return 0.0
        series, bounds = signal_series(self._relay, starts - self._delays[:, None], step, term_step, self._terms)
        table = np.zeros(self._tables[level].size)
        table[: series.size] = series.transpose(1, 2, 0).ravel()
        self._backend.write(self._tables[level], table)
        return float(bounds.max())

    def launches(self, coarsest: int, term: int, traces: DeviceArray, clocks: DeviceArray) -> list[Launch]:
        launches = []
        for batch in (batch for batch in self._layout.relays if batch.level >= coarsest):
            own = {
                "traces": traces,
                "slots": self._slots[batch, coarsest > 0 and batch.level == coarsest],
                "replies": traces[batch.trace_start :],
                "drive": self._tables[batch.level][term * len(self._delays) :],
                "clock": clocks[batch.level :],
            }
            launches.append(Launch(RELAY, batch.blocks, self._arguments[batch] | own))
        return launches

    def _upload(self, batch: RelayBatch) -> Arguments:
        firsts, weights = self._layout.problem.relay_weights(batch.faces)
        _, values, width = weights.shape
        return {
            "weights": self._backend.upload(interleave(weights.reshape(-1, width), batch.lanes)),
            "columns": self._backend.upload(padded(np.repeat(firsts, values).astype(np.int64), batch.lanes)),
            "width": width,
            "drive_stride": self._terms * len(self._delays),
        }
