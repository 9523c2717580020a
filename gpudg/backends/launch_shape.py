"""How a kernel's blocks are shaped on a GPU, from that GPU's limits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpudg.backends.kernels import Kernel
from gpudg.backends.source import kernel_source
from gpudg.errors import InputError
from gpudg.support.arrays import blocks_for

NVRTC_OPTIONS = ("--std=c++17",)
WARP = 32
_REGISTERS_PER_SM = 65536
_RESERVED_SHARED = 1024  # the driver's own, in each block
_THREADS_WANTED = 512  # on each SM: a quarter of an A100's, and it leaves each thread 128 registers


@dataclass(frozen=True)
class DeviceLimits:
    shared_per_block: int  # bytes, with opt-in
    shared_per_sm: int
    threads_per_sm: int


def _limits(per_sm_kib: int, threads: int, reserved_kib: int = 1) -> DeviceLimits:
    return DeviceLimits((per_sm_kib - reserved_kib) << 10, per_sm_kib << 10, threads)


# For compiling with no device at hand. A device reports its own.
ARCHITECTURES = {
    "sm_70": _limits(96, 2048, 0),
    "sm_75": _limits(64, 1024, 0),
    "sm_80": _limits(164, 2048),
    "sm_86": _limits(100, 1536),
    "sm_89": _limits(100, 1536),
    "sm_90": _limits(228, 2048),
    "sm_100": _limits(228, 2048),
    "sm_120": _limits(100, 1536),
}


@dataclass(frozen=True)
class LaunchShape:
    lanes: int
    rows: int
    blocks_per_sm: int
    shared_bytes: int

    def source(self, kernel: Kernel, dtype: Any) -> str:
        return kernel_source(kernel, dtype, "cuda", LANES=self.lanes, ROWS=self.rows, BLOCKS_PER_SM=self.blocks_per_sm)

    def occupancy(self, limits: DeviceLimits, registers: int) -> float:
        threads = self.lanes * self.rows
        # Registers are handed out in eights, to whole warps, within each quarter of the SM.
        registers_of_a_warp = blocks_for(max(registers, 1), 8) * 8 * WARP
        warps_in_a_quarter = _REGISTERS_PER_SM // 4 // registers_of_a_warp
        by_registers = 4 * warps_in_a_quarter * WARP // threads
        by_shared = limits.shared_per_sm // (self.shared_bytes + _RESERVED_SHARED)
        return min(by_registers, by_shared, limits.threads_per_sm // threads, 32) * threads / limits.threads_per_sm


def launch_shape(kernel: Kernel, dtype: Any, limits: DeviceLimits) -> LaunchShape:
    """The most lanes that leave four blocks on an SM, so that one's barrier or loads overlap the
    others' work; but where two blocks allow it, enough lanes to fill a 32-byte sector."""
    size = np.dtype(dtype).itemsize
    per_lane = kernel.scratch_size * size
    if not per_lane:
        return LaunchShape(lanes=128, rows=1, blocks_per_sm=1, shared_bytes=0)

    def resident(lanes: int) -> int:
        if lanes * per_lane > limits.shared_per_block:
            return 0
        return max(limits.shared_per_sm // (lanes * per_lane + _RESERVED_SHARED), 1)

    choices = [lanes for lanes in (32, 16, 8, 4, 2, 1) if resident(lanes) >= (4 if lanes * size > 32 else 2)]
    if not resident(1):
        raise InputError(
            f"the kernel {kernel} needs {per_lane} bytes of shared memory and this GPU allows "
            f"{limits.shared_per_block}. Use a lower order."
        )
    lanes = choices[0] if choices else 1
    threads = 128 if resident(lanes) >= 4 else 256
    return LaunchShape(
        lanes=lanes,
        rows=threads // lanes,
        blocks_per_sm=min(resident(lanes), _THREADS_WANTED // threads),
        shared_bytes=lanes * per_lane,
    )
