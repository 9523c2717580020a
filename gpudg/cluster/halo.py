"""Sending the traces on a rank's cut to its neighbours while its interior cells compute."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpudg.backends.kernels import GATHER
from gpudg.backends.protocol import Backend, DeviceArray, Launch
from gpudg.cluster.team import Team
from gpudg.discrete.layout import Layout
from gpudg.errors import InputError
from gpudg.mesh.faces import cell_of
from gpudg.stepping.march.program import HostAction
from gpudg.support.arrays import Array, offsets, padded, runs


@dataclass(frozen=True, eq=False, kw_only=True)
class _Faces:
    """The cut's faces in the order that they travel one way: by rank, and each rank's finest level first."""

    ranks: Array
    sizes: Array
    levels: Array  # of the cells that send them

    def messages(self, coarsest: int) -> dict[int, slice]:
        """For each rank, the values of the levels that are stepping."""
        starts = offsets(self.sizes)
        found = {}
        for run in runs(self.ranks):
            size = int(self.sizes[run][self.levels[run] >= coarsest].sum())
            if size:
                found[int(self.ranks[run.start])] = slice(starts[run.start], starts[run.start] + size)
        return found


class Halo:
    """One message each way for each neighbouring rank in a pass, holding the levels that are stepping."""

    def __init__(self, team: Team, backend: Backend, layout: Layout, cuda_aware: bool) -> None:
        cut = layout.problem.cut
        sent = cut.faces[layout.send_order]
        received = cut.faces[layout.receive_order]
        ranks = cut.ranks[layout.send_order]
        self._comm = team.comm
        self._backend = backend
        self._sent = _Faces(ranks=ranks, sizes=layout.face_sizes(sent), levels=layout.problem.levels[cell_of(sent)])
        self._received = _Faces(
            ranks=ranks, sizes=layout.arriving_sizes(received), levels=cut.levels[layout.receive_order]
        )
        self._start = layout.halo_start

        indices = padded(layout.trace_indices(sent), backend.lanes(GATHER))
        self._indices = backend.upload(indices)
        self._packed = backend.zeros(len(indices))
        # Where MPI cannot reach the back end's arrays, the messages go through the host.
        self._is_staged = not (backend.on_host or cuda_aware)
        self._outgoing = np.zeros(len(indices), backend.dtype) if self._is_staged else self._packed
        self._incoming = np.zeros(self._received.sizes.sum() if self._is_staged else 0, backend.dtype)

    def pack(self, traces: DeviceArray) -> Launch:
        arguments = {"source": traces, "indices": self._indices, "target": self._packed}
        return Launch(GATHER, self._indices.size // self._backend.lanes(GATHER), arguments)

    def exchange(self, traces: DeviceArray, coarsest: int) -> tuple[HostAction, HostAction]:
        """What to call once the traces are packed, and what to call once the interior is under way."""
        from mpi4py import MPI

        halo = traces[self._start :]
        arrived = self._incoming if self._is_staged else halo
        receives = self._received.messages(coarsest)
        sends = self._sent.messages(coarsest)
        requests = [self._comm.Recv_init(arrived[part], rank) for rank, part in receives.items()]
        requests += [self._comm.Send_init(self._outgoing[part], rank) for rank, part in sends.items()]

        def send() -> None:
            MPI.Prequest.Startall(requests)

        def wait() -> None:
            MPI.Request.Waitall(requests)

        if self._backend.on_host:
            return send, wait

        # A device runs ahead of the host, so its messages leave once the interior has been launched.
        device: Any = self._backend
        waits_for_packing: list[Callable[[], Array]] = []

        landings = [(halo[part], arrived[part]) for part in receives.values()]

        def note_packing() -> None:
            waits_for_packing.append(device.fetch_aside(self._packed) if self._is_staged else device.mark())

        def send_and_wait() -> None:
            values = waits_for_packing.pop()()
            if self._is_staged:
                self._outgoing[:] = values
            send()
            wait()
            if self._is_staged:
                for target, values in landings:
                    device.write_aside(target, values)

        return note_packing, send_and_wait


def check_cuda_aware() -> None:
    """Handing a device pointer to an MPI that is not built for it crashes, so ask first where MPI can say."""
    import ctypes

    from mpi4py import MPI

    query = getattr(ctypes.CDLL(MPI.__file__), "MPIX_Query_cuda_support", None)
    if query is not None and not query():
        raise InputError(
            "cluster.cuda_aware_mpi: this MPI says it has no CUDA support. Remove the key, or load one that has."
        )
