"""Runs with `end: auto`."""

import numpy as np
import pytest

import gpudg
from gpudg.cli import main
from gpudg.driver.interrupts import StopRequest
from tests.common.everything import everything
from tests.common.helpers import (
    assert_same_results,
    box,
    call,
    case,
    model_of,
    refusal,
    relative_error,
    save,
    solve,
)

pytestmark = pytest.mark.slow


def room(end="auto", wall=None, signal="ricker", **more):
    sections = {
        "materials": None,
        "boundaries": {"default": wall or {"type": "absorption", "coefficients": {63: 0.08, 125: 0.15, 250: 0.35}}},
        "sources": [{"position": [0.6, 0.7, 0.9], "signal": {"type": signal, "frequency": 170}}],
        "receivers": {"far": [3.1, 2.2, 1.6], "near": [0.9, 0.9, 1]},
    }
    return case(box("hex", (5, 4, 3), (3.9, 3.1, 2.4)), end, 6, **(sections | more))


def test_t30_is_that_of_a_run_three_times_as_long():
    ended = solve(room(output={"directory": "auto"}))
    longer = solve(room(3 * ended.summary["time"]))
    assert not ended.summary["warnings"]
    for name in ended.receivers:
        found, wanted = (run.room_figures(name) for run in (ended, longer))
        shared = np.isin(wanted.centres, found.centres)
        assert np.isfinite(found.t30).sum() >= 2
        assert found.t30 == pytest.approx(wanted.t30[shared], rel=0.02, nan_ok=True)
    assert ended.summary["time"] < 2 * np.nanmax(wanted.t30)


def muffler(end):
    """One wall of a duct is a sheet of resonators, with the impedance 0.1 + 3 s + 18 / s."""
    pole = np.roots([3, 1.1, 18])[0]
    residue = -2 * pole / (6 * pole + 1.1)
    wall = {
        "type": "reflection",
        "constant": 1,
        "poles": [[pole.real, pole.imag]],
        "residues": [[residue.real, residue.imag]],
    }
    sides = {"xmin": {"type": "port", "signal": {"type": "ricker", "frequency": 0.35}}, "xmax": "port", "ymin": wall}
    return case(box("hex", (4, 2, 1), (0.8, 0.3, 0.2)), end, 4, boundaries=sides | {"default": "rigid"})


def test_a_mufflers_deepest_notch_is_that_of_a_run_three_times_as_long():
    ended = solve(muffler("auto"))
    assert not ended.summary["warnings"]
    frequencies = np.arange(0.1, 0.8, 0.002)
    found = ended.transmission_loss("xmax", frequencies)
    wanted = solve(muffler(3 * ended.summary["time"])).transmission_loss("xmax", frequencies)
    assert wanted.max() > 40
    assert found == pytest.approx(wanted, abs=0.5)


def test_a_lossless_room_stops_at_the_longest_time_and_says_why():
    results = solve(room(wall="rigid", time={"longest": 0.13}))
    assert results.summary["time"] == 0.13
    assert "hardly anything in the case absorbs" in results.summary["warnings"][-1]


def test_a_run_that_is_cut_short_says_so_and_can_go_on():
    assert "Raise time.longest" in solve(room(time={"longest": 0.13})).summary["warnings"][-1]
    assert gpudg.run(room(time={"longest": 0.2}), resume=True).summary["time"] == 0.2


def test_a_steady_pressure_is_no_sound():
    sealed = {"type": "reflection", "constant": 0, "poles": [-30], "residues": [30]}  # it is rigid at 0 Hz
    results = solve(room(wall=sealed, signal="gaussian"))
    assert results.receivers["far"].pressure[-1] > 0.001 * np.abs(results.receivers["far"].pressure).max()
    assert not any("time.longest" in warning for warning in results.summary["warnings"])


def test_it_waits_for_an_echo():
    sides = {"xmin": "absorbing", "default": "rigid"}
    source = {"position": [0.5, 0.25, 0.25], "signal": {"type": "ricker", "frequency": 0.4}}
    data = case(
        box("hex", (60, 1, 1), (30, 0.5, 0.5)),
        "auto",
        4,
        boundaries=sides,
        sources=[source],
        receivers={"a": [1, 0, 0]},
    )
    assert 66 < solve(data).summary["time"] < 150


def test_level_maps_and_a_far_field_are_waited_for():
    source = {"position": [0.5, 0.5, 0.5], "signal": {"type": "ricker", "frequency": 0.4}}
    more = {"boundaries": {"default": "open"}, "far_field": {"x": [1, 0, 0]}, "output": {"frequencies": 0.5}}
    results = solve(case(box("hex"), "auto", 4, sources=[source], **more))
    assert not results.summary["warnings"]
    assert abs(results.far_field("x", 0.5)) == pytest.approx(0.25, rel=0.01)


def test_a_tone_is_refused():
    assert "never dies away" in refusal(model_of, room(signal="sine"))


def test_check_says_what_it_expects(capsys):
    assert main(["check", save(room())]) == 0
    assert "when the sound has died away: perhaps at" in capsys.readouterr().out


def ducted(**more):
    return everything("auto", setting="ducted", **more)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("reference"))
        results = solve(ducted())
    assert len(results.summary["levels"]) > 1
    assert not any("time.longest" in warning for warning in results.summary["warnings"])
    return results


@pytest.mark.parametrize("more", [{"backend": "numpy"}, {"precision": "single"}], ids=["numpy", "single"])
def test_the_end_is_the_same_on_other_back_ends(reference, more):
    found = solve(ducted(**more))
    assert found.summary["time"] == reference.summary["time"]
    assert relative_error(found.receivers["spot"].pressure, reference.receivers["spot"].pressure) < 1e-4


@pytest.mark.parametrize("ranks", [1, 2, 3])
def test_the_end_is_the_same_across_a_resume_and_on_ranks(reference, monkeypatch, ranks):
    looks = iter(range(10**6))
    with monkeypatch.context() as patch, pytest.raises(gpudg.StoppedError):
        patch.setattr(StopRequest, "requested", property(lambda _: next(looks) > 8, lambda *_: None), raising=False)
        solve(ducted())
    for _ in range(2):  # the second time it has already ended
        call("run", save(ducted()), "--resume", ranks=ranks)
        found = gpudg.Results.open("results/case")
        assert found.summary["time"] == reference.summary["time"]
        assert_same_results(found, reference, 0 if ranks == 1 else 1e-10)
