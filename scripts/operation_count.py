"""Counts a kernel's arithmetic by running its text on one cell, with a value type that counts."""

import ctypes

import numpy as np

from gpudg.backends.cpu import CpuBackend
from gpudg.backends.kernels import Kernel
from gpudg.backends.source import kernel_source

_COUNTING = """
static long count;
struct real {
  double x;
  constexpr real(double x = 0) : x(x) {}
  constexpr real operator-() const { return *this; }
};
#define OPERATOR(op) \\
  static real operator op(real a, real) { return ++count, a; } \\
  static real& operator op##=(real& a, real) { return ++count, a; }
OPERATOR(+) OPERATOR(-) OPERATOR(*) OPERATOR(/)
static bool operator!=(real a, real b) { return a.x != b.x; }
static real rsqrt(real a) { return ++count, a; }
static real fabs(real a) { return a; }
static const struct { int x, y; } threadIdx = {}, blockIdx = {};
#define __device__
#define __global__ static
#define __constant__
#define __shared__
#define __forceinline__ inline
#define __launch_bounds__(threads, blocks)
#define __syncthreads()
"""
_DRIVER = """
real shared_values[SCRATCH_SIZE];
extern "C" __attribute__((visibility("default"))) long operations() {
  static real values[8 * NP + MAP_SIZE + 1024];
  static Index links[FACES];
  static int zeros[2];
  for (int mode = 0; mode < 2; ++mode)  // every other pass accumulates
    NAME(values, values, values, values, links, values, values, zeros, zeros,
         values, values, zeros, 0, values, 0, 0, mode, values);
  return count / 2;
}
"""


def operations_per_cell(kernel: Kernel) -> int:
    text = kernel_source(kernel, np.float64, "cuda", LANES=1, ROWS=1, BLOCKS_PER_SM=1)
    text = text.replace("typedef double real;", _COUNTING).replace('extern "C" __global__', "static")
    text = f"#pragma GCC optimize 0\n{text}{_DRIVER.replace('NAME', kernel.name)}"
    operations = CpuBackend().compiler.load(text).operations
    operations.restype = ctypes.c_long
    return int(operations())
