"""Waves on curved cells, against closed forms and invariants."""

from contextlib import suppress

import numpy as np
import pytest
from scipy.special import j0

import gpudg
from gpudg.discrete.kinds import Mapping
from gpudg.stepping.march.polynomial import GLOBAL_DEGREE, polynomial
from gpudg.stepping.step_size.operator import Operator
from gpudg.stepping.step_size.rates import cell_rates
from gpudg.stepping.step_size.spectrum import ritz_values
from tests.common.cubes import graded, shell, wavy
from tests.common.exact.closed_rooms import BALL_MODE, BALL_WAVENUMBER, mode_frequency
from tests.common.helpers import STANDING_WAVE, case, curved_file, model_of, relative_error, solve

SHAPES = ("tet", "hex", "prism", "pyramid")
CYLINDER_WAVENUMBER = 3.8317059702075125
PULSE = {"type": "gaussian", "width": 0.4, "delay": 2}


def bessel_mode():
    """J0(k r), as a polynomial in r^2."""
    squares = np.linspace(0, 1.05, 200)
    fit = np.polynomial.polynomial.polyfit(squares, j0(CYLINDER_WAVENUMBER * np.sqrt(squares)), 8)
    return " + ".join(f"({coefficient!r}) * (x^2 + y^2)^{power}" for power, coefficient in enumerate(fit.tolist()))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "volume"), [("ball", 4.1888848), ("cylinder", 3.1414800)])
def test_the_first_radial_mode(shared, name, volume):
    mode, exact = (BALL_MODE, BALL_WAVENUMBER) if name == "ball" else (bessel_mode(), CYLINDER_WAVENUMBER)
    data = case(str(shared / "curved" / f"{name}.msh"), 4, 5, initial={"pressure": mode}, receivers={"a": [0, 0, 0.1]})
    assert model_of(data).volumes.sum() == pytest.approx(volume, abs=1e-6)
    error = mode_frequency(solve(data).receivers["a"], exact) / exact - 1
    assert abs(error) < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize("shape", SHAPES)
def test_convergence_under_a_smooth_map(shape, order):
    sizes = (4, 8) if shape in ("hex", "prism") else (3, 6)
    cases = (case(curved_file(shape, cells, order, wavy(0.08)), 0.25, order, **STANDING_WAVE) for cells in sizes)
    coarse, fine = (solve(data).summary["error"]["pressure_l2"] for data in cases)
    assert np.log2(coarse / fine) > order + 0.5


def by_laplace_transform(time, response):
    """The signal PULSE through a system whose transfer function is response(s)."""
    step, count = time[1] - time[0], 8 * len(time)
    damping, longer = 16 / (step * count), step * np.arange(count)
    signal = np.exp(-(((longer - PULSE["delay"]) / PULSE["width"]) ** 2) / 2)
    s = damping + 2j * np.pi * np.fft.rfftfreq(count, step)
    found = np.fft.irfft(np.fft.rfft(signal * np.exp(-damping * longer)) * response(s), count)
    return (found * np.exp(damping * longer))[: len(time)]


@pytest.mark.parametrize(
    ("shape", "wall", "reflection"),
    [
        *((shape, {"type": "impedance", "impedance": 3}, lambda s: 0.5) for shape in SHAPES),
        ("tet", {"type": "reflection", "constant": 0.2, "poles": [-2], "residues": [1]}, lambda s: 0.2 + 1 / (s + 2)),
        ("tet", "soft", lambda s: -1),
    ],
)
@pytest.mark.slow
def test_a_pulsating_sphere_within_a_spherical_wall(shape, wall, reflection):
    def pressure_at(radius):
        def response(s):
            # Of the waves exp(-+ s r) / r: outward velocity over pressure, and what the outer wall sends back.
            outward, inward = (lambda r: 1 + 1 / (s * r)), (lambda r: -1 + 1 / (s * r))
            mismatch = lambda ratio: (1 - ratio) - reflection(s) * (1 + ratio)  # noqa: E731
            echo = -mismatch(outward(2)) / mismatch(inward(2)) * np.exp(-2 * s)
            waves = np.exp(-s * (radius - 1)) - mismatch(outward(2)) / mismatch(inward(2)) * np.exp(-s * (3 - radius))
            return waves / radius / (outward(1) + echo * inward(1))

        return response

    direction = np.array([0.8, 0.36, -0.48])
    data = case(
        curved_file(shape, 3 if shape == "hex" else (2, 3, 3), 4, shell),
        6,
        4,
        boundaries={"default": "rigid", "xmin": {"type": "velocity", "signal": PULSE}, "xmax": wall},
        receivers={"on it": direction.tolist(), "beyond": (1.6 * direction).tolist()},
        output={"sample_rate": 20},
    )
    for receiver, radius in zip(solve(data).receivers.values(), (1, 1.6)):
        error = relative_error(receiver.pressure, by_laplace_transform(receiver.time, pressure_at(radius)))
        assert error < 1e-3


def test_the_inside_of_a_pulsating_ball(shared):
    walls = {"wall": {"type": "velocity", "signal": PULSE}}
    data = case(str(shared / "curved" / "ball.msh"), 5, 4, boundaries=walls, receivers={"a": [0.6, 0, -0.8]})
    receiver = solve(data | {"output": {"snapshots": 0, "sample_rate": 20}}).receivers["a"]
    wanted = by_laplace_transform(receiver.time, lambda s: 1 / (1 / np.tanh(s) - 1 / s))
    assert relative_error(receiver.pressure, wanted) < 1e-3


@pytest.mark.parametrize(("order", "geometry", "complete"), [(1, 5, True), (2, 8, True), (3, 3, False), (4, 2, True)])
@pytest.mark.slow
def test_a_constant_state_stays_constant(order, geometry, complete):
    """Whatever the order of the geometry. Soft walls let a uniform flow through."""
    mesh = curved_file("hybrid", 2, geometry, lambda points: shell(wavy(0.08)(points)), complete=complete)
    for wall, fields in (("rigid", {"pressure": 1, "velocity": [0, 0, 0]}), ("soft", {"velocity": [1, -2, 3]})):
        exact = {"pressure": 0} | fields
        data = case(mesh, 0.3, order, boundaries={"default": wall}, initial=fields, exact=exact, backend="numpy")
        assert max(solve(data).summary["error"].values()) < 1e-11


def strongly_curved(order, geometry, **more):
    mesh = curved_file("hybrid", 2, geometry, lambda points: shell(wavy(0.14)(points)))
    materials = {"left": {"density": 1, "speed": 1}, "right": {"density": 5, "speed": 1.5}}
    return case(mesh, 1, order, materials=materials, **more)


@pytest.mark.parametrize(
    ("order", "geometry", "wall"),
    [
        (1, 6, "rigid"),
        (1, 3, "absorbing"),
        pytest.param(2, 5, "soft", marks=pytest.mark.slow),
        pytest.param(2, 2, "rigid", marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_the_operator_has_no_growing_mode_and_the_bound_holds(order, geometry, wall):
    model = model_of(strongly_curved(order, geometry, boundaries={"default": wall}))
    assert {kind.mapping for kind, _ in model.by_kind()} == {Mapping.CURVED}
    operator = Operator(model, 1 / cell_rates(model).total.max())
    eigenvalues = np.linalg.eigvals(np.array([operator(unit) for unit in np.eye(operator.size)]))
    assert eigenvalues.real.max() < 1e-12
    stability = polynomial(GLOBAL_DEGREE)
    assert stability.stable_steps(eigenvalues).min() > stability.reach


@pytest.mark.slow
@pytest.mark.parametrize("local", [False, True])
def test_noise_gains_no_energy_in_100000_steps(local):
    stretch = graded(12)

    def move(points):
        return wavy(0.14)(np.column_stack([stretch(points[:, 0]), points[:, 1:]]))

    mesh = curved_file("hybrid", (3, 2, 2), 3, move)
    solver = gpudg.Simulation(case(mesh, 1e5, 1, time={"local": local, "cfl": 1}))._solver
    assert (solver.plan.level_count > 1) == local
    solver.stepper.state[:] = np.random.default_rng(0).normal(size=solver.stepper.state.size)
    solver.stepper.refresh()
    energies = [solver.energy()]
    for _ in range(400):
        solver.stepper.advance(np.zeros(250), solver.plan.step)
        energies.append(solver.energy())
    assert (np.diff(energies) <= 1e-12 * energies[-1]).all()


def test_a_point_source_is_reciprocal():
    """Both ends lie in curved cells, and one is on a curved wall."""
    mesh, ends = curved_file("hybrid", 2, 3, shell), [[0.8, 0.36, -0.48], [1.7, -0.5, 0.2]]
    cases = (
        case(mesh, 4, 2, sources=[{"position": source, "signal": PULSE}], receivers={"a": receiver})
        for source, receiver in (ends, ends[::-1])
    )
    assert relative_error(*(solve(data).receivers["a"].pressure for data in cases)) < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("order", [2, 4])
def test_the_bound_holds_on_random_curved_tets(order):
    generator, stability, margins = np.random.default_rng(1), polynomial(GLOBAL_DEGREE), []
    for trial in range(30):
        waves, phases = generator.normal(size=(3, 3)) * generator.uniform(1, 4), generator.uniform(0, 6, 3)
        size, geometry = generator.uniform(0.15, 0.9) / np.linalg.norm(waves, 2), int(generator.integers(2, 5))
        mesh = curved_file("tet", (2, 1, 1), geometry, lambda p: p + size * np.sin(p @ waves + phases))  # noqa: B023
        with suppress(gpudg.InputError):  # some are turned inside out
            model = model_of(case(mesh, 1, order, boundaries={"default": "soft" if trial % 2 else "rigid"}))
            operator = Operator(model, 1 / cell_rates(model).total.max())
            modes = ritz_values(operator, operator.size, 40)
            margins.append(stability.stable_steps(modes[np.abs(modes) > 0.3 * np.abs(modes).max()]).min())
    assert len(margins) > 15
    assert min(margins) > stability.reach
