"""Cells of random orders side by side, on every shape and mapping."""

from dataclasses import replace

import numpy as np
import pytest

import gpudg
from gpudg.backends.choose import open_backend
from gpudg.driver.preparation import Prepared, step_wishes
from gpudg.driver.sampling import field_at
from gpudg.driver.solver import Solver
from gpudg.driver.verify import disagreement, tiny_mixed_model
from gpudg.equations.acoustic.build import set_up_on
from gpudg.equations.acoustic.fields import square_errors
from gpudg.mesh.formats import read_mesh
from gpudg.stepping.step_size.levels import plan_steps
from gpudg.stepping.step_size.rates import cell_rates
from gpudg.stepping.step_size.trial import white_noise
from tests.common.cubes import graded, wavy
from tests.common.exact.solids import ROCK, SEA
from tests.common.helpers import STANDING_WAVE, UNIT, case, cube_file, curved_file

pytestmark = pytest.mark.slow


def with_random_orders(data, orders):
    def pose(loaded):
        mesh = read_mesh(loaded.mesh.file)
        setup = set_up_on(mesh, loaded, loaded.new_problems(), np.random.default_rng(0).choice(orders, len(mesh)))
        plan, levels = plan_steps(setup.model, cell_rates(setup.model), step_wishes(loaded, setup.facts))
        return Prepared(model=replace(setup.model, levels=levels), facts=setup.facts, plan=plan)

    return Solver(gpudg.load_case(data), pose=pose)


def uneven_mesh(shape, cells, is_curved, grading=1):
    stretch = graded(grading) if grading > 1 else np.asarray
    if is_curved:
        return curved_file(shape, cells, 2, lambda points: wavy(0.04)(stretch(points)))
    return cube_file(shape, cells, warp=0.15, scramble=True, move=stretch)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-12), (np.float32, 2e-5)])
def test_the_join_kernel_against_numpy(compiled, dtype, tolerance):
    assert disagreement(open_backend(compiled, dtype), tiny_mixed_model((1, 2, 4))) < tolerance


@pytest.mark.parametrize("is_curved", [False, True])
@pytest.mark.parametrize(
    ("local", "left", "steps"),
    [(False, UNIT["default"], 100_000), (True, UNIT["default"], 100_000), (True, ROCK, 10_000)],
    ids=["global", "local", "rock"],
)
def test_noise_gains_no_energy(is_curved, local, left, steps):
    """Two materials meet across some of the joins, and the walls lose nothing."""
    materials = {"left": left, "right": {"density": 5, "speed": 0.7}}
    mesh = uneven_mesh("hybrid", (4, 2, 2), is_curved, grading=9)
    solver = with_random_orders(case(mesh, 1e6, materials=materials, time={"local": local, "cfl": 1}), (1, 2, 3, 4))
    assert (solver.plan.level_count > 1) == local
    assert len({(kind.shape, kind.order) for kind, _ in solver.model.by_kind()}) > 12
    solver.stepper.state[:] = white_noise(solver.stepper.layout)
    solver.stepper.refresh()
    energies = [solver.energy()]
    finest_steps = 0
    while finest_steps < steps:
        count = 1 if len(energies) < 20 else solver.stepper.capacity
        solver.stepper.advance(np.zeros(count), solver.plan.step)
        energies.append(solver.energy())
        finest_steps += count * 2 ** (solver.plan.level_count - 1)
    assert (np.diff(energies) < 1e-12 * energies[0]).all()


@pytest.mark.parametrize("is_curved", [False, True])
def test_a_steady_wind_and_pressure_stay_as_they_are(is_curved):
    """The walls disturb it, so this is of the rate in the cells that touch none."""
    wind = {"pressure": "2", "velocity": ["0.3", "-1", "0.5"]}
    solver = with_random_orders(case(uneven_mesh("hybrid", 4, is_curved), 1, initial=wind), (1, 2, 3, 4))
    solver.stepper.first_pass(1)
    inner = (solver.model.neighbours != -1).all(axis=1)
    for batch in solver.stepper.layout.cells:
        rates = batch.view(solver.stepper.buffers.work).reshape(-1, 4, batch.size)[: len(batch.cells)]
        assert np.abs(rates[inner[batch.cells]]).max(initial=0) < 1e-10, batch.kind


@pytest.mark.parametrize("shape", ["tet", "hex", "prism", "pyramid", "hybrid"])
@pytest.mark.parametrize("is_curved", [False, True])
@pytest.mark.parametrize("orders", [(1, 2, 4), (2, 3, 4)])
def test_the_error_converges_at_the_lowest_orders_rate(shape, is_curved, orders):
    def error(cells):
        data = case(uneven_mesh(shape, cells, is_curved), 0.2, time={"cfl": 0.6}, **STANDING_WAVE)
        solver = with_random_orders(data, orders)
        solver.advance(0.2)
        return np.sqrt(square_errors(solver.state(), solver.case.exact, 0.2, solver.case.new_problems())[0])

    assert np.log2(error(4) / error(8)) > orders[0] + 0.5


def test_a_pulse_passes_from_rock_into_water():
    load = {"type": "pressure", "signal": {"type": "gaussian", "width": 0.25, "delay": 1}}
    walls = {"xmin": load, "xmax": "absorbing", "default": "sliding"}
    mesh = uneven_mesh("hybrid", (6, 2, 2), is_curved=False)
    solver = with_random_orders(case(mesh, 2, materials={"left": ROCK, "right": SEA}, boundaries=walls), (3, 4, 5))
    solver.advance(1 + 0.5 / ROCK["speed"] + 0.25 / SEA["speed"])
    rock, sea = (material["density"] * material["speed"] for material in (ROCK, SEA))
    peak = field_at(solver, "pressure", [[0.75, 0.3, 0.6], [0.75, 0.8, 0.1]])
    trips = np.arange(4)  # to the loaded surface and back
    echoes = ((rock - sea) / (rock + sea)) ** trips * np.exp(-((trips / ROCK["speed"] / 0.25) ** 2) / 2)
    assert peak == pytest.approx(2 * sea / (rock + sea) * echoes.sum(), abs=1e-4)
