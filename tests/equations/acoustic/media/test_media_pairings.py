"""Porous, lossy and varying media and sheets on every back end, on ranks and across a resume."""

import numpy as np
import pytest

import gpudg
from gpudg.cli import main
from tests.common.everything import everything
from tests.common.helpers import assert_same_results, call, refusal, save, solve, stop_early

pytestmark = pytest.mark.slow


def packed(end=6e-4, **more):
    return everything(end, setting="packed", **more)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("reference"))
        results = solve(packed(backend="numpy"))
    assert len(results.summary["levels"]) > 1
    return results


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-11), ("single", 5e-5)])
def test_back_ends(reference, compiled, precision, tolerance):
    found = solve(packed(backend=compiled, precision=precision))
    assert_same_results(found, reference, tolerance)
    assert found.summary["energy"]["values"] == pytest.approx(reference.summary["energy"]["values"], rel=tolerance)


def test_a_resumed_run_is_the_same_bit_for_bit(monkeypatch):
    wanted = solve(packed(output={"directory": "unbroken"}))
    data = packed()
    stop_early(data, monkeypatch)
    assert_same_results(gpudg.run(data, resume=True), wanted, 0)
    np.save("density.npy", 1.01 * np.load("density.npy"))
    assert "materials' and walls' files" in refusal(gpudg.run, data, resume=True)


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_carry_on_from_one(reference, monkeypatch, ranks):
    stop_early(packed(), monkeypatch)
    call("run", save(packed()), "--resume", ranks=ranks)
    assert_same_results(gpudg.Results.open("results/case"), reference, 1e-11)


def test_check_prints_the_fits_and_the_report_draws_them(reference, capsys):
    assert main(["check", save(packed())]) == 0
    printed = capsys.readouterr().out
    for row in ("material fit, left", "material fit, right", "wall fit, xmin", "wall fit, xmax"):
        assert f"{row}:" in printed
    assert list(reference.summary["fits"]) == [
        "materials.left",
        "materials.right",
        "boundaries.xmax",
        "boundaries.xmin",
    ]
    assert main(["plot", str(reference.directory)]) == 0
    assert len(list(reference.directory.rglob("fit_*.png"))) == 4
