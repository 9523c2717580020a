"""Names for the kernels in kernels/, and the constants that they share with Python."""

from dataclasses import dataclass
from functools import cached_property

from gpudg.bernstein.shapes import reference
from gpudg.discrete.kinds import CellKind

# What a pass does with its result; kernels/helpers/update.cuh has the same numbers.
ACCUMULATE = 1
LAST = 2
MIX_ROWS = 7  # as in kernels/helpers/mix.cuh


@dataclass(frozen=True)
class Kernel:
    """One of the files in kernels/. One that takes cells through a pass is built for one kind and order."""

    name: str
    includes: tuple[str, ...] = ()
    kind: CellKind | None = None
    order: int = 0

    @cached_property
    def scratch_size(self) -> int:
        """Values for each lane."""
        return self.kind.kernel.scratch_size(reference(self.kind.shape, self.order)) if self.kind else 0

    def __str__(self) -> str:
        return f"{self.name} ({self.kind}, order {self.order})" if self.kind else self.name


def cell_kernel(kind: CellKind, order: int) -> Kernel:
    return Kernel(name=kind.kernel.name, includes=kind.kernel.includes, kind=kind, order=order)


WALL = Kernel("wall", includes=("update",))
RELAY = Kernel("relay")
FOURIER = Kernel("fourier")
PROBE = Kernel("probe")
GATHER = Kernel("gather")
MIX = Kernel("mix")
WATCH = Kernel("watch")
TICK = Kernel("tick")
ENERGY = Kernel("energy")
SMALL_KERNELS = (WALL, RELAY, PROBE, FOURIER, GATHER, MIX, WATCH, TICK, ENERGY)
