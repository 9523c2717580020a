"""How a kernel's blocks are shaped on a GPU, from that GPU's limits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpudg.backends.kernels import JOIN, JOIN_TASKS_IN_A_BLOCK, Kernel
from gpudg.backends.source import kernel_source
from gpudg.errors import InputError
from gpudg.support.arrays import blocks_for

NVRTC_OPTIONS = ("--std=c++17",)
WARP = 32
_REGISTERS_PER_SM = 65536
_RESERVED_SHARED = 1024  # the driver's own, in each block
_SECTOR = 32  # bytes
_LANES = (32, 16, 8, 4, 2, 1)
_BLOCK_THREADS = (128, 192, 256)
_HIGHEST_LEAN_ORDER = 5  # above it every kernel needs all the registers that it can get
_MOST_REGISTERS = 128  # for a thread; it leaves room for a quarter of an A100's threads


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
    """The usual one. It has the most lanes that leave four blocks on an SM, so that one's barrier or loads overlap
    the others' work; but where two blocks allow it, enough lanes to fill a 32-byte sector, or the kernel's warps."""
    if kernel == JOIN:  # a face has few values
        return LaunchShape(lanes=8, rows=JOIN_TASKS_IN_A_BLOCK, blocks_per_sm=1, shared_bytes=0)
    if kernel.kind is None:
        return LaunchShape(lanes=128, rows=1, blocks_per_sm=1, shared_bytes=0)
    size = np.dtype(dtype).itemsize
    own = kernel.kind.kernel
    per_lane = kernel.scratch_size * size
    if not _resident(per_lane, limits):
        raise InputError(
            f"the kernel {kernel} needs {per_lane} bytes of shared memory and this GPU allows "
            f"{limits.shared_per_block}. Use a lower order."
        )
    enough = max(_SECTOR // size, own.lanes_in_full_warps)
    choices = (lanes for lanes in _LANES if _resident(lanes * per_lane, limits) >= (4 if lanes > enough else 2))
    registers = own.registers if kernel.order <= _HIGHEST_LEAN_ORDER else max(own.registers, _MOST_REGISTERS)
    return _fullest(next(choices, 1), per_lane, registers, limits)


def candidate_shapes(kernel: Kernel, dtype: Any, limits: DeviceLimits) -> list[LaunchShape]:
    """The usual one, and then others with other counts of lanes and registers."""
    usual = launch_shape(kernel, dtype, limits)
    per_lane = kernel.scratch_size * np.dtype(dtype).itemsize
    shapes = [usual]
    for registers in (_MOST_REGISTERS, 64, 168):
        for lanes in (usual.lanes // 2, usual.lanes, 2 * usual.lanes):
            if lanes in _LANES and _resident(lanes * per_lane, limits):
                shapes.append(_fullest(lanes, per_lane, registers, limits))
    return list(dict.fromkeys(shapes))


def _resident(shared_bytes: int, limits: DeviceLimits) -> int:
    """How many blocks an SM's shared memory holds."""
    if shared_bytes > limits.shared_per_block:
        return 0
    return max(limits.shared_per_sm // (shared_bytes + _RESERVED_SHARED), 1)


def _fullest(lanes: int, per_lane: int, registers: int, limits: DeviceLimits) -> LaunchShape:
    """With the most threads on an SM that leave each this many registers, in the smallest blocks."""
    most_threads = min(_REGISTERS_PER_SM // registers, limits.threads_per_sm)

    def blocks(threads: int) -> int:
        return min(_resident(lanes * per_lane, limits), most_threads // threads)

    # One cell has too few tasks for a larger block, and NVRTC 12.9 crashes on a curved pyramid in one, for sm_120.
    choices = _BLOCK_THREADS if lanes > 1 else _BLOCK_THREADS[:1]
    threads = max(choices, key=lambda threads: threads * blocks(threads))
    return LaunchShape(lanes=lanes, rows=threads // lanes, blocks_per_sm=blocks(threads), shared_bytes=lanes * per_lane)
