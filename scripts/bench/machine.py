"""This machine's memory bandwidth and arithmetic peak, measured with the back end's own toolchain."""

import ctypes
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpudg.backends.cpu import CpuBackend

_VALUES = 1 << 24
_CPU_SOURCE = """
typedef double Vector __attribute__((vector_size(BYTES), aligned(8)));
#define EXPORT extern "C" __attribute__((visibility("default")))
// Several streams at once with early fetches, which is the most that a core can draw.
EXPORT void stream(Vector* a, const Vector* b, long count) {
  for (long i = 0; i < count / 2; ++i)
    for (long at = i; at < count; at += count / 2) {
      __builtin_prefetch((char*)(a + at) + 2048, 0, 2), __builtin_prefetch((char*)(b + at) + 2048, 0, 2);
      a[at] += 0.5 * b[at];
    }
}
EXPORT void arithmetic(Vector* a, const Vector* b, long count) {
  Vector sums[12], factor = b[0];
  _Pragma("GCC unroll 12") for (int k = 0; k < 12; ++k) sums[k] = a[k];
  for (long i = 0; i < count; ++i)
    _Pragma("GCC unroll 12") for (int k = 0; k < 12; ++k) sums[k] = sums[k] * factor + factor;
  _Pragma("GCC unroll 12") for (int k = 0; k < 12; ++k) a[k] = sums[k];
}
"""
_CUDA_SOURCE = """
extern "C" __global__ void stream(double* a, const double* b) {
  const long long i = blockIdx.x * 256LL + threadIdx.x;
  a[i] += 0.5 * b[i];
}
extern "C" __global__ void arithmetic(double* a, const double* b) {
  const long long i = blockIdx.x * 256LL + threadIdx.x;
  double x = a[i], y = x + 1, factor = b[i];
  for (int k = 0; k < 1024; ++k) x = x * factor + factor, y = y * factor + factor;
  a[i] = x + y;
}
"""


@dataclass(frozen=True)
class Machine:
    bytes_per_second: float
    flops: float  # in double precision


def best_seconds(action: Callable[[], Any], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        action()
        times.append(time.perf_counter() - started)
    return min(times)


def measure_machine(backend: Any) -> Machine:
    return _cpu(backend) if isinstance(backend, CpuBackend) else _cuda()


def _cpu(backend: CpuBackend) -> Machine:
    width = backend.runner.vector_bytes()
    library = backend.compiler.load(f"#define BYTES {width}\n{_CPU_SOURCE}")
    arrays = [(np.ones(_VALUES), np.full(_VALUES, 0.5)) for _ in range(backend.threads)]
    count = _VALUES * 8 // width

    def on_every_thread(function: Any) -> float:
        with ThreadPoolExecutor(backend.threads) as pool:
            calls = [(*(ctypes.c_void_p(x.ctypes.data) for x in pair), ctypes.c_long(count)) for pair in arrays]
            return best_seconds(lambda: list(pool.map(lambda arguments: function(*arguments), calls)), 9)

    total = _VALUES * backend.threads
    return Machine(24 * total / on_every_thread(library.stream), 24 * total / on_every_thread(library.arithmetic))


def _cuda() -> Machine:
    import cupy

    count = 4 * _VALUES
    a = cupy.zeros(count)
    b = cupy.zeros(count)

    def timed(name: str) -> float:
        kernel = cupy.RawKernel(_CUDA_SOURCE, name)

        def launch() -> None:
            kernel((count // 256,), (256,), (a, b))
            cupy.cuda.Device().synchronize()

        return best_seconds(launch)

    return Machine(24 * count / timed("stream"), 4096 * count / timed("arithmetic"))
