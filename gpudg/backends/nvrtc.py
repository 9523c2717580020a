"""Compiling kernels for a GPU that is not there, to see that they build and what they use."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpudg.backends.cuda_setup import import_cupy
from gpudg.backends.kernels import Kernel
from gpudg.backends.launch_shape import ARCHITECTURES, NVRTC_OPTIONS, launch_shape
from gpudg.bernstein.shapes import SHAPE_NAMES
from gpudg.errors import InputError, install_hint

# CuPy passes these with every kernel, and NVRTC refuses an option given twice. Generic lambdas need the second.
_ADDED_BY_CUPY = ("-ftz=true", "--device-as-default-execution-space")


@dataclass(frozen=True)
class Resources:
    name: str
    shape: str | None
    kind: str | None
    order: int | None
    precision: str
    registers: int
    spill_bytes: int
    stack_bytes: int
    shared_bytes: int
    lanes: int
    threads: int
    occupancy: float


def compile_for(kernel: Kernel, dtype: Any, architecture: str) -> Resources:
    if architecture not in ARCHITECTURES:
        raise InputError(f"unknown architecture {architecture!r}. There are: {', '.join(ARCHITECTURES)}.")
    import_cupy()
    from cupy.cuda import nvrtc

    limits = ARCHITECTURES[architecture]
    shape = launch_shape(kernel, dtype, limits)
    try:
        program = nvrtc.createProgram(shape.source(kernel, dtype), f"{kernel.name}.cu", [], [])
    except (RuntimeError, OSError, ImportError) as error:
        raise InputError(f"NVRTC did not load ({error}). {install_hint('nvrtc')}") from None
    try:
        nvrtc.compileProgram(program, [*NVRTC_OPTIONS, *_ADDED_BY_CUPY, f"-arch={architecture}", "--ptxas-options=-v"])
        report = nvrtc.getProgramLog(program)
    except nvrtc.NVRTCError:
        raise InputError(
            f"{kernel} does not compile for {architecture}: {nvrtc.getProgramLog(program)[:2000]}"
        ) from None
    finally:
        nvrtc.destroyProgram(program)

    def reported(what: str) -> int:
        return max(map(int, re.findall(rf"(\d+) {what}", report)))

    return Resources(
        name=kernel.name,
        shape=SHAPE_NAMES[kernel.kind.shape] if kernel.kind else None,
        kind=str(kernel.kind) if kernel.kind else None,
        order=kernel.order or None,
        precision="double" if np.dtype(dtype).itemsize == 8 else "single",
        registers=reported("registers"),
        spill_bytes=reported("bytes spill stores"),
        stack_bytes=reported("bytes stack frame"),
        shared_bytes=shape.shared_bytes,
        lanes=shape.lanes,
        threads=shape.lanes * shape.rows,
        occupancy=shape.occupancy(limits, reported("registers")),
    )
