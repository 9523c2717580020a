"""Arrays of sources, directions as angles, a plane wave over a ground, and the far field in two dimensions."""

from pathlib import Path

import numpy as np
import pytest

import gpudg
from gpudg.cli import main
from tests.common.everything import everything
from tests.common.helpers import assert_same_results, box, call, case, model_of, refusal, save, solve, stop_early

PULSE = {"type": "ricker", "frequency": 130}
SPEED = 343


def answer(shared, name, *overrides):
    return gpudg.run(shared.parent / "faults" / "answers" / f"{name}.yaml", overrides=overrides)


def of_one_source(frequency):
    return 1.2 * frequency / 2


@pytest.mark.slow
def test_sources_in_antiphase(shared):
    found = answer(shared, "sources_in_antiphase").far_field("along", 130)
    assert abs(found) == pytest.approx(of_one_source(130) * 2 * np.sin(0.15 * 2 * np.pi * 130 / SPEED), rel=3e-3)


@pytest.mark.slow
def test_a_steered_line_has_its_array_factor():
    places = 0.4 + 0.2 * np.arange(16)
    gains = np.hanning(16)  # whose first is silent
    delays = (places - places[0]) * np.cos(np.radians(60)) / SPEED
    rows = (f"{x},0.45,0.55,{gain},{delay}\n" for x, gain, delay in zip(places, gains, delays))
    Path("line.csv").write_text("x,y,z,gain,delay (s)\n" + "".join(rows))
    angles = np.arange(0, 181, 10)
    data = case(
        box("hex", (8, 2, 2), (4, 1, 1)),
        0.05,
        4,
        materials=None,
        boundaries={"default": "open"},
        sources={"file": "line.csv", "signal": PULSE},
        far_field={str(angle): {"azimuth": int(angle)} for angle in angles},
    )
    results = solve(data)
    omega = 2 * np.pi * 250
    along = np.outer(np.cos(np.radians(angles)), places) + 0.45 * np.sin(np.radians(angles))[:, None]
    exact = 1j * of_one_source(250) * np.exp(1j * omega * (along / SPEED - delays + delays[1])) @ gains / gains[1]
    found = np.array([results.far_field(str(angle), 250) for angle in angles])
    assert np.abs(found - exact).max() < 0.01 * np.abs(exact).max()
    assert angles[np.abs(found).argmax()] == 60


def test_a_default_delay_that_is_written_out_is_no_difference():
    sources = [{"position": [x, 0.5, 0.5], "signal": {"type": "ricker", "frequency": 0.3}} for x in (0.2, 0.7)]
    data = case(box("hex"), 30, sources=sources, receivers={"a": [1, 1, 1]}, boundaries={"default": "absorbing"})
    wanted = solve(data).impulse_response("a").pressure
    sources[1]["signal"]["delay"] = 5
    assert solve(data).impulse_response("a").pressure == pytest.approx(wanted)
    sources[1]["signal"]["delay"] = 29
    assert "still sounds" in refusal(solve(data).transfer, "a", 0.3)
    sources[1]["signal"] = {"type": "ricker", "frequency": 0.31}
    assert "differ only in amplitude and delay" in refusal(solve(data).transfer, "a", 0.3)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("x,y,z,phase\n0.5,0.5,0.5,90", "the column 'phase' is not understood"),
        ("x,y,z,delay (ms)\n0.5,0.5,0.5,1", "the column 'delay (ms)'"),
        ("x,y,z,gain (dB)\n0.5,0.5,0.5,-3", "the column 'gain (dB)'"),
        ("x,y,z,gain\n0.5,0.5,0.5,", "line 2: the gain '' is not a number"),
        ("name,x,y,z,notes\na,0.2,0.2,0.2,left\nb,0.3,0.3,0.3,\nTotal:,0.5,0.5,0.5,", "line 4: 'Total:' looks like"),
        ("0.5,0.5,0.5\n0.5,0.5,7", "a.csv, line 2: (0.5, 0.5, 7) is outside"),
    ],
)
def test_faults_in_a_table_of_sources(table, words):
    Path("a.csv").write_text(table)
    assert words in refusal(model_of, case(box("hex"), 1, sources=[{"file": "a.csv", "signal": PULSE}]))


def test_a_fault_after_a_table_names_its_own_entry():
    Path("a.csv").write_text("0.5,0.5,0.5\n0.5,0.5,0.7")
    sources = [{"file": "a.csv", "signal": PULSE}, {"position": [9, 0, 0], "signal": PULSE}]
    assert "sources[1].position" in refusal(model_of, case(box("hex"), 1, sources=sources))


@pytest.mark.slow
def test_directions_as_angles(shared):
    results = answer(shared, "directions_as_angles")
    found = [abs(results.far_field(name, 130)) / of_one_source(130) for name in ("d1", "d2", "d3")]
    assert found == pytest.approx([1, 0.5, 0], abs=5e-3)


@pytest.mark.parametrize(
    ("table", "words"),
    [("azimuth (rad),elevation\n1,0", "'rad'"), ("azimuth,zenith\n1,0", "'zenith'"), ("el,az\n180,0", "-90 to 90")],
)
def test_other_angles_are_refused(table, words):
    Path("a.csv").write_text(table)
    assert words in refusal(model_of, case(box("hex"), 1, far_field={"file": "a.csv"}))


@pytest.mark.slow
def test_a_plane_wave_doubles_on_a_rigid_ground(shared):
    assert np.abs(answer(shared, "incident_on_ground").transfer("ground", [50, 130, 250])) == pytest.approx(2, abs=0.01)


@pytest.mark.parametrize("impedance", [0, 3])
@pytest.mark.slow
def test_a_plane_wave_over_other_grounds(impedance):
    direction = np.array([0.48, 0.36, -0.8])
    place = np.array([0.3, 0.7, 0.4])
    data = case(
        box("hybrid"),
        14,
        4,
        boundaries={"zmin": {"type": "impedance", "impedance": impedance} if impedance else "soft", "default": "open"},
        incident={"direction": direction, "signal": {"type": "ricker", "frequency": 0.4}},
        receivers={"a": place},
        far_field={"specular": direction * [1, 1, -1]},
    )
    results = solve(data)
    wavenumbers = 2 * np.pi * np.array([0.2, 0.5, 0.8])
    reflection = (0.8 * impedance - 1) / (0.8 * impedance + 1)
    direct, reflected = (np.exp(-1j * wavenumbers * (direction @ at + 0.8)) for at in (place, place * [1, 1, -1]))
    assert results.transfer("a", wavenumbers / (2 * np.pi)) == pytest.approx(direct + reflection * reflected, abs=5e-3)
    assert np.abs(results.far_field("specular", wavenumbers / (2 * np.pi))).max() < 3e-3  # nothing is scattered


def test_a_plane_wave_cannot_come_out_of_the_ground():
    wave = {"direction": [1, 0, 1], "signal": PULSE}
    data = case(box("hex"), 1, boundaries={"zmin": "rigid", "default": "open"}, incident=wave)
    assert "Point `direction` into it" in refusal(model_of, data)


@pytest.mark.slow
def test_the_far_field_in_two_dimensions(shared):
    results = answer(shared, "far_field_in_two_dimensions", "far_field.north={azimuth: 110}")
    wavenumber = 2 * np.pi * 130 / SPEED
    for name, angle in (("east", 0), ("north", np.radians(110))):
        of_a_line = 1.2 * 2 * np.pi * 130 / (4 * 0.5) * np.sqrt(2j / (np.pi * wavenumber))
        exact = of_a_line * np.exp(1j * wavenumber * (1.1 * np.cos(angle) + 0.9 * np.sin(angle)))
        assert results.far_field(name, 130) == pytest.approx(exact, rel=5e-3)
    assert main(["plot", str(results.directory)]) == 0
    assert "leaves their plane" in refusal(
        answer, shared, "far_field_in_two_dimensions", "far_field.up=[1, 0, 1]", "output.directory=other"
    )


@pytest.mark.slow
def test_a_ground_in_two_dimensions_on_every_back_end_and_on_ranks(compiled, monkeypatch):
    def grounded(**more):
        return everything(0.4, setting="grounded", **more)

    wanted = solve(grounded(backend="numpy", output={"directory": "wanted"}))
    in_single = solve(grounded(backend="numpy", precision="single", output={"directory": "single"}))
    assert_same_results(solve(grounded(backend=compiled, precision="single")), in_single, 5e-5)
    stop_early(grounded(backend=compiled), monkeypatch)
    call("run", save(grounded()), "--resume", ranks=2)
    assert_same_results(gpudg.Results.open("results/case"), wanted, 1e-9)
