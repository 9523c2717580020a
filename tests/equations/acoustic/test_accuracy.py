import numpy as np
import pytest

import gpudg
from gpudg.stepping.step_size.operator import Operator
from tests.common.helpers import STANDING_WAVE, box, case, cube_file, model_of, relative_error, solve

SHAPES = ["tet", "hex", "prism", "pyramid", "hybrid"]


def standing_wave_error(mesh, order, end=0.5, cfl=0.25, **more):
    return solve(case(mesh, end, order, time={"cfl": cfl}, **STANDING_WAVE, **more)).summary["error"]["pressure_l2"]


@pytest.mark.slow
def test_against_an_independent_solver(shared):
    errors = [standing_wave_error(str(shared / "public" / "nektar_all4_v22.msh"), order) for order in range(1, 9)]
    ratios = np.divide(errors[:5], [2.58e-2, 2.83e-3, 3.02e-4, 2.77e-5, 2.17e-6])
    assert np.abs(np.log(ratios)).max() < np.log(1.5)
    assert (np.diff(np.log10(errors)) < -0.7).all()


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("warp", [0, 0.15])
@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.slow
def test_convergence(shape, warp, order):
    sizes = (6, 12) if order < 3 else (4, 8)
    coarse, fine = (standing_wave_error(cube_file(shape, n, warp=warp, scramble=True), order, 0.3, 0.6) for n in sizes)
    assert np.log2(coarse / fine) >= order + 0.5


def test_a_plane_wave_crosses_a_periodic_box_obliquely():
    wave = "sin(2*pi*(x + y - z - sqrt(3)*t))"
    periodic = {f"{axis}min": {"type": "periodic", "with": f"{axis}max"} for axis in "xyz"}
    periodic["xmax"] = {"type": "periodic", "with": "xmin"}
    fields = {"pressure": wave, "velocity": [f"{sign}{wave}/sqrt(3)" for sign in "++-"]}
    coarse, fine = (
        solve(
            case(cube_file("hybrid", n, scramble=True), 0.6, boundaries=periodic, initial=fields, exact=fields)
        ).summary["error"]
        for n in (4, 8)
    )
    assert np.log2(coarse["pressure_l2"] / fine["pressure_l2"]) > 3.8
    assert np.log2(coarse["velocity_l2"] / fine["velocity_l2"]) > 3.5


@pytest.mark.parametrize("order", [1, 3])
def test_projection_and_energy_are_exact_for_linear_fields(order):
    mesh, materials = (
        cube_file("hybrid", 3, warp=0.25, scramble=True),
        {"default": {"density": 2, "speed": 3}},
    )
    initial = {"pressure": "1 + x - 2*z", "velocity": [1, 0, "y"]}
    simulation = gpudg.Simulation(case(mesh, 1, order, materials=materials, initial=initial))
    points = np.random.default_rng(0).random((4, 50, 3))
    np.testing.assert_allclose(simulation.pressure_at(points), 1 + points @ [1, 0, -2], atol=1e-12)
    np.testing.assert_allclose(simulation.velocity_at(points), points[..., [1]] * [0, 0, 1] + [1, 0, 0], atol=1e-12)
    if order > 1:  # the scheme's own quadrature is then exact for the squares
        assert simulation.energy() == pytest.approx((2 / 3) / 36 + 4 / 3, rel=1e-11)


@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-7), ("single", 2e-5)])
@pytest.mark.parametrize(("scale", "shift"), [(1e-3, 0), (1e3, 0), (1, 1e6)])
@pytest.mark.slow
def test_units_and_position_do_not_matter(precision, tolerance, scale, shift):
    def trace(scale, shift, precision):
        mesh = cube_file("hybrid", 3, warp=0.15, move=lambda points: points * scale + shift)
        signal = {"type": "ricker", "frequency": 343 / scale, "amplitude": scale**2}
        data = case(mesh, 3 * scale / 343, precision=precision, materials=None, time={"step": 0.008 * scale / 343})
        data["sources"] = [{"position": np.array([0.3, 0.4, 0.6]) * scale + shift, "signal": signal}]
        return solve(data | {"receivers": {"mic": np.array([0.8, 0.7, 0.1]) * scale + shift}}).receivers["mic"].pressure

    assert relative_error(trace(scale, shift, precision), trace(1, 0, "double")) < tolerance


@pytest.mark.parametrize(("order", "wall"), [(1, "rigid"), (1, "soft"), (2, "rigid")])
@pytest.mark.slow
def test_the_spectrum_with_an_impedance_jump(order, wall):
    materials = {"left": {"density": 1, "speed": 1}, "right": {"density": 900, "speed": 4}}
    data = case(
        cube_file("hybrid", 2, warp=0.25, scramble=True),
        1,
        order,
        materials=materials,
        boundaries={"default": wall},
    )
    apply = Operator(model_of(data), 1.0)
    size = apply.size
    eigenvalues = np.linalg.eigvals(np.column_stack([apply(column) for column in np.eye(size)]))
    assert eigenvalues.real.max() < 1e-11 * np.abs(eigenvalues).max()
    plan = gpudg.Simulation(data)._solver.plan
    limit = plan.polynomial.stable_steps(eigenvalues).min()
    assert 0.7 * limit <= plan.step < plan.stable_step <= limit


@pytest.mark.slow
def test_energy_does_not_grow_in_100000_steps():
    materials = {"left": {"density": 1, "speed": 1}, "right": {"density": 900, "speed": 4}}
    mesh = cube_file("hybrid", 2, warp=0.25, scramble=True)
    simulation = gpudg.Simulation(case(mesh, 1, 2, materials=materials, initial={"pressure": "sin(40*x*y + 70*z)"}))
    energies = [simulation.energy()]
    for steps in (10, 100, 1000, 10_000, 50_000, 100_000):
        simulation.advance(steps * simulation.time_step)
        energies.append(simulation.energy())
    assert (np.diff(energies) < 0).all()


def test_damping():
    materials = {"default": {"density": 1, "speed": 1, "damping": 2}}
    exact = {"pressure": f"exp(-2*t) * {STANDING_WAVE['exact']['pressure']}"}
    summary = solve(
        case(box(cells=4), 0.5, 4, materials=materials, initial=STANDING_WAVE["initial"], exact=exact)
    ).summary
    assert summary["error"]["pressure_l2"] < 1e-5
    assert summary["energy"]["final"] / summary["energy"]["initial"] == pytest.approx(np.exp(-2), rel=1e-5)
