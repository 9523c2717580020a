"""What a back end does: hold flat arrays, and replay recorded kernel launches on them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from gpudg.backends.kernels import Kernel
from gpudg.support.arrays import Array

DeviceArray = Any  # flat; the only thing done to one outside its back end is to slice it
Arguments = dict[str, DeviceArray | int | float]  # by the names in the kernel's signature


@dataclass(frozen=True, eq=False)
class Launch:
    kernel: Kernel
    blocks: int
    arguments: Arguments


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
