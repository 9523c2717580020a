"""Noise in solids gains no energy, and does not grow in a matched layer."""

from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from gpudg.driver.preparation import load_case
from gpudg.driver.solver import Solver
from gpudg.equations.acoustic.build import set_up
from gpudg.mesh.curved.raise_order import with_order
from gpudg.mesh.formats.msh_writer import write_msh
from tests.common.cubes import cube, graded, wavy
from tests.common.exact.solids import ROCK, SEA, STEEL
from tests.common.helpers import box, case, cube_file, solve
from tests.common.stepping_noise import energies_from_noise

AIR = {"density": 1.2, "speed": 343}
RUBBER = {"density": 1100, "speed": 1600, "shear_speed": 80}
STIFF_IN_SHEAR = {"density": 2000, "speed": 2000, "shear_speed": 1700}
SOFT = {"density": 1.6, "speed": 0.9, "shear_speed": 0.4}


def rises(data, steps):
    solver = Solver(data)
    capacity = solver.stepper.capacity
    coarse_steps = steps // 2 ** (solver.plan.level_count - 1)
    counts = [1] * 30 + [min(capacity, 200)] * (coarse_steps // min(capacity, 200) + 1)
    energies = energies_from_noise(data, lambda model: ~model.is_in_layer(), counts)
    return np.diff(energies) / energies[0], solver.plan.level_count


@pytest.mark.parametrize(
    ("left", "right", "local"),
    [(STEEL, AIR, True), (STEEL, RUBBER, True), (STIFF_IN_SHEAR, RUBBER, False)],
    ids=["steel and air", "steel and rubber", "the two extremes"],
)
@pytest.mark.slow
def test_the_energy_of_noise_never_rises(left, right, local):
    stretch = graded(6)
    bend = wavy(0.03)
    elements = with_order(
        cube("hybrid", (4, 2, 2), scramble=True, warp=0.1),
        2,
        lambda p: np.column_stack([stretch(p[:, 0]), np.where(p[:, [2]] > 0.5, bend(p), p)[:, 1:]]),
    )
    data = case(str(write_msh(Path("cube.msh"), elements)), 1e3, 2, time={"local": local})
    data["materials"] = {"left": left, "right": right}
    data["boundaries"] = {"xmin": "rigid", "ymin": "sliding", "default": "free"}
    found, levels = rises(data, 100_000)
    assert found.max() < 1e-12
    assert (levels > 1) == local


@pytest.mark.parametrize("material", [RUBBER, STEEL, STIFF_IN_SHEAR], ids=["rubber", "steel", "stiff in shear"])
@pytest.mark.parametrize("order", [1, 4])
@pytest.mark.slow
def test_the_steps_of_local_stepping_hold_for_any_ratio_of_the_speeds(material, order):
    mesh = cube_file("hybrid", (4, 2, 2), scramble=True, move=graded(8))
    found, _ = rises(case(mesh, 1e3, order, materials={"default": material}, time={"local": True}), 3000)
    assert found.max() < 1e-12


@pytest.mark.parametrize("shape", ["tet", "hex"])
def test_free_walls_hold_at_the_highest_order(shape):
    """There a face sends the most numbers."""
    data = case(box(shape, 1), 1e3, 8, materials={"default": ROCK}, backend="numpy")
    assert (np.diff(energies_from_noise(data, lambda model: np.ones(len(model)), [1] * 5)) < 0).all()


OPEN_SETTINGS = {  # the materials, the sides besides an open zmax, and whether that makes a guide
    "a free surface": ({"default": ROCK}, {"xmin": "open", "xmax": "free"}, False),
    "a soft layer": ({"left": ROCK, "right": SOFT}, {"xmin": "open", "xmax": "free"}, False),
    "a sea bed": ({"left": ROCK, "right": SEA}, {"xmin": "open", "xmax": "free"}, False),
    "mirrors": ({"default": ROCK}, {}, False),
    "a plate": ({"default": ROCK}, {"xmin": "free", "xmax": "free"}, True),
    "half of a plate": ({"default": ROCK}, {"xmax": "free"}, True),
    "half of an immersed plate": ({"left": ROCK, "right": SEA}, {"xmax": "open"}, True),
    "a layer on hard rock": ({"left": ROCK | {"density": 9}, "right": SOFT}, {"xmin": "open", "xmax": "free"}, True),
}


def opened(name, thickness=None):
    materials, sides, _ = OPEN_SETTINGS[name]
    boundaries = {"zmax": {"type": "open", "thickness": thickness}, "default": "sliding"} | sides
    mesh = cube_file("hex", (2, 1, 1), move=lambda points: points * [1, 0.5, 0.5])
    return case(mesh, 1e6, 3, materials=materials, boundaries=boundaries)


@pytest.mark.parametrize("name", OPEN_SETTINGS)
@pytest.mark.slow
def test_nothing_grows_in_a_matched_layer(name):
    """Its own energy is not counted, so a little may come back at first. What is unstable grows 1e10 times."""
    found, _ = rises(opened(name), 100_000 if name == "a free surface" else 10_000)
    assert found[30:].max() < 1e-9


@pytest.mark.parametrize("name", OPEN_SETTINGS)
def test_only_a_guide_makes_the_layer_damped(name):
    loaded = load_case(opened(name))
    setup = set_up(loaded, loaded.new_problems())
    is_a_guide = OPEN_SETTINGS[name][2]
    assert setup.model.damping.any() == is_a_guide
    assert any("a plate or a bar" in warning for warning in setup.facts.warnings) == is_a_guide


@pytest.mark.parametrize(("frequency", "thickness", "allowed"), [(0.1, None, 0.01), (0.4, None, 0.2), (0.4, 15, 0.06)])
@pytest.mark.slow
def test_what_a_damped_layer_returns_along_a_plate(frequency, thickness, allowed):
    """The plate is 1 thick, and so is a shear wave of unit frequency."""
    end = max(25, 5 / frequency)

    def heard_in(length):
        side = {"type": "open", "thickness": thickness}
        pulse = {"type": "ricker", "frequency": frequency}
        data = case(
            box("hex", (2 * length, 1, 2), (length, 0.5, 1)),
            end,
            4,
            materials={"default": {"density": 1, "speed": 1.8, "shear_speed": 1}},
            boundaries={"xmin": side, "xmax": side, "ymin": "sliding", "ymax": "sliding", "default": "free"},
            sources=[{"position": [length / 2 + 0.1, 0.25, 0.8], "force": [1, 0, 0], "signal": pulse}],
            receivers={"a": [length / 2 + 2.2, 0.25, 1]},
        )
        heard = solve(data).receivers["a"]
        return CubicSpline(heard.time, heard.velocity)(np.linspace(0, end, 500))

    endless = heard_in(round(2 * end))
    assert np.abs(heard_in(6) - endless).max() < allowed * np.abs(endless).max()
