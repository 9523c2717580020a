"""A simplified model on every back end, on ranks and across a resume."""

import numpy as np
import pytest

import gpudg
from tests.common.everything import everything
from tests.common.helpers import assert_same_results, call, refusal, save, solve, stop_early

pytestmark = pytest.mark.slow


def drawn(**more):
    return everything(0.1, setting="drawn", **more)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("reference"))
        return solve(drawn(backend="numpy"))


def test_the_model_is_placed_and_simplified(reference):
    simplified = reference.summary["geometry"]["simplified"]
    assert len(reference.summary["levels"]) > 1
    assert simplified["absorbing_areas"]["mast"] == 0
    assert any("sheets" in note and "'roof'" in note for note in simplified["notes"])
    heights = reference.snapshot(0).points[:, 2]
    assert (heights.min(), heights.max()) == pytest.approx((0, 0.705), abs=1e-6)
    assert all(np.abs(receiver.pressure).max() > 0 for receiver in reference.receivers.values())


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-11), ("single", 5e-5)])
def test_back_ends(reference, compiled, precision, tolerance):
    assert_same_results(solve(drawn(backend=compiled, precision=precision)), reference, tolerance)


def test_ranks_carry_on_from_one(reference, monkeypatch):
    stop_early(drawn(), monkeypatch)
    assert "checkpoint: mesh" in refusal(gpudg.run, drawn(), overrides=["mesh.detail=0.001"], resume=True)
    call("run", save(drawn()), "--resume", ranks=2)
    assert_same_results(gpudg.Results.open("results/case"), reference, 1e-11)
