from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad

import gpudg
from gpudg.case.walls.absorption import fit_absorption
from gpudg.mesh.formats.msh_writer import write_msh
from tests.common.cubes import cube
from tests.common.exact import closed_rooms
from tests.common.helpers import box, case, cube_file, model_of, refusal, relative_error, solve

BANDS = (125, 250, 500, 1000, 2000, 4000)
TABLES = {
    "carpet": (0.08, 0.24, 0.57, 0.69, 0.71, 0.73),
    "thin carpet": (0.02, 0.06, 0.14, 0.37, 0.6, 0.65),
    "curtain": (0.14, 0.35, 0.55, 0.72, 0.7, 0.65),
    "panel": (0.28, 0.22, 0.17, 0.09, 0.1, 0.11),
    "perforated": (0.2, 0.55, 0.85, 0.5, 0.3, 0.2),
}
PANEL = {
    "type": "reflection",
    "constant": 0,
    "poles": [-2737.5, [-1160.6, 4790.5]],
    "residues": [2040.3, [-182.8, 17.4]],
}


def reflection_of(model, frequencies):
    s, total = 2j * np.pi * np.asarray(frequencies), model.get("constant", 0)
    for pole, residue in zip(model.get("poles", []), model.get("residues", [])):
        for sign in (1j, -1j) if isinstance(pole, list) else (None,):
            total = total + (
                np.dot(residue, [1, sign]) / (s - np.dot(pole, [1, sign])) if sign else residue / (s - pole)
            )
    return total


@pytest.mark.parametrize(
    ("wall", "model"),
    [
        ("rigid", {"constant": 1}),
        ("soft", {"constant": -1}),
        ("absorbing", {}),
        ({"type": "impedance", "impedance": 1200}, {"constant": (1200 - 411.6) / (1200 + 411.6)}),
        ({"type": "absorption", "coefficients": 0.36, "incidence": "normal"}, {"constant": 0.8}),
        ({"type": "reflection", "constant": -0.5}, {"constant": -0.5}),
        (PANEL, PANEL),
        ({"type": "absorption", "coefficients": dict(zip(BANDS, TABLES["carpet"]))}, None),
    ],
)
@pytest.mark.slow
def test_reflection_in_a_tube(wall, model):
    frequencies, measured, results = closed_rooms.tube_reflection(wall)
    wanted = reflection_of(results.summary["wall_fits"]["xmax"] if model is None else model, frequencies)
    assert frequencies.max() > 3000
    assert np.abs(measured - wanted).max() < 0.01


@pytest.mark.parametrize("table", TABLES.values(), ids=TABLES)
@pytest.mark.parametrize("incidence", ["random", "normal"])
def test_fits_are_close_and_passive(table, incidence):
    model = fit_absorption(dict(zip(BANDS, table)), incidence).report()
    assert np.abs(reflection_of(model, np.geomspace(0.1, 1e7, 5000))).max() <= 1
    for reflection, wanted in zip(reflection_of(model, BANDS), table):
        z = (1 + reflection) / (1 - reflection)
        paris = quad(
            lambda a, z=z: (1 - abs((z * np.cos(a) - 1) / (z * np.cos(a) + 1)) ** 2) * np.sin(2 * a),
            0,
            np.pi / 2,
        )[0]
        assert (paris if incidence == "random" else 1 - abs(reflection) ** 2) == pytest.approx(wanted, abs=0.03)


def test_the_user_is_told_where_a_fit_misses():
    wall = {"type": "absorption", "coefficients": {125: 0.5, 250: 1.0, 16000: 0.1}}
    warnings = solve(case(box(), 1e-5, materials=None, boundaries={"default": wall})).summary["warnings"]
    assert "for 1 at 250 Hz" in warnings[0]
    assert "not fitted" in warnings[1]


@pytest.mark.parametrize(
    "model",
    [
        {"constant": 1.01},
        {"poles": [1], "residues": [0.1]},
        {"poles": [-1], "residues": [1.1]},
        {"constant": 0.5, "poles": [[-0.001, 5000]], "residues": [[0.0006, 0]]},
    ],
)
def test_a_wall_that_adds_energy_is_refused(model):
    assert "add energy" in refusal(model_of, case(box(), 1, boundaries={"default": {"type": "reflection", **model}}))


@pytest.mark.parametrize(
    "model",
    [
        {"constant": -1, "poles": [-3000], "residues": [6000]},
        {"constant": 1, "poles": [-60], "residues": [-120]},
        {"poles": [[-5, 2000]], "residues": [[4, 0]]},
        {"constant": 0.99, "poles": [[-40, 60]], "residues": [[-70, -46.7]]},
    ],
)
@pytest.mark.parametrize("cells", [2, 7])  # the step comes from the operator, or from the bound
@pytest.mark.slow
def test_the_step_respects_a_stiff_wall(model, cells):
    boundaries = {"default": {"type": "reflection", **model}}
    data = case(
        box("hex", cells),
        1,
        boundaries=boundaries,
        initial={"pressure": "sin(90*x*y + 70*z)"},
        time={"cfl": 1},
    )
    simulation = gpudg.Simulation(data)
    before = simulation.energy()
    simulation.advance(400 * simulation.time_step)
    assert simulation.energy() < before


def test_a_piston_sends_a_plane_wave():
    boundaries = {"default": "rigid", "xmax": "absorbing"}
    boundaries["xmin"] = {
        "type": "velocity",
        "signal": {"type": "gaussian", "width": 0.1, "delay": 0.6, "amplitude": 0.01},
    }
    data = case(
        box("hybrid", (8, 2, 2), (2, 0.5, 0.5)),
        1.4,
        4,
        boundaries=boundaries,
        receivers={"mic": [1.2, 0.1, 0.3]},
    )
    mic = solve(data | {"materials": {"default": {"density": 3, "speed": 2}}}).receivers["mic"]
    wanted = 0.01 * np.exp(-((mic.time - 1.2) ** 2) / 0.02)
    assert relative_error(mic.pressure, 6 * wanted) < 1e-3
    assert relative_error(mic.velocity[:, 0], wanted) < 1e-3


@pytest.mark.parametrize(
    ("entry", "reflected", "passed"),
    [(None, 0, 1), ("rigid", 1, 0), ({"type": "impedance", "impedance": 3}, 0.5, 0)],
)
@pytest.mark.parametrize("direction", [1, -1])
def test_an_interior_surface(entry, reflected, passed, direction):
    elements = cube("hex", (16, 1, 1))
    middle = elements.node_numbers[elements.points[:, 0] == 0.5]
    elements.names[2, 9] = "screen"
    elements.join(2, 9, elements.add("quad", middle[None, [0, 1, 3, 2]]).places)
    boundaries = {"default": "soft", "xmin": "absorbing", "xmax": "absorbing"} | dict.fromkeys(
        ("ymin", "ymax", "zmin", "zmax"), "rigid"
    )
    start = 0.5 - 0.25 * direction
    pulse = f"exp(-((x - {start}) / 0.07)^2)"
    data = case(
        str(write_msh(Path("a.msh"), elements)),
        1,
        4,
        initial={"pressure": pulse, "velocity": [f"{direction} * {pulse}", 0, 0]},
    )
    simulation = gpudg.Simulation(data | {"boundaries": boundaries | ({"screen": entry} if entry else {})})
    simulation.advance(0.5)
    np.testing.assert_allclose(
        simulation.pressure_at([[start, 0.5, 0.5], [1 - start, 0.5, 0.5]]), [reflected, passed], atol=1e-3
    )


def test_periodic_sides_must_match():
    boundaries = {"default": "rigid", "xmin": {"type": "periodic", "with": "xmax"}}
    assert "has no match" in refusal(model_of, case(cube_file("hex", 3, warp=0.1), 1, boundaries=boundaries))
    assert "conflicts" in refusal(model_of, case(box(), 1, boundaries=boundaries | {"xmax": "soft"}))


def test_a_sponge_two_wavelengths_thick():
    assert closed_rooms.sponge_reflection(0) < 0.01


@pytest.mark.slow
def test_reverberation_of_a_damped_cavity():
    decays = [decay for decay in closed_rooms.damped_cavity(1.0) if decay.band.centre > 100]
    assert len(decays) >= 2
    for decay in decays:
        assert [decay.times["T20"], decay.times["T30"]] == pytest.approx([1, 1], rel=0.02)
