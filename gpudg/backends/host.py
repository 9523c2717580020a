"""Arrays in the host's memory, as the `numpy` and `cpu` back ends keep them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpudg.support.arrays import Array
from gpudg.support.limits import available_memory

_CACHE_LINE = 64


class HostArrays:
    on_host = True

    def __init__(self, dtype: Any) -> None:
        self.dtype: np.dtype[Any] = np.dtype(dtype)

    def free_bytes(self) -> float:
        return available_memory()

    def zeros(self, count: int) -> Array:
        return _aligned_zeros(count, self.dtype)

    def upload(self, values: Array) -> Array:
        array = _aligned_zeros(values.size, self.dtype if values.dtype.kind == "f" else values.dtype)
        array[:] = values.ravel()
        return array

    def write(self, target: Array, values: Array) -> None:
        target[:] = values.ravel()

    def fetch(self, source: Array) -> Callable[[], Array]:
        return lambda: source


def _aligned_zeros(count: int, dtype: np.dtype[Any]) -> Array:
    raw = np.zeros(count * dtype.itemsize + _CACHE_LINE, np.uint8)
    return raw[-raw.ctypes.data % _CACHE_LINE :][: count * dtype.itemsize].view(dtype)
