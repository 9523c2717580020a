"""Solids beside fluids on every back end, on ranks and across a resume."""

import pytest

import gpudg
from tests.common.everything import everything
from tests.common.helpers import assert_same_results, call, save, solve, stop_early

pytestmark = pytest.mark.slow


def solid(end=0.03, **more):
    return everything(end, setting="solid", **more)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("reference"))
        results = solve(solid(backend="numpy"))
    assert len(results.summary["levels"]) > 1
    assert results.summary["receivers_in_solids"] == ["in rock", "on top"]
    return results


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-11), ("single", 5e-5)])
def test_back_ends(reference, compiled, precision, tolerance):
    found = solve(solid(backend=compiled, precision=precision))
    assert_same_results(found, reference, tolerance)
    assert found.summary["energy"]["values"] == pytest.approx(reference.summary["energy"]["values"], rel=tolerance)


def test_a_resumed_run_is_the_same_bit_for_bit(monkeypatch):
    wanted = solve(solid(output={"directory": "unbroken"}))
    stop_early(solid(), monkeypatch)
    assert_same_results(gpudg.run(solid(), resume=True), wanted, 0)


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_carry_on_from_one(reference, monkeypatch, ranks):
    stop_early(solid(), monkeypatch)
    call("run", save(solid()), "--resume", ranks=ranks)
    assert_same_results(gpudg.Results.open("results/case"), reference, 1e-11)


def test_cells_of_several_orders(monkeypatch):
    data = solid(order="auto")
    data["mesh"] = {"file": data["mesh"], "frequency": 2}
    wanted = solve(data | {"backend": "numpy", "output": data["output"] | {"directory": "reference"}})
    assert len(wanted.summary["orders"]) > 1
    stop_early(data, monkeypatch)
    call("run", save(data), "--resume", ranks=2)
    assert_same_results(gpudg.Results.open("results/case"), wanted, 1e-11)
