"""Names for the kernels in kernels/, and the constants that they share with Python."""

from dataclasses import dataclass
from functools import cached_property

from gpudg.discrete.kinds import CellKind

# What a pass does with its result; kernels/helpers/update.cuh has the same numbers.
ACCUMULATE = 1
LAST = 2
MIX_ROWS = 7  # as in kernels/helpers/mix.cuh
JOIN_TASKS_IN_A_BLOCK = 16  # as in kernels/helpers/join.cuh


_PLUMBING = ("cell/algebra.cuh", "helpers/update.cuh", "cell/block.cuh")  # of every cell kernel


@dataclass(frozen=True)
class Kernel:
    """One that takes cells through a pass is built for one kind."""

    name: str
    files: tuple[str, ...]  # within kernels/, unless they are absolute
    kind: CellKind | None = None

    @property
    def order(self) -> int:
        return self.kind.order if self.kind else 0

    @cached_property
    def scratch_size(self) -> int:
        """Values for each lane."""
        return self.kind.kernel.scratch_size(self.kind) if self.kind else 0

    def __str__(self) -> str:
        return f"{self.name} ({self.kind}, order {self.order})" if self.kind else self.name


def cell_kernel(kind: CellKind) -> Kernel:
    return Kernel(name=kind.kernel.name, files=(*_PLUMBING, *kind.kernel.files), kind=kind)


def _helper(name: str, *ahead_of_it: str) -> Kernel:
    return Kernel(name=name, files=tuple(f"helpers/{each}.cuh" for each in (*ahead_of_it, name)))


WALL = _helper("wall", "update")
JOIN = _helper("join")
RELAY = _helper("relay")
FOURIER = _helper("fourier")
PROBE = _helper("probe")
GATHER = _helper("gather")
MIX = _helper("mix")
WATCH = _helper("watch")
TICK = _helper("tick")
ENERGY = _helper("energy")
SMALL_KERNELS = (WALL, JOIN, RELAY, PROBE, FOURIER, GATHER, MIX, WATCH, TICK, ENERGY)
