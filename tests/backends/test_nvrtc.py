"""Each kernel is compiled for one architecture in turn. GPUDG_ALL_ARCHITECTURES=1 compiles each for all four."""

import os
from itertools import product
from unittest import mock

import numpy as np
import pytest

from gpudg.backends.kernels import cell_kernel
from gpudg.backends.launch_shape import ARCHITECTURES, NVRTC_OPTIONS, launch_shape
from gpudg.backends.nvrtc import compile_for
from gpudg.equations.acoustic.cells.kinds import CELL_KINDS, all_kernels
from tests.common.helpers import takes_its_turn

EVERY = ("sm_70", "sm_80", "sm_90", "sm_120")


@pytest.mark.parametrize(
    ("order", "dtype"),
    list(product(range(9), [np.float64, np.float32]))
    if os.environ.get("GPUDG_ALL_KERNELS")
    else [*product([0, 2, 3, 4, 5, 6, 8], [np.float64]), *product([0, 3, 4, 5, 8], [np.float32])],
)
@pytest.mark.slow
def test_every_kernel_compiles_within_the_limits(order, dtype):
    if os.environ.get("CI") != "true":
        pytest.importorskip("cupy")
    for turn, kernel in enumerate(kernel for kernel in all_kernels(range(1, 9)) if kernel.order == order):
        tuned = order <= 5
        # Order 5 in double precision is the nearest to spilling.
        precision, whole_orders = ("double", (4,)) if dtype is np.float64 else ("single", (5,))
        if (order, precision) != (5, "double") and not takes_its_turn(kernel.kind, order, precision, whole_orders):
            continue
        choices = ("sm_80", "sm_90") if tuned else EVERY
        chosen = choices[(turn + order) % len(choices)]
        for architecture in EVERY if os.environ.get("GPUDG_ALL_ARCHITECTURES") else [chosen]:
            found = compile_for(kernel, dtype, architecture)
            assert found.shared_bytes <= ARCHITECTURES[architecture].shared_per_block
            assert found.registers * found.threads <= 65536
            if tuned and architecture in ("sm_80", "sm_90"):
                assert found.spill_bytes == 0, (architecture, found)
                assert found.occupancy >= 0.25, (architecture, found)


@pytest.mark.filterwarnings("ignore")
def test_our_options_pass_through_cupys_own_compiler():
    compiler = pytest.importorskip("cupy.cuda.compiler")
    kernel = cell_kernel(CELL_KINDS[0])
    text = launch_shape(kernel, np.float64, ARCHITECTURES["sm_80"]).source(kernel, np.float64)
    with mock.patch.object(compiler, "_get_arch_for_options_for_nvrtc", lambda arch=None: ("-arch=sm_80", "cubin")):
        assert compiler.compile_using_nvrtc(text, (*NVRTC_OPTIONS, "-ftz=true"), "80")[0][:4] == b"\x7fELF"
