"""Joins the interpreter to gpudg. No other file here knows gpudg's internals."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np

from gpudg.backends import cuda
from gpudg.backends.kernels import cell_kernel
from gpudg.backends.launch_shape import NVRTC_OPTIONS
from gpudg.backends.source import signature
from gpudg.case.schema import Case
from gpudg.driver import verify
from gpudg.equations.acoustic.build import set_up_on
from gpudg.equations.cells.medium import Medium
from gpudg.mesh.assemble import assemble
from gpudg.mesh.box import box_elements
from gpudg.stepping.march.polynomial import GLOBAL_DEGREE, Scheme, polynomial
from gpudg.stepping.march.stepper import Stepper, kernels_for, make_layout
from scripts.sass import cubin
from scripts.sass.cli import Variant
from scripts.sass.figures import GATHERED, Workload
from scripts.sass.machine import Launch, Machine
from scripts.sass.memory import aligned_bytes
from tests.executor import cupy_standin

_ARRAY_NAMES = {"traces_in": GATHERED, "traces_out": "traces_out", "old": "state", "work": "state", "state": "state"}
_TYPICAL_PASSES = slice(2, 4)  # one that does not add to the state, and one that does
_CASE = {
    "mesh": {"box": {}},
    "materials": {"default": {"density": 1, "speed": 1}},
    "boundaries": {"default": "rigid"},
    "time": {"end": 1},
}


class SassKernel:
    """Takes the place of the host executor's kernel behind the tests' stand-in for CuPy."""

    most_threads = 1024

    def __init__(self, source: str, name: str) -> None:
        self.cubin = cubin.load(source, name, NVRTC_OPTIONS)

    def launch(self, blocks: range, shape: tuple[int, int], arguments: list[Any], shared_bytes: int) -> None:
        self.execute(Launch(self.cubin, blocks, shape, arguments, shared_bytes))

    def execute(self, launch: Launch) -> None:
        Machine(launch).run()


@contextmanager
def interpreted() -> Iterator[None]:
    """Within this, the `cuda` back end runs on the interpreter."""
    with (
        patch.dict(sys.modules, cupy=cupy_standin),
        patch.object(cupy_standin, "HostKernel", SassKernel),
        patch.object(cuda, "compile_failure", lambda error: error),  # gpudg would blame CuPy for this tool's errors
    ):
        yield


def check(variant: Variant) -> tuple[float, float]:
    """One step on tiny meshes that use every kernel, as a fluid and as a solid."""
    backend = cuda.CudaBackend(variant.dtype)
    precision = "double" if backend.dtype.itemsize == 8 else "single"
    models = verify.tiny_models(variant.order, precision)
    models += [verify.in_made_up_medium(model, Medium(is_solid=True)) for model in models]
    difference = max(verify.disagreement(backend, model) for model in models)
    return difference, verify.TOLERANCE[backend.dtype.itemsize]


def prepare(variant: Variant) -> Workload:
    """Records, without running them, the cell launches of one step on a box of one shape."""
    elements = box_elements((1, 1, 1), (6, 6, 6) if variant.shape == "hex" else (4, 4, 4), variant.shape)
    if variant.warped:
        elements.points[:] += 0.02 * np.random.default_rng(0).uniform(-1, 1, elements.points.shape)
    case = Case.model_validate(_CASE | {"order": variant.order})
    model = set_up_on(assemble(elements), case, case.new_problems()).model
    launches: list[Launch] = []
    with patch.object(SassKernel, "execute", launches.append), patch.object(cupy_standin, "empty", _aligned_empty):
        backend = cuda.CudaBackend(variant.dtype)
        layout = make_layout(model, backend)
        backend.load(kernels_for(layout, 1))
        Stepper(layout, backend, Scheme(polynomial(GLOBAL_DEGREE), 1e-3)).advance(np.zeros(1), 1e-3)
        backend.mark()()
    batch = max(layout.cells, key=lambda batch: batch.blocks)
    kernel = cell_kernel(batch.kind)
    passes = [launch for launch in launches if (launch.cubin.name, len(launch.blocks)) == (kernel.name, batch.blocks)]
    positions = {parameter.name: position for position, parameter in enumerate(signature(kernel))}
    names = {positions[argument]: name for argument, name in _ARRAY_NAMES.items()}
    return Workload(passes[_TYPICAL_PASSES], batch.block_size, names)


def _aligned_empty(shape: int, dtype: Any = float, order: str = "C") -> Any:
    values = aligned_bytes(shape * np.dtype(dtype).itemsize).view(dtype)
    return cupy_standin.ndarray(values, 0)
