"""Air absorption, the room figures, SOFA and the report, on responses that are known."""

import base64
import csv
import io
import json
import sys
from html.parser import HTMLParser
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy import signal
from scipy.io import wavfile

import gpudg
from gpudg.analysis.responses import room_figures
from gpudg.analysis.responses.air import Air, absorbed
from gpudg.analysis.responses.traces import Traces
from gpudg.cli import main
from tests.common.browser import in_chromium
from tests.common.helpers import duct, solve

RATE, ARRIVAL, FREQUENCY = 16_000, 0.02, 1200
TAGGED = "<script>alert('é')</script> & <b>"


def results_with(response, **more):
    """A small run, whose one receiver is then made to have heard this (samples,) impulse response."""
    source = {"position": [0.3, 0.125, 0.125], "signal": {"type": "ricker", "frequency": FREQUENCY}}
    directory = solve(duct(1e-3, sources=[source | more.pop("source", {})], **more)).directory
    time = np.arange(len(response)) / RATE
    a = np.pi * FREQUENCY * (time[:200] - 1.5 / FREQUENCY)
    acceleration = np.pi * FREQUENCY * (4 * a**3 - 6 * a) * np.exp(-(a**2))
    with h5py.File(directory / "receivers.h5", "r+") as file:
        for name, values in {
            "time": time,
            "pressure": signal.fftconvolve(response, acceleration)[None, : len(time)] / RATE,
            "velocity": np.zeros((1, len(time), 3)),
        }.items():
            del file[name]
            file[name] = values
    summary = json.loads((directory / "summary.json").read_text())
    (directory / "summary.json").write_text(json.dumps(summary | {"resolved_frequency": 4000, "time": time[-1]}))
    return gpudg.Results.open(directory)


def direct_sound(distance, seconds):
    response = np.zeros(int(seconds * RATE))
    response[round(ARRIVAL * RATE)] = RATE * 1.2 / (4 * np.pi * distance)
    return response


def reverberant(reverberation=1.2, seconds=1.6, seed=0):
    response = direct_sound(7, seconds)
    age = np.arange(len(response)) / RATE - ARRIVAL
    noise = np.random.default_rng(seed).normal(size=len(age))
    return response + 0.06 * response.max() * (age > 0.01) * noise * 10 ** (-3 * age / reverberation)


def figures(*flags):
    assert main(["export", "results/case", "--decay", "d.csv", "--overwrite", *flags]) == 0
    with open("d.csv", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
@pytest.mark.parametrize(("bands", "in_an_octave"), [("octave", 1), ("third", 3)])
def test_the_figures_agree_with_pyrato(bands, in_an_octave):
    import pyfar
    from pyrato import edc, parameters

    def decay_curve(response, centre):
        edges = centre * 2 ** (np.array([-0.5, 0.5]) / in_an_octave)
        frequencies = np.fft.rfftfreq(4 * len(response), 1 / RATE)
        gains = np.abs(signal.freqs(*signal.butter(3, edges, "bandpass", analog=True), frequencies)[1])
        filtered = np.fft.irfft(np.fft.rfft(np.roll(np.pad(response, (0, 3 * len(response))), RATE), None) * gains)
        curve = edc.schroeder_integration(pyfar.Signal(filtered[: RATE + len(response)], RATE)).time[0]
        # What the filter spreads to before the arrival belongs to the direct sound.
        curve = np.concatenate([curve[:1], curve[RATE + round(ARRIVAL * RATE) + 1 :]])
        return pyfar.TimeData(curve, np.arange(len(curve)) / RATE)

    response = reverberant()
    results_with(response)
    rows = [row for row in figures("--bands", bands) if float(row["band_hz"]) > 240]
    assert list(rows[0]) == ["receiver", "band_hz", "EDT", "T20", "T30", "C50", "C80", "D50", "Ts", "G", "LF"]
    assert len(rows) >= 3 * in_an_octave
    for row in rows:
        centre = float(row["band_hz"])
        room, free = decay_curve(response, centre), decay_curve(direct_sound(10, 1.6), centre)
        # Each tolerance is a fifth of a just-noticeable difference.
        assert float(row["C50"]) == pytest.approx(parameters.clarity(room, 50).item(), abs=0.2)
        assert float(row["C80"]) == pytest.approx(parameters.clarity(room, 80).item(), abs=0.2)
        assert float(row["D50"]) == pytest.approx(parameters.definition(room).item(), abs=0.01)
        assert float(row["Ts"]) == pytest.approx(parameters.center_time(room).item(), abs=0.002)
        assert float(row["G"]) == pytest.approx(parameters.sound_strength(room, free).item(), abs=0.2)


@pytest.mark.parametrize("echo", [0.5, 3])
def test_a_direct_sound_and_one_echo(echo):
    response = direct_sound(5, 0.6)
    results_with(response + echo * np.roll(response, round(0.12 * RATE)))
    rows = [row for row in figures() if float(row["band_hz"]) > 240]
    assert len(rows) >= 3
    for row in rows:
        assert [float(row["C50"]), float(row["C80"])] == pytest.approx([-20 * np.log10(echo)] * 2, abs=0.02)
        assert float(row["D50"]) == pytest.approx(1 / (1 + echo**2), abs=1e-3)
        assert float(row["Ts"]) == pytest.approx(0.12 * echo**2 / (1 + echo**2), abs=2e-4)
        assert float(row["G"]) == pytest.approx(10 * np.log10(4 * (1 + echo**2)), abs=0.02)


@pytest.mark.parametrize(
    ("response", "more", "empty", "reason"),
    [
        (direct_sound(5, 0.6), {}, ["C50", "C80"], room_figures.TOO_DRY),
        (reverberant(3, 0.3), {}, ["C50", "C80", "D50", "Ts", "G"], room_figures.RUN_TOO_SHORT),
        (reverberant(), {"initial": {"pressure": "x"}}, room_figures.FIGURES, room_figures.NO_RESPONSE),
        (
            reverberant(),
            {"source": {"directivity": {"pattern": 0, "axis": [1, 0, 0]}}},
            ["G"],
            room_figures.NO_REFERENCE,
        ),
    ],
)
def test_a_figure_that_cannot_be_told_is_empty(response, more, empty, reason, caplog):
    results_with(response, **more)
    row = next(row for row in figures() if row["band_hz"] == "1000.0")
    assert [name for name in room_figures.FIGURES if not row[name]] == list(empty)
    assert reason in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(("temperature", "humidity"), [(20, 50), (-10, 80), (35, 15)])
def test_air_absorbs_as_the_standard_says(temperature, humidity):
    import pyfar

    frequencies, rate = 125 * 2.0 ** np.arange(7), 48_000
    wanted = pyfar.constants.air_attenuation(temperature, frequencies, humidity / 100)[0].ravel()
    time = np.arange(rate // 2) / rate
    for age in (0.1, 0.37):
        click = np.exp(-((rate * (time - age) / 2) ** 2))
        traces = Traces(names=["a"], time=time, pressure=click[None], band=(0, 9000))
        heard = absorbed(traces, Air(temperature, humidity), 343).pressure[0]
        kept = np.abs(np.fft.rfft(heard, rate) / np.fft.rfft(click, rate))[frequencies.astype(int)]
        assert -20 * np.log10(kept) / (343 * age) == pytest.approx(wanted, rel=0.02)


def test_air_acts_on_an_exported_response_by_its_age():
    response = direct_sound(5, 0.6)
    results_with(np.roll(response, round(0.38 * RATE)))
    levels = []
    for flags in ([], ["--air", "20,70"]):
        assert main(["export", "results/case", "--impulse-response", "--csv", "r.csv", "--overwrite", *flags]) == 0
        pressure = np.loadtxt("r.csv", delimiter=",", skiprows=1)[:, 1]
        levels.append(20 * np.log10(np.abs(np.fft.rfft(pressure, 2 * RATE))[[1000, 2000, 4000]]))
    in_the_standards_table = [2.80, 4.98, 9.02]  # dB/km, at 500 Hz, 1 kHz and 2 kHz
    assert (levels[0] - levels[1]) / (0.343 * 0.4) == pytest.approx(in_the_standards_table, rel=0.01)


@pytest.mark.parametrize(
    ("more", "flags", "words"),
    [
        ({}, ["--air", "20"], "like 20,50"),
        ({}, ["--air", "293,50"], "from -20 to 50"),
        ({}, ["--air", "-5,0.5"], "per cent"),
        ({}, ["--air", "20,50", "--transfer", "t.csv"], "does not act on --transfer"),
        ({}, ["--ambisonics"], "has no ambisonic receiver"),
        ({"materials": {"default": {"density": 1000, "speed": 1500}}}, ["--air", "20,50"], "a speed of 1500"),
        ({"source": {"signal": {"type": "sine", "frequency": 100}}}, ["--air", "20,50"], "with a pulse"),
    ],
)
def test_what_export_refuses(more, flags, words, capsys):
    results_with(direct_sound(5, 0.1), **more)
    assert main(["export", "results/case", "--csv", "a.csv", *flags]) == 2
    assert words in capsys.readouterr().err
    assert not Path("a.csv").exists()


def two_receivers(**more):
    receivers = {TAGGED: [1.5, 0.1, 0.2], "mic": {"position": [1, 0.1, 0.1], "ambisonics": 1}}
    return solve(duct(0.12, receivers=receivers, **more))


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "names"), [([], [TAGGED, "mic"]), (["--ambisonics"], ["mic"])])
def test_sofa_verifies_and_reads_back_equal(flags, names):
    import sofar

    results = two_receivers()
    files = ["--sofa", "a.sofa", "--csv", "a.csv", "--impulse-response", "--rate", "8000"]
    assert main(["export", "results/case", *files, *flags]) == 0
    sofa = sofar.read_sofa("a.sofa", verify=True)
    sofa.verify(issue_handling="raise", mode="write")
    time, *responses = np.loadtxt("a.csv", delimiter=",", skiprows=1).T
    assert sofa.Data_IR.shape == (len(names), 4 if flags else 1, len(time))
    np.testing.assert_array_equal(sofa.Data_IR.reshape(len(responses), -1), responses)
    np.testing.assert_array_equal(sofa.ListenerPosition, [results.receivers[name].position for name in names])
    np.testing.assert_array_equal(sofa.SourcePosition[0], [0.3, 0.125, 0.125])
    assert (sofa.Data_SamplingRate, time[int(sofa.LeadInSamples)]) == (8000, 0)
    assert json.loads(sofa.GLOBAL_ReceiverNames) == names


def test_sofa_says_how_to_get_its_library(monkeypatch, capsys):
    two_receivers()
    monkeypatch.setitem(sys.modules, "sofar", None)
    assert main(["export", "results/case", "--sofa", "a.sofa"]) == 2
    assert ".[sofa]" in capsys.readouterr().err


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.texts, self.links = [], [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, text):
        self.texts.append(text)


@pytest.mark.slow
@pytest.mark.parametrize("snapshots", [0, 2])
def test_the_report_stands_alone_and_keeps_names_as_text(snapshots):
    results = two_receivers(output={"snapshots": snapshots, "frequencies": [125]})
    assert main(["plot", "results/case", "--air", "20,50"]) == 0
    path = results.directory / "report.html"
    page = Page(path.read_text(encoding="utf-8"))
    assert TAGGED in page.texts
    assert not {"script", "b"} & set(page.tags)
    assert all(link.startswith("data:") for link in page.links)
    assert page.tags.count("img") == len(list(results.directory.glob("*.png")))
    assert {"mesh.png", "level_125.png"} <= {png.name for png in results.directory.iterdir()}
    sounds = [
        wavfile.read(io.BytesIO(base64.b64decode(link.split(",")[1]))) for link in page.links if "audio" in link[:12]
    ]
    # The second receiver is nearer to the source.
    assert np.diff([np.abs(samples).argmax() / rate for rate, samples in sounds]) == pytest.approx(-0.5 / 343, abs=3e-4)


@pytest.mark.slow
def test_a_browser_loads_the_reports_pictures_and_players():
    results = two_receivers(output={"snapshots": 2, "frequencies": [125]})
    assert main(["plot", "results/case"]) == 0
    shown = in_chromium(results.directory / "report.html")
    assert shown["errors"] == []
    assert TAGGED in shown["text"]
    assert len(shown["widths"]) == len(list(results.directory.glob("*.png")))
    assert min(shown["widths"]) > 300
    assert len(shown["seconds"]) == 2
    assert min(shown["seconds"]) > 0.01


def test_that_browser_would_notice_a_broken_picture_or_player():
    Path("broken.html").write_text('<img src="data:image/png;base64,AAAA"><audio src="data:audio/wav;base64,AAAA">')
    assert len(in_chromium(Path("broken.html"))["errors"]) == 2
