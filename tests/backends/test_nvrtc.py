"""Each kernel is compiled for one architecture in turn. GPUDG_ALL_ARCHITECTURES=1 compiles each for all four."""

import os
from unittest import mock

import numpy as np
import pytest

from gpudg.backends.kernels import SMALL_KERNELS, cell_kernel
from gpudg.backends.launch_shape import ARCHITECTURES, NVRTC_OPTIONS, launch_shape
from gpudg.backends.nvrtc import compile_for
from gpudg.bernstein.shapes import PYRAMID
from gpudg.discrete.kinds import Mapping
from gpudg.equations.cells.kinds import CELL_KINDS, in_medium, kind_for, usable_kinds
from gpudg.equations.cells.medium import Medium
from tests.common.cover import MEDIA, ORDERS, PRECISIONS, covered_kinds, covered_media_kinds

EVERY = ("sm_70", "sm_80", "sm_90", "sm_120")


def _compile_within_the_limits(kernel, precision, turn):
    is_solid = kernel.kind is not None and kernel.kind.medium.is_solid
    is_tuned = kernel.order <= (4 if is_solid else 5)
    choices = ("sm_80", "sm_90") if is_tuned else EVERY
    for architecture in EVERY if os.environ.get("GPUDG_ALL_ARCHITECTURES") else [choices[turn % len(choices)]]:
        found = compile_for(kernel, np.float64 if precision == "double" else np.float32, architecture)
        assert found.shared_bytes <= ARCHITECTURES[architecture].shared_per_block
        assert found.registers * found.threads <= 65536
        if is_tuned and architecture in ("sm_80", "sm_90"):
            assert found.spill_bytes == 0, (architecture, found)
            assert found.occupancy >= (0.125 if is_solid else 0.25), (architecture, found)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.slow
def test_every_kernel_compiles_within_the_limits(cupy, order, precision, count_kernels):
    kinds = covered_kinds("nvrtc", order, precision)
    for kind in kinds:
        _compile_within_the_limits(cell_kernel(kind), precision, CELL_KINDS.index(kind))
    count_kernels("nvrtc", len(kinds))


@pytest.mark.parametrize(("order", "precision"), MEDIA)
@pytest.mark.slow
def test_those_of_solid_lossy_and_varying_cells_do_too(cupy, order, precision):
    for turn, kind in enumerate(covered_media_kinds("nvrtc", order, precision)):
        _compile_within_the_limits(cell_kernel(kind), precision, turn)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.slow
def test_so_does_every_plain_solid_at_its_largest_tuned_order(cupy, precision):
    kinds = dict.fromkeys(in_medium(kind, Medium(is_solid=True)) for kind in usable_kinds(4, precision))
    for turn, kind in enumerate(kinds):
        _compile_within_the_limits(cell_kernel(kind), precision, turn + PRECISIONS.index(precision))


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.slow
def test_the_small_kernels_do_too(cupy, precision):
    for turn, kernel in enumerate(SMALL_KERNELS):
        _compile_within_the_limits(kernel, precision, turn)


@pytest.mark.slow
def test_the_kernel_that_nvrtc_crashes_on_in_a_large_block(cupy):
    assert compile_for(cell_kernel(kind_for(PYRAMID, Mapping.CURVED, 8)), np.float32, "sm_120").threads == 128


@pytest.mark.filterwarnings("ignore")
def test_our_options_pass_through_cupys_own_compiler():
    compiler = pytest.importorskip("cupy.cuda.compiler")
    kernel = cell_kernel(CELL_KINDS[0])
    text = launch_shape(kernel, np.float64, ARCHITECTURES["sm_80"]).source(kernel, np.float64)
    with mock.patch.object(compiler, "_get_arch_for_options_for_nvrtc", lambda arch=None: ("-arch=sm_80", "cubin")):
        assert compiler.compile_using_nvrtc(text, (*NVRTC_OPTIONS, "-ftz=true"), "80")[0][:4] == b"\x7fELF"
