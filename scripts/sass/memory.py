"""Global, shared and local memory, with every access checked for range."""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scripts.sass.errors import MemoryFault

Array = NDArray[Any]
ALIGNMENT = 512  # of CuPy's allocations


def aligned_bytes(count: int) -> Array:
    """Zeros that start where a device allocation could, so that sectors fall as they would on a GPU."""
    padded = np.zeros(count + ALIGNMENT, np.uint8)
    start = -padded.ctypes.data % ALIGNMENT
    return padded[start : start + count]


def holds(array: Array, address: int) -> bool:
    return 0 <= address - array.ctypes.data < array.nbytes


class GlobalMemory:
    """Host arrays at their own addresses, so that a device pointer is simply a host pointer."""

    def __init__(self, arrays: Sequence[Array]) -> None:
        spans = sorted((array.ctypes.data, array.ctypes.data + array.nbytes) for array in arrays)
        self._starts = np.array([start for start, _ in spans])
        self._ends = np.maximum.accumulate([end for _, end in spans])  # arrays may overlap
        self._base = spans[0][0] // 16 * 16
        size = -(-(int(self._ends[-1]) - self._base) // 16) * 16
        # One view covers the arrays and the gaps between them. `offsets` keeps accesses out of the gaps.
        window = {"data": (self._base, False), "shape": (size,), "typestr": "|u1", "version": 3}
        self.bytes: Array = np.asarray(SimpleNamespace(__array_interface__=window))

    def offsets(self, addresses: Array, size: int, threads: Array) -> Array:
        """Where these addresses fall in `bytes`."""
        nearest = np.searchsorted(self._starts, addresses, "right") - 1
        if (nearest < 0).any() or (addresses + size > self._ends[nearest]).any():
            raise MemoryFault("a global address is outside every array")
        return addresses - self._base


class PrivateMemory:
    """`size` bytes for each group of threads: a block for shared memory, and one thread for local."""

    def __init__(self, name: str, size: int, threads: int, group: int, fill: int = 0) -> None:
        self._name = name
        self._size = size
        self._group = group
        self._stride = -(-size // 16) * 16
        self.bytes: Array = np.zeros(threads // group * self._stride, np.uint8)
        if fill:
            self.bytes.fill(fill)

    def offsets(self, addresses: Array, size: int, threads: Array) -> Array:
        """Where these threads' addresses fall in `bytes`."""
        if addresses.min() < 0 or addresses.max() + size > self._size:
            raise MemoryFault(f"a {self._name} address is outside its {self._size} bytes")
        return addresses + threads // self._group * self._stride
