"""Ports, incident waves, far fields and transfer functions against closed forms."""

import csv
from pathlib import Path

import numpy as np
import pytest
from vtk.util.numpy_support import vtk_to_numpy

from tests.common.exact import closed_forms, open_space
from tests.common.helpers import box, call, case, cube_file, duct, model_of, refusal, relative_error, solve
from tests.common.vtk_reading import read_steps

PULSE = {"type": "ricker", "frequency": 150}
PORTS = {"xmin": {"type": "port", "signal": PULSE}, "xmax": "port", "default": "rigid"}
FREQUENCIES = np.array([40, 150, 333.3])
WAVENUMBERS = 2 * np.pi * FREQUENCIES / 343


def fed_duct(end=0.04, **more):
    return duct(end, **({"boundaries": PORTS, "sources": []} | more))


def test_a_port_sends_a_plane_wave_and_takes_it_back():
    results = solve(fed_duct(boundaries=PORTS | {"xmax": "rigid"}))
    exact = 2 * np.cos(WAVENUMBERS * 0.47) * np.exp(-2j * WAVENUMBERS)
    np.testing.assert_allclose(results.transfer("a", FREQUENCIES), exact, atol=3e-3)
    assert np.shape(results.transfer("a", 150)) == ()
    assert results.transfer("a", [[150], [40]]).shape == (2, 1)


def test_the_impulse_response_to_a_port_is_per_unit_of_pressure():
    response = solve(fed_duct(0.06)).impulse_response("a")
    spectrum = np.exp(-2j * np.pi * 150 * response.time) @ response.pressure * np.diff(response.time).mean()
    assert abs(spectrum) == pytest.approx(1, abs=0.005)


@pytest.mark.parametrize("driver", ["source", "wall"])
def test_transfer_is_per_unit_of_the_signal(driver):
    impedance, signal = 1.2 * 343, PULSE | {"amplitude": 1e-7}
    if driver == "source":
        data = duct(0.04, sources=[{"position": [0.3, 0.125, 0.125], "signal": signal}])
        exact = impedance / (2 * 0.25**2) * np.exp(-1.23j * WAVENUMBERS)
    else:
        data = fed_duct(boundaries=PORTS | {"xmin": {"type": "velocity", "signal": signal}})
        exact = impedance * np.exp(-1.53j * WAVENUMBERS)
    np.testing.assert_allclose(solve(data).transfer("a", FREQUENCIES), exact, rtol=5e-3)


def test_a_closed_room_that_is_left_at_a_steady_pressure(caplog):
    """The signal has a net volume. The far end is a spring behind a matched resistance."""
    spring = {"type": "reflection", "poles": [-400], "residues": [400]}
    moving = {"type": "velocity", "signal": {"type": "gaussian", "frequency": 100}}
    results = solve(
        fed_duct(
            0.6, length=1, boundaries={"xmin": moving, "xmax": spring, "default": "rigid"}, receivers={"a": [0, 0, 0]}
        )
    )
    assert abs(results.receivers["a"].pressure[-1]) > 0.1 * abs(results.receivers["a"].pressure).max()
    frequencies = np.array([3, 20, 150])
    back = 400 / (2j * np.pi * frequencies + 400) * np.exp(-4j * np.pi * frequencies / 343)
    np.testing.assert_allclose(results.transfer("a", frequencies), 1.2 * 343 * (1 + back) / (1 - back), rtol=5e-3)
    assert "died away" not in caplog.text


def test_the_level_map_opens_in_vtk_and_holds_the_transfer_function():
    results = solve(fed_duct(output={"frequencies": [150, 40]}) | {"mesh": box("hybrid", (5, 1, 2), (2, 0.25, 0.25))})
    assert not results.summary["warnings"]
    steps = list(read_steps(results.directory, "spectra.vtkhdf"))
    assert [frequency for frequency, _ in steps] == [40, 150]
    for frequency, grid in read_steps(results.directory, "spectra.vtkhdf"):
        amplitude, phase, level = (
            vtk_to_numpy(grid.GetPointData().GetArray(n)) for n in ("amplitude", "phase", "level")
        )
        exact = np.exp(-2j * np.pi * frequency / 343 * vtk_to_numpy(grid.GetPoints().GetData())[:, 0])
        np.testing.assert_allclose(amplitude * np.exp(1j * np.radians(phase)), exact, atol=2e-3)
        np.testing.assert_allclose(level, 20 * np.log10(amplitude), atol=1e-9)


def test_frequencies_that_are_not_covered_are_refused():
    results = solve(fed_duct())
    assert "that the mesh resolves" in refusal(results.transfer, "a", [100, 5000])
    assert "under 1% of its peak at 3 Hz" in refusal(results.transfer, "a", [3, 100])
    for nonsense in (0, -5, np.nan, "loud"):
        assert "must be numbers" in refusal(results.transfer, "a", nonsense)
    assert "has no receiver 'b'" in refusal(results.transfer, "b", 100)
    assert "has no far field" in refusal(results.far_field, "a", 100)
    assert "sampled too slowly" in refusal(solve(fed_duct(output={"sample_rate": 600})).transfer, "a", 250)
    assert "output.frequencies: 5000 Hz is above" in refusal(model_of, fed_duct(output={"frequencies": [5000]}))
    assert "still sounds" in refusal(model_of, fed_duct(0.01, output={"frequencies": 100}))
    assert "different units" in refusal(model_of, duct(boundaries=PORTS, output={"frequencies": [100]}))


def test_a_run_that_ends_too_soon_draws_a_warning(caplog):
    results = solve(duct(0.05, boundaries=None, output={"frequencies": [100]}))
    assert any("output.frequencies: the run ended before" in warning for warning in results.summary["warnings"])
    results.transfer("a", 100)
    assert "the sound at 'a' had died away" in caplog.text


@pytest.mark.slow
def test_an_incident_wave_passes_through_empty_space():
    direction, signal = np.array([-2, 1, 2]) / 3, {"type": "ricker", "frequency": 0.4}
    data = case(
        cube_file("hybrid", 2, warp=0.1, scramble=True, move=lambda points: points**2),
        9,
        4,
        boundaries={"default": "open"},
        incident={"direction": 3 * direction, "signal": signal},
        receivers={"first": [1, 0, 0], "inside": [0.3, 0.6, 0.5], "last": [0, 1, 1]},
        far_field={"back": -direction, "on": direction},
        time={"local": True},
    )
    results = solve(data)
    assert len(results.summary["levels"]) > 1
    for receiver in results.receivers.values():
        a = np.pi * 0.4 * (receiver.time - 3.75 - (receiver.position - [1, 0, 0]) @ direction)
        assert relative_error(receiver.pressure, (1 - 2 * a**2) * np.exp(-(a**2))) < 0.004
    assert max(abs(results.far_field(name, 0.4)) for name in ("back", "on")) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("body", ["rigid", "fluid"])
def test_spheres_against_the_mie_series(body):
    far, near = open_space.sphere_errors(body, order=4, highest_ka=4)
    assert far < 0.1
    assert near < 0.01


@pytest.mark.slow
def test_a_baffled_piston():
    assert max(open_space.piston_errors()) < 0.2


@pytest.mark.slow
def test_an_expansion_chamber(caplog):
    frequencies = np.arange(60, 1000, 20)
    settings = ("order=2", "boundaries.inlet.signal.frequency=500", "output.frequencies=null")
    assert np.abs(open_space.chamber_errors(frequencies, *settings)).max() < 0.3
    assert "died away" not in caplog.text


def test_the_closed_forms_conserve_energy():
    for body in open_space.BODIES.values():
        cosines, weights = np.polynomial.legendre.leggauss(60)
        scattered = 2 * np.pi * weights @ np.abs(closed_forms.sphere_far_field(6, 0.5, body, cosines)) ** 2
        forward = closed_forms.sphere_far_field(6, 0.5, body, np.ones(1))[0]
        assert scattered == pytest.approx(-4 * np.pi / 6 * forward.imag)
    # A long, narrow chamber has only plane waves.
    plane = 1 / np.hypot(np.cos(0.5), (9 + 1 / 9) / 2 * np.sin(0.5))
    assert abs(closed_forms.chamber_transmission(np.array([0.5]), 1e-4, 3e-4, 1)[0]) == pytest.approx(plane, rel=1e-3)


@pytest.mark.slow
def test_thousands_of_directions_over_an_impedance_ground_and_their_files():
    directions = np.random.default_rng(0).normal(size=(2000, 3))
    directions[:36] = [[np.cos(a), 0, np.sin(a)] for a in np.linspace(0.1, 3, 36)]
    directions[:, 2] = np.abs(directions[:, 2])
    np.savetxt("directions.csv", directions, delimiter=",")
    source, impedance = np.array([0.45, 0.55, 0.4]), 3
    data = case(
        box("hex", 3),
        7,
        4,
        boundaries={"default": "open", "zmin": {"type": "impedance", "impedance": impedance}},
        sources=[{"position": source.tolist(), "signal": {"type": "ricker", "frequency": 0.6}}],
        receivers={"=mic": [1, 1, 1]},
        far_field={"file": "directions.csv"},
        output={"frequencies": [0.6]},
    )
    solve(data)
    call("export", "results/case", "--transfer", "transfer.csv")
    header, *rows = csv.reader(Path("transfer.csv").read_text().splitlines())
    assert header[:5] == ["frequency", "'=mic_level_db", "'=mic_phase_deg", "d1_level_db", "d1_phase_deg"]
    table = np.array(rows, float)
    table = table[(table[:, 0] > 0.2) & (table[:, 0] < 1.1)]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    k, reflections = 2 * np.pi * table[:, :1], (impedance * directions[:, 2] - 1) / (impedance * directions[:, 2] + 1)
    exact = np.exp(1j * k * (directions @ source)) + reflections * np.exp(1j * k * (directions @ (source * [1, 1, -1])))
    found = 10 ** (table[:, 3::2] / 20) * np.exp(1j * np.radians(table[:, 4::2]))
    np.testing.assert_allclose(found / (1j * k / (4 * np.pi)), exact, atol=0.015)

    drawn = call("plot", "results/case", "--frequency", "0.6", "--slice", "y").stdout
    assert {"level_0.6.png", "far_field.png"} <= {Path(line).name for line in drawn.splitlines()}


def test_what_needs_free_space_says_so():
    wave, source = {"direction": [1, 0, 1], "signal": PULSE}, {"position": [0.5, 0.5, 0.5], "signal": PULSE}

    def message(boundaries, **more):
        return refusal(model_of, case(box("hex"), 0.1, 4, **({"materials": None, "boundaries": boundaries} | more)))

    assert "incident: needs `open` boundaries" in message(None, incident=wave)
    assert "incident: travels along or away from the ground" in message(
        {"default": "open", "zmin": "rigid"}, incident=wave
    )
    assert "direction: is zero" in message({"default": "open"}, incident=wave | {"direction": [0, 0, 0]})
    assert "no damping" in message({"default": "open"}, incident=wave, sponge={"sides": "xmin", "thickness": 0.2})
    radiating = {"sources": [source], "far_field": {"down": [0, 1, -1]}}
    assert "far_field: needs `open`" in message(None, **radiating)
    assert "points into the ground" in message({"default": "open", "zmin": "rigid"}, **radiating)
    assert "this case has two" in message({"default": "open", "zmin": "rigid", "zmax": "rigid"}, **radiating)
    carpet = {"type": "absorption", "coefficients": {125: 0.1, 250: 0.5}}
    assert "of another kind" in message({"default": "open", "zmin": carpet}, **radiating)
    assert "has no source" in message({"default": "open"}, far_field={"up": [0, 0, 1]})
