"""The room figures of solved rooms, against ISO 3382-1 as it is worked out on the exported response."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from gpudg.analysis.responses.bands import Band, bands_within
from gpudg.cli import main
from tests.common.helpers import box, case, solve

SOURCE = np.array([0.8, 0.7, 1.1])
SEATS = {"near": [1.4, 1.1, 1.2], "far": [3.4, 2.2, 1.7]}


def by_the_standard(time, response, arrival, centre):
    """The decay is from a causal filter, and the ratios from one whose delay is removed."""
    rate, edges = 1 / (time[1] - time[0]), centre * 10 ** np.array([-0.15, 0.15])
    sections = signal.butter(3, edges, "bandpass", fs=rate, output="sos")
    power = signal.sosfilt(sections, response)[time >= arrival] ** 2
    level = 10 * np.log10(np.cumsum(power[::-1])[::-1] / power.sum() + 1e-30)
    figures = {"EDT": -60 / np.polyfit(time[time >= arrival][level > -10], level[level > -10], 1)[0]}

    count = 4 * len(time)
    gains = np.abs(signal.sosfreqz(sections, np.fft.rfftfreq(count, 1 / rate), fs=rate)[1])
    power = np.fft.irfft(np.fft.rfft(response, count) * gains, count)[: len(time)] ** 2
    early = {limit: power[time < arrival + limit / 1000].sum() / power.sum() for limit in (50, 80)}
    figures |= {f"C{limit}": 10 * np.log10(share / (1 - share)) for limit, share in early.items()}
    return figures | {"D50": early[50], "Ts": power @ np.maximum(time - arrival, 0) / power.sum()}


@pytest.mark.slow
@pytest.mark.parametrize("frequency", [100, 190])
def test_near_and_far_seats_with_narrow_and_wide_pulses(frequency):
    data = case(
        box("hex", (4, 3, 3), (4, 3, 2.5)),
        0.9,
        7 if frequency > 100 else 5,
        materials=None,
        boundaries={"default": {"type": "absorption", "coefficients": 0.16}},
        sources=[{"position": SOURCE.tolist(), "signal": {"type": "ricker", "frequency": frequency}}],
        receivers=SEATS,
    )
    solve(data)
    flags = ["--decay", "d.csv", "--impulse-response", "--csv", "r.csv", "--rate", "8000"]
    assert main(["export", "results/case", *flags]) == 0
    time, *responses = np.loadtxt("r.csv", delimiter=",", skiprows=1).T
    rows = [row for row in csv.DictReader(Path("d.csv").read_text().splitlines()) if float(row["band_hz"]) > 100]
    assert len(rows) == (4 if frequency > 100 else 2)
    for row in rows:
        arrival = np.linalg.norm(SEATS[row["receiver"]] - SOURCE) / 343
        centre = 1000 * 10 ** (0.3 * np.log2(float(row["band_hz"]) / 1000))
        wanted = by_the_standard(time, responses[list(SEATS).index(row["receiver"])], arrival, centre)
        # Each is half of a just noticeable difference.
        for name, limit in {"EDT": 0.025 * wanted["EDT"], "C50": 0.5, "C80": 0.5, "D50": 0.025, "Ts": 0.005}.items():
            assert float(row[name]) == pytest.approx(wanted[name], abs=limit), (name, row)


@pytest.mark.slow
def test_the_shared_rooms(faults, caplog):
    def figures(name, band):
        solve(faults / "answers" / f"{name}.yaml", overrides=[f"output.directory={Path('out').absolute()}"])
        assert main(["export", "out", "--decay", "d.csv", "--overwrite"]) == 0
        return [row for row in csv.DictReader(Path("d.csv").read_text().splitlines()) if row["band_hz"] == band]

    (seat,) = figures("clarity_late_time_zero", "125.0")
    assert (float(seat["C50"]), 100 * float(seat["Ts"])) == pytest.approx((4.87, 4.05), abs=0.3)
    assert [float(row["EDT"]) for row in figures("early_decay", "125.0")] == pytest.approx(
        [1.35, 0.98, 1.03, 1.24], rel=0.02
    )
    assert "are uncertain" in caplog.text
    assert main(["plot", "out"]) == 0
    assert "<td>63</td>" in (report := Path("out/report.html").read_text())
    assert "A time with a ? is uncertain" in report


def test_the_bands_are_those_of_iec_61260():
    assert " ".join(band.name for band in bands_within(10, 3000, 1)) == "16 31.5 63 125 250 500 1000 2000"
    assert " ".join(band.name for band in bands_within(89, 360, 3)) == "100 125 160 200 250 315"
    assert (Band(-3).centre, *Band(-3).edges) == pytest.approx((125.89, 89.125, 177.83), rel=1e-4)
    assert [Band(-4).key, Band(1, 3).key] == [62.5, 1259.921]
