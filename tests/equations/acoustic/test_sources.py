from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

import gpudg
from gpudg.case.schema import Gaussian, Ricker, SignalFile, Sine
from gpudg.case.signals.waveforms import make_signal
from tests.common.exact import closed_rooms
from tests.common.helpers import box, case, cube_file, refusal, relative_error, solve


@pytest.mark.parametrize(
    ("source", "tolerance"),
    [((0.27, 0.36, 0.22), 0.01), ((1 / 3, 0.5, 1 / 3), 0.04), ((0, 0.36, 0.22), 0.04), ((0.5, 0.5, 0), 0.04)],
)
@pytest.mark.slow
def test_against_image_sources(source, tolerance):
    assert relative_error(*closed_rooms.source_in_a_cube(source)[1:]) < tolerance


@pytest.mark.parametrize("other", [(0.8, 0.7, 0.2), (0.5, 0.3, 0.8), (0.9, 0.2, 1.0)])
@pytest.mark.slow
def test_reciprocity_across_two_materials(other):
    mesh = cube_file("hybrid", 4, warp=0.2, scramble=True)
    materials = {"left": {"density": 1, "speed": 1}, "right": {"density": 5, "speed": 2}}
    boundaries = {"default": "rigid", "ymax": {"type": "reflection", "poles": [-5], "residues": [4]}}

    def trace(source, receiver):
        sources = [{"position": source, "signal": {"type": "ricker", "frequency": 2}}]
        data = case(mesh, 2, materials=materials, boundaries=boundaries, sources=sources, receivers={"mic": receiver})
        return solve(data).receivers["mic"].pressure

    assert relative_error(trace((0.1, 0.2, 0.3), other), trace(other, (0.1, 0.2, 0.3))) < 1e-10


@pytest.mark.parametrize("position", [(0.5, 0.5, 0.5), (0, 0, 0), (0.5, 0.2, 0.3), (0.25, 0.25, 0.75), (1, 0.5, 0.2)])
def test_a_source_emits_exactly_once(position):
    """The volume injected ends as a uniform pressure."""
    signal = {"type": "gaussian", "width": 0.5, "delay": 4}
    simulation = gpudg.Simulation(case(box(), 1, 1, sources=[{"position": position, "signal": signal}]))
    simulation.advance(200)
    assert simulation.pressure_at([0.3, 0.6, 0.1]) == pytest.approx(0.5 * np.sqrt(2 * np.pi), rel=1e-4)


def test_an_impedance_jump():
    for found, wanted in closed_rooms.impedance_jump()[1].values():
        assert np.abs(found - wanted).max() < 1e-3 * wanted.max()


def test_a_signal_beyond_the_mesh_is_warned_of():
    def warnings(frequency):
        sources = [{"position": [0.3] * 3, "signal": {"type": "ricker", "frequency": frequency}}]
        summary = solve(case(box(cells=4), 0.01, sources=sources)).summary
        return summary["warnings"], summary["resolved_frequency"]

    assert warnings(0.5)[0] == []
    (warning,), limit = warnings(10)
    assert f"reaches 22.1 Hz but the mesh resolves only {limit:.4g} Hz" in warning


def test_signals_are_as_documented():
    time = np.linspace(0, 2, 50)
    a = np.pi * 3 * (time - 0.5)
    common = {"frequency": 3, "delay": 0.5, "amplitude": 2}
    np.testing.assert_allclose(make_signal(Ricker(type="ricker", **common))(time), 2 * (1 - 2 * a**2) * np.exp(-(a**2)))
    np.testing.assert_allclose(make_signal(Gaussian(type="gaussian", **common))(time), 2 * np.exp(-(a**2)))
    np.testing.assert_allclose(
        make_signal(Sine(type="sine", **common))(time), 2 * np.sin(2 * a) * (time > 0.5), atol=1e-14
    )


TIMES = np.arange(200) / 1000
VALUES = 0.5 * np.sin(60 * TIMES)


def assert_is_the_tone(name, tolerance=1e-8, **options):
    signal = make_signal(SignalFile(type="file", file=name, **options))
    np.testing.assert_allclose(signal(TIMES[:-1] + 0.0003), 0.5 * np.sin(60 * (TIMES[:-1] + 0.0003)), atol=tolerance)
    assert not signal(np.array([-0.1, 0.3])).any()


@pytest.mark.parametrize(
    ("head", "separator", "mark", "encoding"),
    [
        ("", ",", ".", "utf-8"),
        ("time,Q\r\n", ",", ".", "utf-8-sig"),
        ("sep=;\nMy pulse\n\nZeit;Q\n", ";", ",", "utf-8"),
        ("t\tQ\n", "\t", ",", "utf-16"),
        ("# numpy\n", "  ", ".", "utf-8"),
    ],
)
def test_csv_signals(head, separator, mark, encoding):
    rows = "".join(f"{t}{separator}{v}\r\n".replace(".", mark) for t, v in zip(TIMES, VALUES))
    Path("q.csv").write_bytes((head + rows + separator + "\n").encode(encoding))
    assert_is_the_tone("q.csv")


@pytest.mark.parametrize(
    ("samples", "tolerance"),
    [
        (VALUES.astype("f4"), 1e-6),
        (np.rint(VALUES * 2**15).astype("i2"), 1e-4),
        (np.rint(VALUES * 2**31).astype("i4"), 1e-8),
        (np.rint(VALUES * 128 + 128).astype("u1"), 2e-2),
        (np.column_stack([VALUES, VALUES]), 1e-8),
    ],
)
def test_wav_signals(samples, tolerance):
    wavfile.write("q.WAV", 1000, samples)
    assert_is_the_tone("q.WAV", tolerance)


def test_ambiguous_signal_files():
    wavfile.write("two.wav", 1000, np.column_stack([0 * VALUES, VALUES]))
    assert "Choose one with `channel`" in refusal(assert_is_the_tone, "two.wav")
    assert_is_the_tone("two.wav", channel=2)
    np.savetxt("one.csv", VALUES)
    assert "sample_rate" in refusal(assert_is_the_tone, "one.csv")
    assert_is_the_tone("one.csv", sample_rate=1000)
    for text, wanted in (
        ("0,1\n2,1\n1,1\n", "line 3"),
        ("0,1\n1,x\n2,1\n", "line 2"),
        ("t,Q\n#DIV/0!,1\n1,1\n2,1\n", "line 2"),
        ("time (ms),Q\n0,1\n1,2\n", "seconds"),
    ):
        Path("bad.csv").write_text(text)
        assert wanted in refusal(assert_is_the_tone, "bad.csv")


def test_a_thousand_receivers_from_a_file():
    points = np.random.default_rng(0).random((1000, 3))
    rows = "".join(f"{z};{x};{y};#{n}\n".replace(".", ",") for n, (x, y, z) in enumerate(points))
    Path("mics.csv").write_text("Z (m);X (m);Y (m);Name\n" + rows, "utf-8-sig")
    receivers = solve(case(box(), 0.01, initial={"pressure": "x - 2*y + z"}, receivers={"file": "mics.csv"})).receivers
    assert list(receivers) == [f"#{n}" for n in range(1000)]
    np.testing.assert_allclose([r.pressure[0] for r in receivers.values()], points @ [1, -2, 1], atol=1e-12)


@pytest.mark.parametrize("first", [0, 700])
def test_a_file_far_too_quick_for_the_mesh_keeps_its_low_frequencies(first):
    """A click of unit volume, then a loud whistle of none. The step is hundreds of samples long."""
    samples = np.zeros(8000, "f4")
    samples[first] = 4000
    samples[2000:] = 50 * np.hanning(6000) * np.sin(1.1 * np.arange(6000))
    wavfile.write("click.wav", 4000, samples)
    sources = [{"position": [0.3, 0.2, 0.6], "signal": {"type": "file", "file": "click.wav"}}]
    simulation = gpudg.Simulation(case(box(), 1, 1, sources=sources))
    simulation.advance(200)
    assert simulation.pressure_at([0.3, 0.6, 0.1]) == pytest.approx(1, rel=0.01)


def test_a_signal_far_too_quick_for_the_step_is_no_blow_up():
    sources = [{"position": [0.3, 0.2, 0.6], "signal": {"type": "sine", "frequency": 77}}]
    assert solve(case(box(), 1, 1, sources=sources, output={"snapshots": 8})).summary["status"] == "finished"


@pytest.mark.parametrize("form", ["{:.9f}", '"{:.9f}"', "{:.8e}", "{:.9g}"])
def test_one_column_with_decimal_commas(form):
    Path("q.csv").write_text("Q\n" + "".join(form.format(value).replace(".", ",") + "\n" for value in VALUES))
    assert_is_the_tone("q.csv", sample_rate=1000)
    assert "has one column" in refusal(assert_is_the_tone, "q.csv")


def test_commas_that_could_be_either():
    Path("q.csv").write_text("1,5\n3,2\n2,7\n")
    assert "decimal commas, or two channels" in refusal(assert_is_the_tone, "q.csv", sample_rate=1000)
    assert make_signal(SignalFile(type="file", file="q.csv", sample_rate=1, channel=2)).values.tolist() == [5, 2, 7]


@pytest.mark.parametrize("length", [0, 0x7FFFF000, 0xFFFFFFFF])
def test_a_wav_that_was_streamed(length):
    wavfile.write("q.wav", 1000, np.rint(VALUES * 2**31).astype("i4"))
    data, word = Path("q.wav").read_bytes(), length.to_bytes(4, "little")
    Path("q.wav").write_bytes(data[:4] + word + data[8:40] + word + data[44:] + b"\0")
    assert_is_the_tone("q.wav")


def test_a_damaged_wav_gets_a_plain_message():
    wavfile.write("q.wav", 1000, VALUES.astype("f4"))
    data = Path("q.wav").read_bytes()
    for damaged in (data[:3], data[:20], data[:36], data[:-40], data[:20] + b"\x55\0" + data[22:]):
        Path("q.wav").write_bytes(damaged)
        message = refusal(assert_is_the_tone, "q.wav")
        assert "Save it as" in message or "cut short" in message
        assert "(" not in message
