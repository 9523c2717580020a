import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

import gpudg
from gpudg.cli import main
from tests.common.everything import everything
from tests.common.helpers import ROOT, box, case, duct, refusal, solve

IMPEDANCE = 1.2 * 343
RICKER = {"type": "ricker", "frequency": 150}


def spectrum(time, values, frequencies):
    return np.exp(-2j * np.pi * np.outer(frequencies, time)) @ values * (time[1] - time[0])


def errors_db(response, closed_form):
    frequencies = np.geomspace(*response.band, 150)
    return 20 * np.log10(np.abs(spectrum(response.time, response.pressure, frequencies) / closed_form(frequencies)))


def in_the_duct(frequencies):
    """A volume acceleration a gives dp/dt = Z a / (2 area)."""
    return IMPEDANCE / (2 * 0.25**2) / (2j * np.pi * frequencies)


def ricker(time, frequency):
    square = (np.pi * (frequency * time - 1.5)) ** 2
    return (1 - 2 * square) * np.exp(-square)


@pytest.mark.parametrize("amplitude", [1e-9, 1e-3, 1e3])
@pytest.mark.parametrize(("end", "rate"), [(0.05, None), (0.2, None), (0.6, 8000), (0.2, 1000)])
@pytest.mark.slow
def test_an_anechoic_duct(amplitude, end, rate):
    data = duct(end, 4, receivers={str(x): [x, 0.1, 0.125] for x in (1.53, 2.6, 3.73)}, output={"sample_rate": rate})
    results = solve(data, overrides=[f"sources[0].signal.amplitude={amplitude}"])
    for name in results.receivers:
        response = results.impulse_response(name)
        assert response.band[0] < 45
        assert response.band[1] > 300
        assert np.abs(errors_db(response, in_the_duct)).max() < 0.1
        assert abs(response.pressure[0]) < 1e-4 * np.abs(response.pressure).max()


@pytest.mark.parametrize("amplitude", [1e-9, 1e3])
@pytest.mark.parametrize("signal", ["ricker", "gaussian"])
@pytest.mark.slow
def test_free_field(amplitude, signal):
    """An eighth of a rigid box, which the run leaves before anything returns."""
    distances = (1.2, 1.6, 2.0)
    data = case(
        box("hex", 11, [5.5] * 3),
        0.0205,
        5,
        materials=None,
        sources=[{"position": [0, 0, 0], "signal": {"type": signal, "frequency": 215, "amplitude": amplitude}}],
        receivers={str(r): (r * np.array([0.48, 0.6, 0.64])).tolist() for r in distances},
    )
    results = solve(data)
    for r in distances:
        response = results.impulse_response(str(r))
        assert response.band[1] > 3 * response.band[0]
        assert np.abs(errors_db(response, lambda _, r=r: 8 * 1.2 / (4 * np.pi * r))).max() < 0.2
        assert response.time[response.pressure.argmax()] == pytest.approx(r / 343, abs=0.25 / response.band[1])


def test_a_moving_wall_is_a_source():
    walls = {"xmin": {"type": "velocity", "signal": RICKER}, "xmax": "absorbing", "default": "rigid"}
    response = solve(duct(boundaries=walls, sources=[])).impulse_response("a")
    assert np.abs(errors_db(response, lambda f: IMPEDANCE / (2j * np.pi * f))).max() < 0.1


@pytest.mark.parametrize(("backend", "precision"), [("numpy", "double"), ("cpu", "single")])
@pytest.mark.slow
def test_other_back_ends_with_local_steps_across_a_resume(backend, precision):
    data = duct(0.02, backend=backend, precision=precision, time={"local": True})
    solve(data)
    response = gpudg.run(data, overrides=["time.end=0.05"], resume=True).impulse_response("a")
    assert np.abs(errors_db(response, in_the_duct)).max() < 0.1


def test_a_signal_file_is_kept_with_the_results():
    samples = ricker(np.arange(1200) / 48000, 150) + 0.3 * np.hanning(1200) * np.sin(np.arange(1200) * 1.5)
    wavfile.write("q.wav", 48000, samples.astype("f4"))
    data = duct(0.1)
    data["sources"][0]["signal"] = {"type": "file", "file": "q.wav"}
    results = solve(data)
    Path("q.wav").unlink()
    assert np.abs(errors_db(results.impulse_response("a"), in_the_duct)).max() < 0.1


def test_a_net_volume_in_a_closed_duct(caplog):
    """The pressure settles at a steady value. Between rigid ends, p = Z Q cos(kx) cos(k (L - y)) / (i S sin(kL))."""
    wall = {"type": "reflection", "constant": 0.0, "poles": [-400], "residues": [400]}
    data = duct(0.5, boundaries={"default": "rigid", "xmax": wall})
    data["sources"][0]["signal"] = {"type": "gaussian", "frequency": 150}
    results = solve(data)
    assert abs(results.receivers["a"].pressure[-1]) > 1

    def closed_form(frequencies):
        k, reflection = 2 * np.pi * frequencies / 343, 400 / (2j * np.pi * frequencies + 400)
        forward = 2 * np.cos(k * 0.3) / (1 - reflection * np.exp(-4j * k))
        return in_the_duct(frequencies) * forward * (np.exp(-1.53j * k) + reflection * np.exp(-2.47j * k))

    assert np.median(np.abs(errors_db(results.impulse_response("a"), closed_form))) < 0.05
    assert "died away" not in caplog.text


@pytest.mark.slow
def test_the_first_three_commands(caplog):
    assert main(["init"]) == main(["run", "case.yaml"]) == 0
    assert main(["export", "results/case", "--impulse-response", "--csv", "ir.csv"]) == 0
    assert not [record for record in caplog.records if record.levelname == "WARNING"]
    response = gpudg.Results.open("results/case").impulse_response("mic")
    np.testing.assert_array_equal(np.loadtxt("ir.csv", delimiter=",", skiprows=1).T, [response.time, response.pressure])

    longer = gpudg.run("case.yaml", overrides=["time.end=0.3", "output.sample_rate=8000"], overwrite=True)
    assert np.abs(errors_db(response, lambda f: divided(longer, "mic", f))).max() < 0.2


def divided(results, name, frequencies):
    """A direct division of spectra."""
    signal, mic = results.summary["case"]["sources"][0]["signal"], results.receivers[name]
    emitted = spectrum(mic.time, signal["amplitude"] * ricker(mic.time, signal["frequency"]), frequencies)
    return spectrum(mic.time, mic.pressure, frequencies) / (2j * np.pi * frequencies * emitted)


@pytest.mark.slow
def test_the_tutorials_room(caplog):
    """At a lower order and frequency than the tutorial's, to be quick; its walls and length are the same."""
    changes = ["order=2", "sources[0].signal.frequency=45", "output.snapshots=0", "output.sample_rate=8000"]
    gpudg.run(ROOT / "configs" / "room.yaml", overrides=changes)
    shutil.copytree("results/room", "short")
    longer = gpudg.run(ROOT / "configs" / "room.yaml", overrides=[*changes, "time.end=1.2"], resume=True)
    errors = errors_db(
        gpudg.Results.open("short").impulse_response("listener"), lambda f: divided(longer, "listener", f)
    )
    assert np.sqrt(np.mean(errors**2)) < 0.5
    assert main(["export", "short", "--impulse-response", "--receiver", "listener", "--wav", "a.wav"]) == 0
    assert np.abs(wavfile.read("a.wav")[1][:20]).max() < 1e-3
    assert "died away" not in caplog.text


def test_a_run_that_ends_too_soon_is_warned_of(caplog):
    response = solve(duct(0.1, boundaries=None)).impulse_response("a")
    assert np.isfinite(response.pressure).all()
    assert "before the sound at 'a' had died away" in caplog.text


@pytest.mark.parametrize(
    ("change", "wanted"),
    [
        ("sources=[]", "no source or moving wall"),
        ("initial.pressure=x", "initial field"),
        ("sources[0].signal.amplitude=0", "zero throughout"),
        ("sources[0].signal.delay=10", "still sounds"),
        ("sources[0].signal={type: sine, frequency: 100}", "still sounds"),
        ("sources[0].signal.frequency=5000", "less than an octave"),
        ("boundaries.xmax={type: velocity, signal: {type: ricker, frequency: 150}}", "different units"),
        ("boundaries.xmax={type: velocity, signal: {type: ricker, frequency: 99}}", "different signals"),
    ],
)
def test_runs_that_have_no_impulse_response(change, wanted):
    results = solve(duct(), overrides=[change])
    assert wanted in refusal(results.impulse_response, "a")
    assert main(["export", "results/case", "--impulse-response", "--csv", "a.csv"]) == 2
    assert not Path("a.csv").exists()


def test_every_feature_at_once_is_refused_clearly():
    assert "initial field" in refusal(solve(everything(order=1)).impulse_response, "near")
