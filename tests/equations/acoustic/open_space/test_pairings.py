"""Open space and frequency outputs on every back end, on ranks and across a resume."""

import numpy as np
import pytest

import gpudg
from gpudg.results.spectra import read_spectrum
from tests.common.everything import everything
from tests.common.helpers import assert_same_results, call, refusal, save, solve, stop_early

pytestmark = pytest.mark.slow


def outdoors(end=0.27, **more):
    return everything(end, order=3, setting="outdoors", **more)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("reference"))
        results = solve(outdoors(backend="numpy"))
    assert len(results.summary["levels"]) > 1
    return results


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-11), ("single", 5e-5)])
def test_back_ends(reference, compiled, precision, tolerance):
    found = solve(outdoors(backend=compiled, precision=precision))
    assert_same_results(found, reference, tolerance)
    assert found.summary["energy"]["values"] == pytest.approx(reference.summary["energy"]["values"], rel=tolerance)


def test_a_resumed_run_is_the_same_bit_for_bit(monkeypatch):
    wanted = solve(outdoors(output={"directory": "unbroken"}))
    stop_early(outdoors(), monkeypatch)
    assert_same_results(gpudg.run(outdoors(), resume=True), wanted, 0)
    for change, name in (
        ("output.frequencies=[0.5]", "output.frequencies"),
        ("output.frequencies=null", "output.frequencies"),
        ("far_field.back=[0, 1, 0]", "far_field"),
        ("incident.direction=[-1, 0, 0]", "incident"),
        ("boundaries.xmax.thickness=0.4", "boundaries"),
    ):
        assert f"checkpoint: {name}." in refusal(gpudg.run, outdoors(), overrides=[change], resume=True)


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_carry_on_from_one(reference, monkeypatch, ranks):
    stop_early(outdoors(), monkeypatch)
    call("run", save(outdoors()), "--resume", ranks=ranks)
    assert_same_results(gpudg.Results.open("results/case"), reference, 1e-11)


def test_a_run_that_was_too_short_is_extended_with_other_steps():
    def uncut(end, **more):
        """A pulse that starts from silence, since a jump would make the results depend on when they are sampled."""
        data = outdoors(end, **more)
        for driver in (data["incident"], data["boundaries"]["port"]):
            driver["signal"] = driver["signal"] | {"delay": 0.17}
        return data

    short = solve(uncut(0.3))
    assert sum("before the sound had died away" in warning for warning in short.summary["warnings"]) == 2
    found = gpudg.run(uncut(1.97), overrides=["time.cfl=0.7", "time.local=false"], resume=True)
    wanted = solve(uncut(1.97, output={"directory": "unbroken"}))
    assert not any("died away" in warning for warning in found.summary["warnings"])
    np.testing.assert_allclose(found.far_field("up", [1, 1.8]), wanted.far_field("up", [1, 1.8]), rtol=2e-3)
    np.testing.assert_allclose(*(read_spectrum(run.directory, 1.5).transfer for run in (found, wanted)), atol=2e-3)
