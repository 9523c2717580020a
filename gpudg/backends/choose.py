"""Opening a back end by name."""

from typing import Any

from gpudg.backends.cpu import CpuBackend
from gpudg.backends.cuda import CudaBackend
from gpudg.backends.cuda_setup import NO_DRIVER, may_have_driver
from gpudg.backends.kernels import TICK
from gpudg.backends.numpy_backend import NumpyBackend
from gpudg.backends.protocol import Backend
from gpudg.errors import InputError

BACKEND_NAMES = ("cuda", "cpu", "numpy")


def open_backend(name: str, dtype: Any, threads: int | None = None, local_rank: int = 0) -> Backend:
    if name == "cuda":
        return CudaBackend(dtype, local_rank)
    return CpuBackend(dtype, threads) if name == "cpu" else NumpyBackend(dtype)


def first_working(dtype: Any, threads: int, local_rank: int) -> tuple[Backend, dict[str, str]]:
    """The first back end that opens and can build a kernel, and why each before it could not."""
    reasons = {} if may_have_driver() else {"cuda": NO_DRIVER}
    for name in (name for name in BACKEND_NAMES[:-1] if name not in reasons):
        try:
            backend = open_backend(name, dtype, threads, local_rank)
            backend.load([TICK])
        except InputError as error:
            reasons[name] = str(error)
        else:
            return backend, reasons
    return NumpyBackend(dtype), reasons
