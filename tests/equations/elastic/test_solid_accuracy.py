"""Solids against closed forms, and against pyprop8."""

import numpy as np
import pytest

from tests.common.cubes import wavy
from tests.common.exact import solids
from tests.common.exact.solids import ROCK, SEA
from tests.common.helpers import box, case, cube_file, curved_file, solve

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("shape", "kind"), [("hex", "moment"), ("tet", "force"), ("prism", "moment"), ("pyramid", "force")]
)
def test_a_point_source_gives_stokess_solution(shape, kind):
    assert solids.stokes_errors(shape, kind).max() < 0.01


def test_a_moment_keeps_its_size_in_a_lossy_solid():
    assert solids.stokes_errors("hex", "moment", attenuation={"q": 24, "shear_q": 12, "frequency": 1}).max() < 0.01


def test_a_free_ball_rings_at_its_lowest_modes(shared):
    assert max(solids.ball_errors({"file": str(shared / "curved" / "ball.msh")})) < 1e-3


@pytest.mark.parametrize("fluid", [None, SEA], ids=["Rayleigh", "Scholte"])
def test_a_surface_wave_has_its_speed(fluid):
    assert solids.surface_wave_error("hybrid", fluid) < 2e-3


def test_a_source_under_a_soft_layer():
    assert solids.layered_errors().max() < 0.02


def test_an_immersed_plate():
    assert solids.plate_error() < 0.01


def test_the_echo_of_a_carbide_sphere():
    found, exact = solids.carbide_sphere(np.array([30e3, 38e3]), 3e-4)
    assert found == pytest.approx(exact, abs=0.02)
    assert found[1] == pytest.approx(-42.4, abs=0.2)


def standing_waves():
    """A P wave and an S wave between sliding walls."""
    p_cos, s_cos = (f"cos({np.sqrt(2) * np.pi * speed}*t)" for speed in (1.8, 1))
    velocity = [f"sin(pi*x)*cos(pi*y) * ({p_cos} + {s_cos})", f"cos(pi*x)*sin(pi*y) * ({p_cos} - {s_cos})", "0"]
    return {"initial": {"velocity": velocity}, "exact": {"velocity": velocity}}


@pytest.mark.parametrize("mapping", ["warped", "curved"])
@pytest.mark.parametrize("shape", ["tet", "hex", "prism", "pyramid"])
def test_the_error_falls_at_the_orders_rate(shape, mapping):
    errors = []
    for cells in (2, 4):
        is_curved = mapping == "curved"
        mesh = (
            curved_file(shape, cells, 2, wavy(0.03)) if is_curved else cube_file(shape, cells, warp=0.1, scramble=True)
        )
        data = case(mesh, 0.3, 2, materials={"default": ROCK}, boundaries={"default": "sliding"}, **standing_waves())
        errors.append(solve(data).summary["error"]["velocity_l2"])
    assert np.log2(errors[0] / errors[1]) > 2.5


def test_a_load_sends_in_a_plane_wave_with_that_stress():
    load = {"type": "pressure", "signal": {"type": "gaussian", "width": 0.25, "delay": 1, "amplitude": 3}}
    data = case(
        box("hybrid", (4, 2, 2), (1, 0.3, 0.3)),
        2,
        4,
        materials={"default": ROCK},
        boundaries={"xmin": load, "xmax": "absorbing", "default": "sliding"},
        receivers={"a": [0.9, 0.1, 0.2]},
        output={"sample_rate": 100},
    )
    receiver = solve(data).receivers["a"]
    peak = np.flatnonzero(np.isclose(receiver.time, 1.5))[0]
    sideways = 1 - 2 / 1.8**2
    assert receiver.stress[peak] == pytest.approx([-3, -3 * sideways, -3 * sideways, 0, 0, 0], abs=3e-3)
    assert receiver.velocity[peak] == pytest.approx([3 / (2 * 1.8), 0, 0], abs=1e-3)
    assert receiver.pressure == pytest.approx(-receiver.stress[:, :3].mean(axis=1))


@pytest.mark.parametrize(("wall", "sign"), [("free", 1), ("rigid", -1), ("sliding", 1), ("absorbing", 0)])
def test_how_a_wall_returns_a_shear_wave(wall, sign):
    pulse = "exp(-40*(x - 0.5)^2)"
    sides = {"ymin": {"type": "periodic", "with": "ymax"}, "zmin": {"type": "periodic", "with": "zmax"}}
    data = case(
        box("hex", (6, 1, 1), (1, 0.2, 0.2)),
        1,
        4,
        materials={"default": ROCK},
        boundaries={"xmin": "absorbing", "xmax": wall} | sides,
        initial={"velocity": [0, pulse, 0], "stress": [0, 0, 0, f"-2*{pulse}", 0, 0]},
        receivers={"a": [0.5, 0.1, 0.1]},
    )
    assert solve(data).receivers["a"].velocity[-1] == pytest.approx([0, sign, 0], abs=5e-3)
