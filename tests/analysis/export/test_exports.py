from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.io import wavfile

from gpudg.cli import main
from tests.common.helpers import box, case, duct, solve


def piston(frequency, **more):
    tone = {"type": "sine", "frequency": frequency, "ramp": 2 / frequency}
    return {"default": "rigid", "xmin": {"type": "velocity", "signal": tone | more}, "xmax": "absorbing"}


def test_wav_export():
    receivers = {"a": [0.343, 0.5, 0.5], "b": [0, 0, 0]}
    solve(case(box("hex", (4, 1, 1)), 0.05, 4, materials=None, boundaries=piston(200), receivers=receivers))
    assert main(["export", "results/case", "--wav", "a.wav"]) == 0
    rate, samples = wavfile.read("a.wav")
    assert (rate, samples.shape) == (48000, (2401, 2))
    assert np.abs(samples).max() == pytest.approx(0.9)
    flags = ["--rate", "2000", "--no-normalise", "--receiver", "a"]
    assert main(["export", "results/case", "--wav", "b.wav", *flags]) == 0
    np.testing.assert_allclose(
        wavfile.read("b.wav")[1][40:80], 411.6 * np.sin(0.2 * np.pi * (np.arange(40, 80) - 2)), atol=1
    )


@pytest.mark.parametrize(("sample_rate", "wanted"), [(None, 48000), (44100, 44100), (2000, 48000)])
def test_a_wav_has_an_audio_rate(sample_rate, wanted):
    solve(duct(time={"step": 1 / 16000}, output={"sample_rate": sample_rate}))
    assert main(["export", "results/case", "--wav", "a.wav"]) == 0
    assert wavfile.read("a.wav")[0] == wanted


def test_ultrasound_is_not_turned_into_residue(capsys):
    water = {"default": {"density": 1000, "speed": 1480}}
    mesh = box("hex", (4, 1, 1), (0.006, 0.0015, 0.0015))
    walls = piston(5e5, amplitude=0.01)
    solve(case(mesh, 2e-4, 4, materials=water, boundaries=walls, receivers={"a": [0.004, 7e-4, 7e-4]}))
    for flags in (["--csv", "a.csv", "--wav", "a.wav"], ["--csv", "a.csv", "--rate", "96000"]):
        assert main(["export", "results/case", *flags]) == 2
        assert not list(Path().glob("a.*"))
    rate = capsys.readouterr().err.split("Pass --rate ")[1].split()[0]
    assert main(["export", "results/case", "--wav", "a.wav", "--rate", rate, "--no-normalise"]) == 0
    assert wavfile.read("a.wav")[1][100:250].std() == pytest.approx(14800 / np.sqrt(2), rel=0.03)


@pytest.mark.parametrize("amplitude", [0, 1e-29, 1e-3, 1e29])
@pytest.mark.slow
def test_nothing_written_is_ever_not_finite(amplitude, monkeypatch):
    solve(duct(0.2, output={"snapshots": 2}), overrides=[f"sources[0].signal.amplitude={amplitude}"])
    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.extend(figure.axes[0].lines))
    flags = ["--impulse-response"] if amplitude else []
    assert main(["export", "results/case", "--csv", "a.csv", "--wav", "a.wav", "--decay", "d.csv", *flags]) == 0
    assert main(["plot", "results/case", *flags]) == 0
    assert np.isfinite(np.loadtxt("a.csv", delimiter=",", skiprows=1)).all()
    assert np.abs(wavfile.read("a.wav")[1]).max() == pytest.approx(0.9 if amplitude else 0)
    assert not any(word in Path("d.csv").read_text() for word in ("nan", "inf"))
    assert drawn
    assert all(np.isfinite(line.get_xydata()).all() for line in drawn)


def test_damaged_samples_are_refused(capsys):
    solve(duct())
    with h5py.File("results/case/receivers.h5", "r+") as file:
        file["pressure"][0, 5] = np.nan
    assert main(["export", "results/case", "--csv", "a.csv"]) == main(["plot", "results/case"]) == 2
    assert capsys.readouterr().err.count("not finite") == 2


def test_what_the_plots_show():
    results = solve(duct(output={"snapshots": 5}))
    assert results.plot("energy").axes[0].get_yscale() == "log"
    assert "re 20 µPa" in results.plot("spectra").axes[0].get_ylabel()
    marks = [marks.get_offsets().tolist() for marks in results.plot("slice").axes[0].collections]
    assert marks == [[[0.3, 0.125]], [[1.53, 0.125]]]
