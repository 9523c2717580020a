"""What `export` and `plot` do, from Python."""

import csv
from pathlib import Path

import numpy as np
import pytest

import gpudg
from gpudg.cli import main
from tests.common.helpers import box, case, refusal


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    data = case(
        box("hex", (3, 2, 2), (4, 3, 2.5)),
        0.5,
        5,
        materials=None,
        boundaries={"default": {"type": "absorption", "coefficients": 0.25}},
        sources=[{"position": [1, 1.2, 1.2], "signal": {"type": "ricker", "frequency": 90}}],
        receivers={"<seat>": {"position": [3, 1.8, 1.2], "ambisonics": 1}},
        output={"directory": tmp_path_factory.mktemp("room") / "results", "frequencies": 63, "snapshots": 1},
    )
    return gpudg.run(data)


def test_room_figures_are_the_commands(results):
    assert main(["export", str(results.directory), "--decay", "a.csv", "--bands", "third", "--air", "20,50"]) == 0
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    figures = results.room_figures("<seat>", "third", air=(20, 50))
    assert figures.centres == pytest.approx([float(row["band_hz"]) for row in rows])
    for column in list(rows[0])[2:]:
        found = getattr(figures, column.lower())
        assert found == pytest.approx([float(row[column] or "nan") for row in rows], rel=1e-3, nan_ok=True)
        assert list(map(bool, figures.reasons[column.lower()])) == np.isnan(found).tolist()
    assert np.isfinite(figures.t30).any()
    assert "`octave` or `third`" in refusal(results.room_figures, "<seat>", "half")


def test_ambisonics_and_exports_are_the_commands(results):
    flags = ["--ambisonics", "--impulse-response", "--csv", "a.csv", "--wav", "a.wav", "--rate", "8000"]
    assert main(["export", str(results.directory), *flags]) == 0
    sound = results.ambisonics("<seat>", impulse_response=True, rate=8000)
    assert pytest.approx(np.loadtxt("a.csv", delimiter=",", skiprows=1)) == np.vstack([sound.time, sound.channels]).T
    results.export(wav="b.wav", ambisonics=True, impulse_response=True, rate=8000)
    assert Path("a.wav").read_bytes() == Path("b.wav").read_bytes()
    assert "already exists" in refusal(results.export, wav="b.wav")


def test_pictures_are_figures_and_nothing_is_written(results):
    line = results.plot().axes[0].lines[0]
    assert np.array_equal(line.get_ydata(), results.receivers["<seat>"].pressure)
    assert results.plot("level_63", slice="y=1")._repr_png_().startswith(b"\x89PNG")
    assert "It has: energy, receivers" in refusal(results.plot, "nothing")
    assert not list(results.directory.glob("*.png"))
    assert results.report("elsewhere") == Path("elsewhere/report.html")


def test_names_stay_text_in_a_notebook(results):
    assert "&lt;seat&gt;" in results._repr_html_()
