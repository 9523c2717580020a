"""Choosing each cell kernel's launch shape by timing a few on the device. A shape changes no result."""

import os
import time

from gpudg.backends.cuda import CudaBackend
from gpudg.backends.kernels import Kernel
from gpudg.backends.launch_shape import candidate_shapes
from gpudg.backends.timing import cell_rate
from gpudg.errors import InputError
from gpudg.support.log import log

_SECONDS = 60
_FEWEST_UNKNOWNS = 1_000_000  # fewer do not fill a GPU, whatever their shape
_CLEAR_GAIN = 1.03


def kernels_to_tune(backend: CudaBackend, unknowns: dict[Kernel, int]) -> list[Kernel]:
    """From how many unknowns each kernel has in a run. Those with most come first."""
    wish = os.environ.get("GPUDG_TUNE", "").strip()
    fewest = {"0": float("inf"), "1": 0}.get(wish, _FEWEST_UNKNOWNS)
    wanted = [kernel for kernel, count in unknowns.items() if count >= fewest and not backend.is_tuned(kernel)]
    return sorted(wanted, key=unknowns.__getitem__, reverse=True)


def tune(backend: CudaBackend, kernels: list[Kernel]) -> None:
    """Each gets an equal share of the time that is left. The usual shape is tried first."""
    log.info(f"timing launch shapes for {len(kernels)} kernel(s) on {backend.device_name}; this is done once")
    deadline = time.monotonic() + _SECONDS
    for done, kernel in enumerate(kernels):
        own_deadline = time.monotonic() + (deadline - time.monotonic()) / (len(kernels) - done)
        best, *others = candidate_shapes(kernel, backend.dtype, backend.limits)
        backend.use_shape(kernel, best)
        best_rate = cell_rate(backend, kernel)
        for shape in others:
            if time.monotonic() > own_deadline:
                break
            backend.use_shape(kernel, shape)
            try:
                rate = cell_rate(backend, kernel)
            except InputError:  # it does not compile in so few registers
                continue
            if rate > _CLEAR_GAIN * best_rate:
                best = shape
                best_rate = rate
        backend.use_shape(kernel, best)
        backend.remember_shape(kernel)
