import csv

import numpy as np
import pytest
from matplotlib.axes import Axes

from gpudg.analysis.responses import decay
from gpudg.analysis.responses.bands import Band
from gpudg.analysis.responses.listening import Listening
from gpudg.analysis.responses.room_figures import figure_rows
from gpudg.analysis.responses.traces import traces_of
from gpudg.cli import main
from tests.common.helpers import box, case, duct, solve

TIMES = (0.03, 0.06, 0.1, 0.2, 0.5, 1, 3)


def room(reverberation, end=None):
    """Every mode of a rigid room with damping 3 ln(10) / T falls by 60 dB in T."""
    return case(
        box("hex", (3, 3, 2), (3, 2.5, 2)),
        end or max(0.3, 1.1 * reverberation),
        5,
        materials={"default": {"density": 1.2, "speed": 343, "damping": 3 * np.log(10) / reverberation}},
        sources=[{"position": [0.3, 0.3, 0.3], "signal": {"type": "ricker", "frequency": 110}}],
        receivers={"a": [2.8, 2.2, 1.8], "b": [2.1, 0.4, 1.7]},
    )


def table(*flags):
    assert main(["export", "results/case", "--decay", "decay.csv", "--overwrite", *flags]) == 0
    with open("decay.csv", newline="") as file:
        return list(csv.DictReader(file))


def given_times(rows):
    return [float(row[name]) for row in rows for name in decay.MEASURES if row[name]]


@pytest.mark.parametrize("reverberation", TIMES)
@pytest.mark.slow
def test_every_time_that_is_not_marked_in_a_damped_room_is_right(reverberation):
    results = solve(room(reverberation))
    decays = [row.decay for row in figure_rows(Listening(results), traces_of(results))]
    times = [time for each in decays for name, time in each.times.items() if name not in each.uncertain]
    assert times == pytest.approx([reverberation] * len(times), rel=0.1)
    assert len(times) >= (10 if reverberation >= 1 else 3 if reverberation >= 0.5 else 0)


@pytest.mark.parametrize("reverberation", TIMES)
@pytest.mark.parametrize("centre", [31.25, 125, 1000])
def test_a_decaying_tone_has_its_time_wherever_the_band_is_wide_enough(reverberation, centre):
    time = np.arange(int(8000 * (0.4 + reverberation))) / 8000 - 0.01
    tone = (time > 0) * np.sin(2 * np.pi * 1.1 * centre * time) * 10 ** (-3 * time / reverberation)
    found = decay.band_decay(decay.recorded_decay(tone, 8000, 3000, 0), Band(round(np.log2(centre / 1000))))
    product = reverberation * centre / np.sqrt(2)
    for name, measure in decay.MEASURES.items():
        if product > 1.05 * measure.least_product:
            assert found.times[name] == pytest.approx(reverberation, rel=0.02)
        else:
            assert found.reasons[name] == decay.DECAY_TOO_SHORT


def test_two_slopes_are_told_apart_in_a_wide_band():
    time = np.arange(8000 * 3) / 8000
    envelope = np.sqrt(10 ** (-6 * time / 1.0) + 1e-2 * 10 ** (-6 * time / 3.0))
    found = decay.band_decay(decay.recorded_decay(envelope * np.sin(4000 * np.pi * time), 8000, 3500, 0), Band(1))
    assert found.times["EDT"] == pytest.approx(1.05, rel=0.03)
    assert found.times["T30"] > 1.4


@pytest.mark.parametrize(
    ("data", "reason"), [(room(0.05), decay.DECAY_TOO_SHORT), (room(5, end=0.3), decay.RUN_TOO_SHORT)]
)
def test_an_empty_time_has_its_true_reason(data, reason, caplog):
    solve(data)
    assert not given_times(table())
    (warning,) = [record.message for record in caplog.records if "decay time(s) are left empty" in record.message]
    assert reason in warning


@pytest.mark.slow
def test_the_picture_and_the_table_agree(monkeypatch):
    solve(room(1))
    rows = table()
    assert rows == table("--impulse-response")
    labels = []
    monkeypatch.setattr(Axes, "legend", lambda self, lines, texts, **options: labels.extend(texts))
    assert main(["plot", "results/case"]) == 0
    for row in (row for row in rows if row["receiver"] == "a"):
        times = ", ".join(f"{name} {row[name]} s" for name in decay.MEASURES if row[name])
        name = Band(round(np.log2(float(row["band_hz"]) / 1000))).name
        assert f" {name} Hz: {times}" in [label.replace("?", "") for label in labels]


def test_an_initial_field_decays_too():
    data = room(1) | {"sources": [], "initial": {"pressure": "cos(pi * x / 3)"}}
    solve(data)
    (row,) = [row for row in table() if (row["receiver"], row["band_hz"]) == ("a", "62.5")]
    assert given_times([row]) == pytest.approx([1, 1, 1], rel=0.01)


def test_a_steady_tone_has_no_decay_time(caplog):
    solve(duct(0.3), overrides=["sources[0].signal={type: sine, frequency: 100}"])
    assert not given_times(table())
    assert decay.STILL_SOUNDING in caplog.text
