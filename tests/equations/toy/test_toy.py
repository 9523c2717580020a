"""The method knows no equation: it runs toy.py, which the package has no line about."""

import json

import h5py
import numpy as np
import pytest
from scipy.linalg import expm

from gpudg.mesh.formats.msh_writer import write_msh
from tests.common.cubes import cube, graded
from tests.common.helpers import call, case, save
from tests.equations.toy import toy

END = 0.12
PLACES = {"a": [0.8, 0.85, 0.9], "b": [0.95, 0.8, 0.8]}  # nothing from the upwind walls reaches them in time
pytestmark = [pytest.mark.slow, pytest.mark.parametrize("order", toy.ORDERS, ids=["one order", "two orders"])]


@pytest.fixture
def toy_case(tmp_path):
    mesh = write_msh(tmp_path / "cube.msh", cube("tet", (5, 3, 3), scramble=True, move=graded(40)))

    def make(order, end=END, **more):
        output = {"snapshots": round(2 * end / END), "sample_rate": 100} | more.pop("output", {})
        return case(str(mesh), end, order, receivers=PLACES, time={"local": True}, output=output, **more)

    return make


def outcome(directory):
    with h5py.File(directory / "receivers.h5") as heard, h5py.File(directory / "fields.vtkhdf") as seen:
        assert set(seen["VTKHDF/PointData"]) == {"heat", "dye"}
        energies = json.loads((directory / "summary.json").read_text())["energy"]["values"]
        by_name = [file[name][()] for file in (heard, seen["VTKHDF/PointData"]) for name in ("heat", "dye")]
    return [*by_name, np.array(energies)]


def assert_same(found, wanted, tolerance):
    for got, right in zip(found, wanted, strict=True):
        np.testing.assert_allclose(got, right, rtol=0, atol=tolerance * np.abs(right).max())


def exact(position, time):
    """Each field is A(t) f + B(t) wind . grad f."""
    forcing = 1 + position @ toy.SLOPE
    drifts = toy.WINDS @ toy.SLOPE
    soaking = toy.EXCHANGE * np.array([[-toy.CAPACITY, toy.CAPACITY], [1, -1]])
    rates = np.zeros((5, 5))  # of the heat's and the store's A, their B, and 1
    rates[:2, :2] = rates[2:4, 2:4] = soaking
    rates[0, 4] = 1
    rates[2, 0] = -1
    amounts = expm(rates * time)[:, 4]
    return [amounts[0] * forcing + amounts[2] * drifts[0], *(time * forcing - time**2 / 2 * drifts[1:])]


def test_with_local_stepping_against_the_closed_form(toy_case, order):
    directory = toy.run(toy_case(order, backend="numpy"))
    assert len(json.loads((directory / "summary.json").read_text())["levels"]) > 1
    heat, dye, *_ = outcome(directory)
    wanted = [[exact(np.array(place), time) for time in np.arange(13) / 100] for place in PLACES.values()]
    np.testing.assert_allclose(np.dstack([heat, dye]), wanted, atol=2e-5)


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-12), ("single", 1e-5)])
def test_its_kernel_against_its_twin(toy_case, order, compiled, precision, tolerance):
    wanted = outcome(toy.run(toy_case(order, backend="numpy")))
    assert_same(outcome(toy.run(toy_case(order, backend=compiled, precision=precision))), wanted, tolerance)


def test_a_resume_keeps_its_memory(toy_case, order):
    wanted = outcome(toy.run(toy_case(order)))
    toy.run(toy_case(order, END / 2))
    assert_same(outcome(toy.run(toy_case(order), resume=True)), wanted, 0)


def test_two_ranks_carry_on_from_one_and_back(toy_case, order):
    wanted = outcome(toy.run(toy_case(order, 1.5 * END)))
    toy.run(toy_case(order, END / 2))
    call(save(toy_case(order)), "--resume", ranks=2, module=toy.__name__)
    assert_same(outcome(toy.run(toy_case(order, 1.5 * END), resume=True)), wanted, 1e-12)
