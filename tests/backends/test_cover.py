"""What the tests of kernels promise to reach. Each of them asserts that it has checked all of its cover."""

import pytest

from gpudg.equations.cells.kinds import CELL_KINDS, all_kernels
from tests.common.cover import MACHINES, PRECISIONS, chosen_kinds


@pytest.mark.parametrize("machine", MACHINES)
@pytest.mark.parametrize("precision", PRECISIONS)
def test_every_kind_is_covered_at_order_4(machine, precision):
    wanted = {kernel.kind for kernel in all_kernels([4], precision) if kernel.kind}
    assert set(chosen_kinds(machine, 4, precision)) == wanted


@pytest.mark.parametrize("machine", MACHINES)
def test_every_text_is_covered_at_every_order(machine):
    covered = {(kind.kernel, order) for order in range(1, 9) for kind in chosen_kinds(machine, order, "double")}
    assert covered == {(kind.kernel, order) for kind in CELL_KINDS for order in range(1, 9)}


@pytest.mark.parametrize("machine", MACHINES)
def test_no_kind_is_left_out_at_every_order(machine):
    covered = {str(kind) for order in range(1, 9) for kind in chosen_kinds(machine, order, "double")}
    assert covered == set(map(str, CELL_KINDS))


@pytest.mark.parametrize("machine", MACHINES)
def test_every_text_is_covered_in_the_nodal_basis(machine):
    covered = {kind.kernel for order in (7, 8) for kind in chosen_kinds(machine, order, "single") if kind.is_nodal}
    assert covered == {kind.kernel for kind in CELL_KINDS if kind.is_nodal}
