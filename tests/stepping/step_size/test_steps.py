from math import factorial

import numpy as np
import pytest

import gpudg
from gpudg.stepping.march.polynomial import ENVELOPE, GLOBAL_DEGREE, LOCAL_DEGREE, polynomial
from gpudg.stepping.step_size.operator import Operator
from gpudg.stepping.step_size.rates import cell_rates
from gpudg.stepping.step_size.spectrum import ritz_values
from tests.common.cubes import graded, wavy
from tests.common.everything import everything
from tests.common.helpers import STANDING_WAVE, box, case, cube_file, curved_file, model_of, relative_error, solve
from tests.common.stepping_noise import energies_from_noise

NOISE = {"pressure": "sin(9001*x*y + 7001*z)", "velocity": ["sin(8001*y*z)", 0, "cos(6001*x)"]}


@pytest.mark.parametrize("degree", [LOCAL_DEGREE, GLOBAL_DEGREE])
def test_polynomials_are_of_order_four_and_stable_on_the_envelope(degree):
    fitted = polynomial(degree)
    assert fitted.coefficients[:5] == pytest.approx([1 / factorial(j) for j in range(5)], rel=1e-15)
    edge = np.concatenate([np.linspace(a, b, 200)[1:] for a, b in zip(ENVELOPE, ENVELOPE[1:])])
    assert fitted.stable_steps(edge).min() > 0.998 * fitted.reach
    assert fitted.reach / degree > 1.6 * 2.785 / 4  # against the classical method


@pytest.mark.parametrize("shape", ["tet", "hex", "prism", "pyramid"])
@pytest.mark.parametrize("order", [1, 3, 6])
@pytest.mark.slow
def test_the_bound_holds_on_random_meshes(shape, order):
    generator = np.random.default_rng(order)
    for wall, warp, squash in (("soft", 0, 1), ("rigid", 0.25, 1), ("soft", 0.2, 0.05), ("rigid", 0, 0.03)):
        shear = (np.eye(3) + 0.3 * generator.normal(size=(3, 3))) * generator.permutation([1, 1, squash])[:, None]
        mesh = cube_file(shape, 2, warp=warp, scramble=True, move=lambda points, shear=shear: points @ shear)
        model = model_of(case(mesh, 1, order, boundaries={"default": wall}))
        operator = Operator(model, 1 / cell_rates(model).total.max())
        eigenvalues = ritz_values(operator, operator.size, 40)
        for stability in map(polynomial, (LOCAL_DEGREE, GLOBAL_DEGREE)):
            assert stability.stable_steps(eigenvalues).min() > 0.99 * stability.reach


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.slow
def test_fourth_order_in_time_with_every_feature(local):
    """Receivers are sampled within steps, so this holds their order too."""

    def traces(cfl):
        smooth = {"type": "gaussian", "width": 0.08, "delay": 0.6}
        data = everything(
            1.2,
            local,
            1,
            initial=None,
            time={"cfl": cfl, "local": local},
            output={"snapshots": 0, "sample_rate": 37},
        )
        data["boundaries"]["xmin"]["signal"] = smooth
        data["sources"] = [source | {"signal": smooth} for source in data["sources"]]
        results = solve(data)
        assert (len(results.summary["levels"]) > 2) == local
        return np.array([r.pressure for r in results.receivers.values()])

    exact = traces(0.025)
    coarse, fine = (relative_error(traces(cfl), exact) for cfl in (0.4, 0.2))
    assert np.log2(coarse / fine) > 3.8


def test_steps_land_exactly():
    results = solve(
        case(
            box(),
            0.7,
            receivers={"a": [0, 0, 0]},
            output={"snapshots": 3},
            time={"step": 0.01},
            **STANDING_WAVE,
        )
    )
    assert results.snapshot_times.tolist() == [0, 0.7 * 1 / 3, 0.7 * 2 / 3, 0.7]
    summary = results.summary
    assert (summary["time"], summary["steps"], summary["unknown_updates"]) == (
        0.7,
        72,
        72 * 8 * summary["unknowns"],
    )
    assert set(results.snapshot_times) < set(results.receivers["a"].time)
    assert solve(case(box(), 0.7, time={"step": 0.01})).summary["steps"] == 70


def test_advance_in_uneven_pieces():
    simulation = gpudg.Simulation(case(box(), 0.1, 5, **STANDING_WAVE))
    for time in (0, 0.013, 0.013, 0.3):
        simulation.advance(to=time)
        assert simulation.time == time
        assert simulation.pressure_at([0.1, 0, 1]) == pytest.approx(
            -np.cos(0.1 * np.pi) * np.cos(3**0.5 * np.pi * time), abs=2e-3
        )
    with pytest.raises(gpudg.InputError, match="already at"):
        simulation.advance(0.1)
    with pytest.raises(gpudg.InputError, match="outside"):
        simulation.pressure_at([[2, 0, 0]])


@pytest.mark.parametrize("cfl", [1.15, 30])
@pytest.mark.parametrize("driven", [False, True])
def test_a_blow_up_is_caught_as_it_happens(cfl, driven):
    start = (
        {"sources": [{"position": [0.3] * 3, "signal": {"type": "sine", "frequency": 1}}]}
        if driven
        else {"initial": NOISE}
    )
    with pytest.raises(gpudg.BlowUpError, match="above the stable limit"):
        solve(case(box(), 1000, time={"cfl": cfl}, output={"snapshots": 10}, receivers={"a": [0, 0, 0]}, **start))
    results = gpudg.Results.open("results/case")
    assert results.summary["status"] == "blew_up"
    assert results.summary["steps"] < 150
    assert results.snapshot_times.tolist() == [0]
    assert np.abs(results.receivers["a"].pressure).max() < 1e4


def test_a_loud_late_source_is_no_blow_up():
    signal = {"type": "ricker", "frequency": 1, "delay": 12, "amplitude": 1e12}
    data = case(
        box(),
        14,
        initial={"pressure": "1e-9 * x"},
        sources=[{"position": [0.3] * 3, "signal": signal}],
        output={"snapshots": 7},
    )
    assert solve(data).summary["energy"]["final"] > 1e20


def along_x(ratio):
    return lambda points: np.column_stack([graded(ratio)(points[:, 0]), points[:, 1:]])


def graded_case(local, order=3, **more):
    return case(
        cube_file("hybrid", (12, 4, 4), warp=0.1, scramble=True, move=along_x(200)),
        0.5,
        order,
        time={"local": local},
        **more,
    )


@pytest.mark.slow
def test_local_stepping_is_as_accurate_and_does_less():
    whole, local = (solve(graded_case(local, **STANDING_WAVE)).summary for local in (False, "auto"))
    assert len(local["levels"]) >= 4
    assert local["error"]["pressure_l2"] < 2 * whole["error"]["pressure_l2"]
    assert local["unknown_updates"] < whole["unknown_updates"] / 1.5
    assert len(solve(case(box("hex", 4), 0.1, time={"local": "auto"})).summary["levels"]) == 1


def test_local_stepping_on_the_corridor(shared):
    data = case(str(shared / "public" / "edg_corridor.msh"), 1e4, 4, time={"local": "auto", "cfl": 1}, initial=NOISE)
    simulation = gpudg.Simulation(data)
    assert simulation._solver.plan.level_count >= 4
    energies = []
    for steps in (0, 30, 300, 1000):
        simulation.advance(steps * simulation.time_step)
        energies.append(simulation.energy())
    assert (np.diff(energies) < 0).all()


@pytest.mark.parametrize("shape", ["tet", "hex", "hybrid"])
@pytest.mark.parametrize(("order", "wall"), [(1, "soft"), (2, "rigid"), (3, "soft")])
@pytest.mark.slow
def test_local_stepping_is_stable_at_its_stated_limit(shape, order, wall):
    mesh = cube_file(shape, 7, warp=0.15, scramble=True, move=graded(80), seed=order)
    initial = {"pressure": f"{NOISE['pressure']} * (min(x, min(y, z)) < 0.03)"}  # in the thinnest cells alone
    simulation = gpudg.Simulation(
        case(mesh, 1e3, order, boundaries={"default": wall}, time={"local": True, "cfl": 1}, initial=initial)
    )
    assert simulation._solver.plan.level_count > 2
    energies = []
    for steps in (0, 1, 2, 20, 60):
        simulation.advance(steps * simulation.time_step)
        energies.append(simulation.energy())
    assert (np.diff(energies) < 0).all()


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize(("shape", "order"), [("hex", 1), ("hex", 3), ("prism", 1), ("prism", 3), ("tet", 3)])
@pytest.mark.slow
def test_a_rough_field_gains_no_energy_in_a_boundary_layer(shape, order, local):
    """At the step that the eigenvalues allow, it would gain up to 100,000 times its energy before it decayed."""
    mesh = cube_file(shape, (18, 1, 1), move=lambda points: along_x(400)(points) * [1, 2, 2])
    data = case(mesh, 1e6, order, time={"local": local, "cfl": 1})
    energies = energies_from_noise(data, lambda model: model.volumes < 4 * model.volumes.min(), [1] * 12)
    assert (np.diff(energies) < 0).all()


@pytest.mark.parametrize("thickness", [0.08, 0.13, 0.18])
def test_cells_with_several_stiff_neighbours_are_stable_at_the_stated_limit(thickness):
    heights = np.r_[0, np.cumsum([1, 1, 1, 1, thickness, 1, 1, 1])]

    def move(points):
        return np.column_stack([points[:, :2] * [0.6, 2], np.interp(points[:, 2], np.linspace(0, 1, 9), heights)])

    mesh = cube_file("pyramid", (2, 2, 8), move=move)
    data = case(mesh, 1e6, 2, boundaries={"default": "soft"}, time={"local": True, "cfl": 1})
    assert (np.diff(energies_from_noise(data, lambda model: 1, [1, 20, 40, 40])) < 0).all()


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.slow
def test_local_stepping_is_stable_on_randomly_graded_meshes(seed):
    generator = np.random.default_rng(seed)
    cells = [(16, 1, 1), (10, 2, 2), (2, 2, 12), (4, 4, 4)][seed % 4]
    widths = [np.exp(generator.normal(size=count) * generator.uniform(0.5, 1.3)) for count in cells]

    def move(points):
        edges = [np.r_[0, np.cumsum(each)] for each in widths]
        return np.column_stack([np.interp(x, np.linspace(0, 1, len(e)), e) for x, e in zip(points.T, edges)])

    mesh = cube_file(["tet", "hex", "prism", "pyramid", "hybrid"][seed % 5], cells, scramble=True, move=move)
    walls = {"default": str(generator.choice(["rigid", "soft"]))}
    data = case(mesh, 1e6, 1 + seed % 3, boundaries=walls, time={"local": True})
    energies = energies_from_noise(data, lambda model: model.levels == model.levels.max(), [1, 1, 10, 20])
    assert (np.diff(energies) < 0).all()


@pytest.mark.slow
def test_energy_does_not_grow_in_100000_coarse_steps():
    mesh = cube_file("hybrid", (12, 1, 1), move=lambda points: along_x(60)(points) * [1, 2, 2])
    simulation = gpudg.Simulation(case(mesh, 1e6, 1, time={"local": True}, initial=NOISE))
    assert simulation._solver.plan.level_count >= 4
    energies = [simulation.energy()]
    for steps in (10, 100, 1000, 10_000, 50_000, 100_000):
        simulation.advance(steps * simulation.time_step)
        energies.append(simulation.energy())
    assert (np.diff(energies) <= 1e-12 * energies[0]).all()


@pytest.mark.parametrize("grading", [3, 9, 20])
@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.slow
def test_local_stepping_on_cells_that_are_strongly_stretched_within(grading, order):
    mesh = curved_file("hybrid", (4, 2, 2), 2, lambda points: wavy(0.04)(graded(grading)(points)))
    data = case(mesh, 1e6, order, time={"local": True, "cfl": 1})
    assert (np.diff(energies_from_noise(data, lambda model: 1, [1, 1, 5, 100])) < 0).all()
