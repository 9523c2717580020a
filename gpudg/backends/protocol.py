"""What a back end does: hold flat arrays, and replay recorded kernel launches on them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from gpudg.acoustics.model import treated_as_warped
from gpudg.bernstein.shapes import HEX, PRISM, PYRAMID, SHAPE_NAMES, TET
from gpudg.support.arrays import Array

DeviceArray = Any  # flat; the only thing done to one outside its back end is to slice it

# What a pass does with its result; kernels/update.cuh has the same numbers.
ACCUMULATE, LAST = 1, 2
MIX_ROWS = 7  # as in kernels/mix.cuh
_WARPED_NAMES = {HEX: "warped_hex", PRISM: "warped_prism", PYRAMID: "pyramid"}


@dataclass(frozen=True)
class Kernel:
    """One of the files in kernels/, built for one shape and order if it works on cells."""

    name: str
    shape: int | None = None
    order: int | None = None

    @property
    def warped(self) -> bool:
        """Whether it takes a map's monomials rather than constant gradients."""
        return self.name in _WARPED_NAMES.values()

    def __str__(self) -> str:
        return self.name if self.shape is None else f"{self.name} ({SHAPE_NAMES[self.shape]}, order {self.order})"


def cell_kernel(shape: int, warped: bool, order: int) -> Kernel:
    if shape == TET:
        return Kernel("tet", shape, order)
    return Kernel(_WARPED_NAMES[shape] if treated_as_warped(shape, warped, order) else "affine", shape, order)


WALL, PROBE, GATHER, MIX, WATCH, TICK = PLAIN_KERNELS = tuple(
    map(Kernel, ("wall", "probe", "gather", "mix", "watch", "tick"))
)


def all_kernels(orders: Iterable[int]) -> list[Kernel]:
    cells = (cell_kernel(shape, warped, order) for order in orders for shape in range(4) for warped in (False, True))
    return [*PLAIN_KERNELS, *dict.fromkeys(cells)]


@dataclass(frozen=True, eq=False)
class Launch:
    kernel: Kernel
    blocks: int
    arguments: dict[str, Any]  # by the names in the kernel's signature


Stage = Sequence[Launch]  # launches that may run at the same time
Program = Callable[[int], None]  # runs its stages in order, that many times


class Backend(Protocol):
    name: str
    dtype: np.dtype[Any]
    on_host: bool  # whether its arrays are NumPy's

    def lanes(self, kernel: Kernel) -> int:
        """How many cells or values one block of this kernel takes."""

    def load(self, kernels: Iterable[Kernel]) -> None:
        """Compiles these kernels, or finds them in the cache."""

    def free_bytes(self) -> float: ...

    def zeros(self, count: int) -> DeviceArray: ...

    def upload(self, values: Array) -> DeviceArray:
        """A new array. Floating-point values take the back end's precision."""

    def write(self, target: DeviceArray, values: Array) -> None: ...

    def fetch(self, source: DeviceArray) -> Callable[[], Array]:
        """Starts a copy to the host after the work so far; the result waits for it.

        The values stay good until the same array is fetched again, or on the host until it changes.
        """

    def record(self, stages: Sequence[Stage]) -> Program: ...
