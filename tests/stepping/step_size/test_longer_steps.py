"""Weighted fluxes, long polynomials and trials make steps longer. None may cost stability or accuracy."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import gpudg
from gpudg.driver.solver import Solver
from gpudg.stepping.march.polynomial import ENVELOPE, LONG_DEGREE, polynomial
from gpudg.stepping.step_size.bricks import are_bricks, brick_polynomial, brick_rates
from gpudg.stepping.step_size.operator import Operator
from gpudg.stepping.step_size.rates import cell_rates
from gpudg.stepping.step_size.spectrum import ritz_values
from tests.common.cubes import graded
from tests.common.helpers import STANDING_WAVE, box, case, cube_file, model_of, relative_error, solve
from tests.common.stepping_noise import energies_from_noise

POLES = {"type": "reflection", "constant": -0.6, "poles": [-9], "residues": [9]}


def random_grid(shape, cells, spread, generator, turned=False):
    widths = [np.exp(spread * generator.normal(size=count)) for count in cells]
    turn = Rotation.from_rotvec(generator.normal(size=3) * turned)

    def move(points):
        edges = [np.r_[0, np.cumsum(each)] for each in widths]
        return turn.apply(
            np.column_stack([np.interp(x, np.linspace(0, 1, len(e)), e) for x, e in zip(points.T, edges)])
        )

    return cube_file(shape, cells, scramble=turned, move=move)


def test_cubes_take_fewer_passes_than_the_71_of_the_upwind_flux():
    plan = Solver(case(box("hex", 4), 100, 4, time={"cfl": 1})).plan
    assert plan.polynomial.degree / (4 * plan.step) < 0.72 * 71  # for one cell's crossing


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.slow
def test_the_bounds_hold_on_random_bricks(seed):
    generator, order = np.random.default_rng(seed), (1, 2, 3, 4, 3, 6)[seed % 6]
    kinds = ["rigid", "soft", "absorbing", POLES]
    walls = {side: kinds[generator.integers(4)] for side in ("xmin", "xmax", "ymin", "default")}
    mesh = random_grid("hex", (3, 3, 2), (0, 0.15, 0.7)[seed % 3], generator, turned=seed % 2 == 1)
    data = case(mesh, 1e6, order, boundaries=walls, time={"cfl": 1})
    model = model_of(data)
    assert are_bricks(model).all()
    rates, own = cell_rates(model), brick_polynomial(order)
    operator = Operator(model, 1 / rates.total.max())
    eigenvalues = ritz_values(operator, operator.size, 60) * rates.total.max()
    for stability in map(polynomial, (6, 8)):
        assert stability.stable_steps(eigenvalues).min() > 0.99 * stability.reach / rates.total.max()
    own_rates = brick_rates(model, np.arange(len(model)), "own") + 2 * rates.walls
    assert own.stable_steps(eigenvalues).min() > 0.99 * own.reach / own_rates.max()
    if POLES not in walls.values():
        assert (np.diff(energies_from_noise(data, lambda model: 1, [1, 1, 10, 100])) < 0).all()


@pytest.mark.parametrize("order", [1, 3, 4])
@pytest.mark.parametrize("wall", ["rigid", "soft", "absorbing"])
@pytest.mark.parametrize("cells", [(6, 1, 1), (3, 3, 1)])
def test_bricks_one_cell_thick_are_stable(order, wall, cells):
    """A duct, and a problem in two dimensions. Rigid walls all round take away no stiffness from the velocity."""
    mesh = {"box": {"size": list(cells), "cells": list(cells), "shape": "hex"}}
    data = case(mesh, 1e6, order, boundaries={"default": wall}, time={"cfl": 1})
    assert (np.diff(energies_from_noise(data, lambda model: 1, [1, 1, 10, 30])) < 0).all()


@pytest.mark.parametrize("wall", ["rigid", "absorbing", {"type": "impedance", "impedance": 3}])
def test_weighted_faces_reflect_and_transmit_as_upwind_ones_do(wall):
    """Sheared by a trifle, the same cells keep the upwind flux."""

    def heard(shear):
        mesh = cube_file("hex", (8, 2, 2), move=lambda points: points @ [[4, 0, 0], [shear, 1, 0], [0, 0, 1]])
        data = case(
            mesh,
            5,
            5,
            materials={"left": {"density": 1, "speed": 1}, "right": {"density": 3, "speed": 1.3}},
            boundaries={"default": "rigid", "xmax": wall},
            initial={"pressure": "exp(-4 * x^2)"},
            receivers={"left": [1, 0.5, 0.5], "right": [3.5, 0.5, 0.5]},
            output={"sample_rate": 20},
        )
        assert are_bricks(model_of(data)).all() == (shear == 0)
        return [receiver.pressure for receiver in solve(data).receivers.values()]

    assert relative_error(heard(0), heard(0.002)) < 0.005


def test_the_bricks_polynomial_is_of_order_five():
    def trace(cfl):
        data = case(
            box("hex", 2),
            2,
            4,
            receivers={"a": [0.1, 0.2, 0.3]},
            time={"cfl": cfl},
            output={"sample_rate": 7},
            **STANDING_WAVE,
        )
        assert Solver(data).plan.polynomial.degree == 14
        return solve(data).receivers["a"].pressure

    exact = trace(0.02)
    assert np.log2(relative_error(trace(0.4), exact) / relative_error(trace(0.2), exact)) > 4.7


def test_the_long_polynomial_is_stable_on_the_envelope():
    long, edge = (
        polynomial(LONG_DEGREE),
        np.concatenate([np.linspace(a, b, 200)[1:] for a, b in zip(ENVELOPE, ENVELOPE[1:])]),
    )
    assert long.stable_steps(edge).min() > 0.998 * long.reach
    assert long.reach / long.degree > 1.1 * polynomial(8).reach / 8


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("local", [False, True])
@pytest.mark.slow
def test_the_stated_limit_holds_after_measuring(seed, local):
    shape, generator = ("tet", "hybrid", "prism", "tet")[seed], np.random.default_rng(seed)
    mesh = cube_file(shape, (6, 6, 6), warp=0.25, scramble=True, move=graded(generator.uniform(2, 9)), seed=seed)
    data = case(mesh, 1e6, 2, boundaries={"default": ("soft", "rigid")[seed % 2]}, time={"local": local, "cfl": 1})
    assert (np.diff(energies_from_noise(data, lambda model: 1, [1, 1, 30, 200, 200])) < 0).all()


@pytest.mark.slow
def test_a_trial_lengthens_the_corridors_step(shared, monkeypatch):
    data = case(str(shared / "public" / "edg_corridor.msh"), 1e4, 4, time={"local": True})
    tried = gpudg.Simulation(data).time_step
    assert gpudg.Simulation(data | {"backend": "numpy"}).time_step == tried
    monkeypatch.setattr("gpudg.stepping.step_size.levels.safe_lengthening", lambda *arguments: 1)
    assert tried > 1.1 * gpudg.Simulation(data).time_step


@pytest.mark.parametrize("thickness", np.geomspace(0.01, 0.3, 7).round(3).tolist())
def test_the_finest_level_has_cells(thickness):
    heights = np.r_[0, np.cumsum([1, 1, 1, thickness, 1, 1, 1, 1])]
    mesh = cube_file(
        "hybrid",
        (2, 2, 8),
        move=lambda p: np.column_stack([2 * p[:, :2], np.interp(p[:, 2], np.linspace(0, 1, 9), heights)]),
    )
    assert all(Solver(case(mesh, 1e3, 1, time={"local": True})).plan.level_cells)
