"""The ranks of a run. One process alone is a team too, and needs no MPI."""

import operator
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, reduce
from typing import Any, TypeVar

from gpudg.cluster import launcher
from gpudg.errors import GpudgError, InputError, import_extra
from gpudg.support.limits import thread_count, usable_cores
from gpudg.support.log import log

T = TypeVar("T")


class Team:
    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = comm.rank if comm else 0
        self.size: int = comm.size if comm else 1
        # Processes that run alone under one launcher still take a GPU each.
        self.local_rank = launcher.launcher_local_rank() if launcher.runs_alone() else 0
        self.local_size = 1
        self.threads = thread_count()
        if comm:
            from mpi4py import MPI

            node = comm.Split_type(MPI.COMM_TYPE_SHARED)
            cores = usable_cores()
            self.local_rank = node.rank
            self.local_size = node.size
            self.threads = thread_count(sum(bool(cores & theirs) for theirs in node.allgather(cores)))
            node.Free()

    @property
    def leads(self) -> bool:
        return self.rank == 0

    def broadcast(self, value: T) -> T:
        return self.comm.bcast(value) if self.comm else value

    def everyone(self, value: T) -> list[T]:
        return self.comm.allgather(value) if self.comm else [value]

    def sum(self, value: T) -> T:
        """Added in the order of the ranks, so that it is the same on all of them."""
        return reduce(operator.add, self.everyone(value))

    def to_leader(self, value: T) -> list[T]:
        """Every rank's value on the leader, and nothing on the others."""
        return (self.comm.gather(value) or []) if self.comm else [value]

    def swap(self, values: Sequence[T]) -> list[T]:
        """Sends one value to each rank and gets one from each."""
        return self.comm.alltoall(values) if self.comm else list(values)

    def deal(self, make: Callable[[int], T]) -> T:
        """The leader makes each rank's share in turn, so that it never holds them all."""
        if not self.comm:
            return make(0)
        from mpi4py.util import pkl5

        comm = pkl5.Intracomm(self.comm)  # allows messages over 2 GiB
        if not self.leads:
            return comm.recv(source=0)
        for rank in range(1, self.size):
            comm.send(make(rank), rank)
        return make(0)

    @contextmanager
    def together(self) -> Iterator[None]:
        """An error of ours on any rank in this block is raised on all. The block must not communicate."""
        failure = None
        try:
            yield
        except GpudgError as error:
            failure = error if self.leads else type(error)(f"rank {self.rank}: {error}")
        failures = [error for error in self.everyone(failure) if error]
        if failures:
            raise failures[0] from None

    @contextmanager
    def abort_on_error(self) -> Iterator[None]:
        """Any other exception would leave the rest of the ranks waiting for ever."""
        try:
            yield
        except GpudgError:
            raise
        except BaseException as error:
            if self.comm:
                print(
                    f"gpudg: error on rank {self.rank}: {type(error).__name__}: {error}",
                    file=sys.stderr,
                    flush=True,
                )
                self.comm.Abort(1)
            raise


def world() -> Team:
    return _launched_team() if launcher.is_launched() else Team()


@cache
def _launched_team() -> Team:
    expected = launcher.launcher_size()
    if launcher.is_in_slurm_terminal() and launcher.launcher_rank() == 0:
        log.info(f"waiting for the other ranks. {launcher.HOW_TO_RUN_ALONE}")
    handler = signal.getsignal(signal.SIGUSR1)
    try:
        comm = import_extra("mpi4py.MPI", "mpi", "Running under an MPI launcher").COMM_WORLD
    except InputError as error:
        raise InputError(f"{error} {launcher.HOW_TO_RUN_ALONE}") from None
    except RuntimeError as error:
        raise InputError(
            f"mpi4py found no MPI library ({error}). Load your MPI module, or pip install mpich. "
            f"{launcher.HOW_TO_RUN_ALONE}"
        ) from None
    if callable(handler):
        signal.signal(signal.SIGUSR1, handler)  # MPICH installs its own
    if (expected is not None and comm.size != expected) or comm.size <= launcher.launcher_rank():
        raise InputError(
            f"the launcher started {expected or 'several'} ranks but MPI sees {comm.size}, so they do not match. Use "
            "the mpiexec of the MPI that mpi4py loads; with srun, try --mpi=pmi2 (MPICH) or --mpi=pmix (Open MPI). "
            f"{launcher.HOW_TO_RUN_ALONE}"
        )
    return Team(comm.Dup() if comm.size > 1 else None)
