"""Sending the traces on a rank's cut to its neighbours while its interior cells compute."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpudg.backends.protocol import GATHER, Backend, DeviceArray, Launch
from gpudg.cluster.team import Team
from gpudg.discrete.layout import Layout
from gpudg.errors import InputError
from gpudg.support.arrays import Array, offsets, padded, runs


class Halo:
    """One message each way for each neighbouring rank in a pass, holding the levels that are stepping."""

    def __init__(
        self, team: Team, cuda_aware: bool, backend: Backend, layout: Layout, traces: list[DeviceArray]
    ) -> None:
        model, cut = layout.model, layout.model.cut
        self._comm, self._backend, self._traces = team.comm, backend, traces
        self._direct = backend.on_host or cuda_aware
        sent, received = cut.faces[layout.send_order], cut.faces[layout.receive_order]
        self._ranks = cut.ranks[layout.send_order]
        self._sides = [
            (layout.face_sizes(sent), model.levels[sent // 6]),
            (layout.face_sizes(received), cut.levels[layout.receive_order]),
        ]
        indices = padded(layout.trace_indices(sent), backend.lanes(GATHER))
        self._indices, self._packed = backend.upload(indices), backend.zeros(len(indices))
        self._start = layout.halo_start
        self._outgoing = self._packed if self._direct else np.zeros(len(indices), backend.dtype)
        self._incoming = np.zeros(0 if self._direct else len(indices), backend.dtype)
        self._requests: list[Any] = []

    def pack(self, buffer: int) -> Launch:
        arguments = {"source": self._traces[buffer], "indices": self._indices, "target": self._packed}
        return Launch(GATHER, self._indices.size // self._backend.lanes(GATHER), arguments)

    def exchange(self, buffer: int, coarsest: int) -> tuple[Callable[[], None], Callable[[], None]]:
        """What to call once the traces are packed, and what to call once the interior is under way."""
        from mpi4py import MPI

        halo = self._traces[buffer][self._start :]
        sends, receives = (self._messages(sizes, levels >= coarsest) for sizes, levels in self._sides)
        arrived = halo if self._direct else self._incoming
        requests = [self._comm.Recv_init(arrived[part], rank) for rank, part in receives]
        requests += [self._comm.Send_init(self._outgoing[part], rank) for rank, part in sends]
        self._requests += requests
        backend: Any = self._backend
        packed: list[Any] = []

        def start_on_host() -> None:
            MPI.Prequest.Startall(requests)

        def finish_on_host() -> None:
            MPI.Request.Waitall(requests)

        # A device runs ahead of the host, so its messages leave once the interior has been launched.
        def start_on_device() -> None:
            packed.append(backend.mark() if self._direct else backend.fetch(self._packed))

        def finish_on_device() -> None:
            values = packed.pop()()
            if not self._direct:
                self._outgoing[:] = values
            start_on_host()
            finish_on_host()
            for _, part in [] if self._direct else receives:
                backend.write(halo[part], arrived[part])

        return (start_on_host, finish_on_host) if backend.on_host else (start_on_device, finish_on_device)

    def _messages(self, sizes: Array, stepping: Array) -> list[tuple[int, slice]]:
        starts = offsets(sizes)
        spans = [(run.start, int(sizes[run][stepping[run]].sum())) for run in runs(self._ranks)]
        return [(int(self._ranks[first]), slice(starts[first], starts[first] + size)) for first, size in spans if size]


def check_cuda_aware() -> None:
    """Handing a device pointer to an MPI that is not built for it crashes, so ask first where MPI can say."""
    import ctypes

    from mpi4py import MPI

    query = getattr(ctypes.CDLL(MPI.__file__), "MPIX_Query_cuda_support", None)
    if query is not None and not query():
        raise InputError(
            "cluster.cuda_aware_mpi: this MPI says it has no CUDA support. Remove the key, or load one that has."
        )
