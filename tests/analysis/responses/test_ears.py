"""Receivers that face somewhere, two ears, and the figures that come from those."""

from pathlib import Path

import numpy as np
import pytest
import sofar

import gpudg
from gpudg.cli import main
from gpudg.support.fourier import transform
from tests.common.exact import closed_forms
from tests.common.exact.listening import ambix_gains, plane_wave_case, spread_directions
from tests.common.helpers import ROOT, box, case, model_of, refusal, solve

RADIUS = 0.5
EARS = 0.502  # the mesh has cells within the sphere too
FROM = np.array([0.6, 0.64, 0.48])
GRID = spread_directions(200)


def in_air(source, **more):
    """Its band ends where the sphere is a sixth of a wavelength in radius."""
    data = plane_wave_case(source, "hex", size=2.4) | {"materials": None} | more
    data["incident"]["signal"]["frequency"] *= 343
    data["time"]["end"] /= 343 / 3
    return data


def write_hrtf(path, frequencies, spectra, directions=GRID, ears=(1, -1)):
    sofa = sofar.Sofa("SimpleFreeFieldHRTF")
    sofa.N = frequencies
    sofa.Data_Real = spectra.real
    sofa.Data_Imag = spectra.imag
    sofa.SourcePosition = 3 * directions
    sofa.SourcePosition_Type = "cartesian"
    sofa.SourcePosition_Units = "metre"
    sofa.ReceiverPosition = np.outer(ears, [0, RADIUS, 0])
    sofar.write_sofa(path, sofa)
    return path


def write_hrir(path, directions=GRID):
    """Two points 0.6 m apart, in the open. The delays are whole in `Data.Delay`, and the places are angles."""
    sofa = sofar.Sofa("SimpleFreeFieldHRIR")
    sofa.Data_IR = np.tile([0, 1.0, 0, 0], (len(directions), 2, 1))
    sofa.Data_SamplingRate = 8000
    sofa.Data_Delay = 8000 * (0.3 - np.outer(directions[:, 1], [0.3, -0.3])) / 343
    angles = np.degrees([np.arctan2(directions[:, 1], directions[:, 0]) % (2 * np.pi), np.arcsin(directions[:, 2])])
    sofa.SourcePosition = np.column_stack([*angles, np.full(len(directions), 1.5)])
    sofar.write_sofa(path, sofa)
    return path


@pytest.fixture(scope="module")
def heard(tmp_path_factory):
    """A plane wave, at receivers of every kind in one place."""
    data = in_air(FROM)
    place = data["receivers"]["mic"]["position"]
    data["receivers"]["turned"] = {"position": place, "ambisonics": 3, "facing": [0, 2, 0]}
    for number, axis in enumerate(spread_directions(12)):
        data["receivers"][f"cardioid {number}"] = {
            "position": place,
            "directivity": {"pattern": "cardioid", "axis": axis},
        }
    data["receivers"]["eight"] = {"position": place, "directivity": {"pattern": "dipole", "axis": [-1, 0, 0]}}
    data["output"]["directory"] = tmp_path_factory.mktemp("heard") / "results"
    return gpudg.run(data)


def test_a_cardioid_has_its_pattern(heard):
    plain = heard.transfer("mic", [30, 100])
    for number, axis in enumerate(spread_directions(12)):
        assert heard.transfer(f"cardioid {number}", [30, 100]) / plain == pytest.approx((1 + axis @ FROM) / 2, abs=0.01)
    assert heard.transfer("eight", [30, 100]) / plain == pytest.approx(-FROM[0], abs=0.01)


def test_ambisonics_turn_with_the_receiver(heard):
    sound = heard.ambisonics("turned")
    gains = transform(sound.time, sound.channels, np.array([100.0]))[:, 0]
    assert gains / gains[0] == pytest.approx(ambix_gains(np.array([FROM[1], -FROM[0], FROM[2]])), abs=0.02)


def left_over_right(sound, frequencies):
    left, right = transform(sound.time, sound.channels, frequencies)
    return left / right


@pytest.mark.slow
def test_the_ears_of_a_sphere_that_gpudg_solved(heard):
    angles = np.radians(np.arange(0, 181, 10))
    on_it = ", ".join(f"'{n}': [{-EARS * np.cos(a)}, {EARS * np.sin(a)}, 0]" for n, a in enumerate(angles))
    settings = [
        f"receivers={{{on_it}}}",
        "output={snapshots: 0}",
        "far_field=null",
        "incident.signal={type: gaussian, frequency: 200}",
    ]
    sphere = gpudg.run(ROOT / "configs" / "scattering.yaml", overrides=[*settings, "time.end=0.035"])
    frequencies = np.linspace(2, 250, 63)
    by_angle = np.array([sphere.transfer(str(number), frequencies) for number in range(len(angles))])
    series = np.polynomial.legendre.legfit(np.cos(angles), by_angle, 8)
    spectra = np.polynomial.legendre.legval(np.outer(GRID[:, 1], [1, -1]), series).transpose(1, 2, 0)

    band = np.linspace(15, heard.summary["ambisonics"]["mic"]["bands"][2][1], 12)
    for name, leftwards in (("mic", FROM[1]), ("turned", -FROM[0])):
        found = left_over_right(heard.binaural(name, write_hrtf("sphere.sofa", frequencies, spectra)), band)
        left, right = (
            np.array(
                [
                    closed_forms.sphere_pressure(k, RADIUS, "rigid", EARS, -side * leftwards)
                    for k in 2 * np.pi * band / 343
                ]
            )
            for side in (1, -1)
        )
        assert 20 * np.log10(np.abs(found)) == pytest.approx(20 * np.log10(np.abs(left / right)), abs=0.1)
        assert np.angle(found) == pytest.approx(np.angle(left / right), rel=0.02)


def test_the_command_writes_two_ears(heard):
    flags = ["--binaural", write_hrir("pair.sofa"), "--receiver", "mic", "--csv", "ears.csv", "--wav", "ears.wav"]
    assert main(["export", str(heard.directory), "--impulse-response", *flags]) == 0
    assert Path("ears.csv").read_text().startswith("time,mic_left,mic_right")
    time, *ears = np.loadtxt("ears.csv", delimiter=",", skiprows=1).T
    left, right = transform(time, np.array(ears), np.array([60.0]))[:, 0]
    assert left / right == pytest.approx(np.exp(2j * np.pi * 60 * 0.6 * FROM[1] / 343), abs=0.01)


def test_a_file_whose_right_ear_comes_first(heard):
    frequencies = np.linspace(0, 400, 9)
    spectra = (2 + np.outer(GRID[:, 1], [-1, 1]))[:, :, None] * np.ones(9)
    sound = heard.binaural("mic", write_hrtf("swapped.sofa", frequencies, spectra, ears=(-1, 1)))
    assert left_over_right(sound, np.array([60.0])) == pytest.approx((2 + FROM[1]) / (2 - FROM[1]), rel=0.01)


def test_what_is_no_whole_hrtf_is_refused(heard):
    Path("text.sofa").write_text("not this")
    circle = np.column_stack([np.cos(np.arange(60)), np.sin(np.arange(60)), np.zeros(60)])
    heard.export(sofa="room.sofa", receivers=["mic"])
    for path, words in (
        ("none.sofa", "is not there"),
        ("text.sofa", "is damaged"),
        ("room.sofa", "two ears"),
        (write_hrir("flat.sofa", circle), "cover too little"),
    ):
        assert words in refusal(heard.binaural, "mic", path)
    assert "Choose among" in refusal(heard.binaural, "eight", write_hrir("pair.sofa"))


@pytest.mark.slow
def test_the_lateral_fraction_and_iacc_of_one_side_wall():
    """The echo comes 46 ms after the direct sound, so that the two do not overlap in any band."""
    data = case(
        box("hex", (3, 5, 2), (6, 11, 4)),
        0.3,
        5,
        materials=None,
        boundaries={"ymin": "rigid", "default": "open"},
        sources=[{"position": [0.5, 10, 2], "signal": {"type": "ricker", "frequency": 48}}],
        receivers={"seat": {"position": [5.5, 10, 2], "ambisonics": 1}},
        precision="single",
    )
    figures = solve(data).room_figures("seat", hrtf=write_hrir("pair.sofa"))
    band = figures.centres.tolist().index(62.5)
    direct, echo = 1 / 5**2, 1 / (5**2 + 20**2)
    assert figures.lf[band] == pytest.approx(echo * 20**2 * echo / (direct + echo), rel=0.1)
    apart = np.cos(2 * np.pi * 62.5 * 0.6 * np.sqrt(20**2 * echo) / 343)
    assert figures.iacc[band] == pytest.approx((direct + echo * apart) / (direct + echo), abs=0.005)


@pytest.mark.parametrize(
    ("entry", "material", "words"),
    [
        ({"ambisonics": 1}, {}, "has no `ambisonics`"),
        ({}, {"attenuation": {"q": 30, "frequency": 1}}, "needs one plain fluid"),
    ],
)
def test_what_a_directional_receiver_cannot_be(entry, material, words):
    receiver = {"position": [0.5, 0.5, 0.5], "directivity": {"pattern": 0.5, "axis": [1, 0, 0]}} | entry
    data = case(box("hex"), 1, materials={"default": {"density": 1, "speed": 1} | material}, receivers={"a": receiver})
    assert words in refusal(model_of, data)
