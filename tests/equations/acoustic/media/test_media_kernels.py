"""The kernels of lossy and varying cells: against NumPy, and within a GPU's limits."""

import numpy as np
import pytest

from gpudg.backends.choose import open_backend
from gpudg.driver.verify import disagreement, in_made_up_medium, tiny_models
from gpudg.equations.cells.medium import ALL_OF_A_FLUID, PRESSURE_ALONE, Medium
from tests.common.cover import MEDIA, covered_media_kinds
from tests.common.helpers import box, case, model_of


@pytest.mark.parametrize(("order", "precision"), MEDIA)
@pytest.mark.slow
def test_they_agree_with_numpy(compiled, order, precision, request):
    wanted = set(covered_media_kinds(request.node.callspec.params["compiled"], order, precision))
    backend = open_backend(compiled, np.float64 if precision == "double" else np.float32)
    checked = set()
    for plain in tiny_models(order, precision):
        model = in_made_up_medium(plain, MEDIA[order, precision])
        part = model.part(np.flatnonzero(model.per_cell((wanted - checked).__contains__)))
        if len(part):
            assert disagreement(backend, part) < (1e-12 if precision == "double" else 2e-5)
            checked |= {kind for kind, _ in part.by_kind()}
    assert checked == wanted


def test_only_the_cells_that_need_them_have_memory_or_weights():
    law = {"db_per_m": "0.2 * (x > 3)", "frequency": 0.1, "power": 1}
    material = {"density": "1 + (1 < x < 2) * y", "speed": "1 + (x > 1) * (x < 3) * z", "attenuation": law}
    model = model_of(case(box("hex", (4, 1, 1), (4, 1, 1)), 1, materials={"default": material}))
    first, second, third, last = (model.kind_of(cell).medium for cell in np.argsort(model.corners[:, 0, 0]))
    assert (first, second, third) == (
        Medium(),
        Medium(weighted_fields=ALL_OF_A_FLUID),
        Medium(weighted_fields=PRESSURE_ALONE),
    )
    assert (last.is_lossy, last.poles[1], last.weighted_fields) == (True, 0, 0)
