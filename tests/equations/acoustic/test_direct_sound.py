"""The field near a point source, wherever it is read, against the closed form."""

import shutil

import numpy as np
import pytest
from scipy.integrate import cumulative_trapezoid

import gpudg
from gpudg.case.signals.waveforms import Pulse, Recording, Tone
from gpudg.results.spectra import read_spectrum
from tests.common.everything import everything
from tests.common.exact.closed_rooms import ricker_slope
from tests.common.exact.direct_sound import AXIS, BY_A_CORNER, INSIDE, direct_sound_errors, point_transfer
from tests.common.helpers import (
    DATA,
    UNIT,
    assert_same_results,
    box,
    call,
    case,
    cube_file,
    duct,
    relative_error,
    save,
    solve,
    stop_early,
)
from tests.common.model_samples import BOX, written
from tests.common.random_rooms import prism_faces, rectangle

SOURCE = np.array([2.43, 2.56, 2.31])


def in_the_open(end, order=4, **more):
    source = {"position": SOURCE.tolist(), "signal": {"type": "ricker", "frequency": 0.25}} | more.pop("source", {})
    return case(
        box("hex", 5, (5, 5, 5)), end, order, **({"boundaries": {"default": "open"}, "sources": [source]} | more)
    )


def free_field(points, time):
    distances = np.linalg.norm(points - SOURCE, axis=-1)
    return ricker_slope(time - distances, 0.25, 6) / (4 * np.pi * distances)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "order", "pattern", "offset", "height"),
    [
        ("hex", 3, 1, INSIDE, None),
        ("hex", 4, 0, BY_A_CORNER, None),
        ("hex", 4, 1, INSIDE, 0),
        ("hex", 7, 0.5, INSIDE, 0.2),
        ("tet", 3, 0, BY_A_CORNER, None),
        ("prism", 4, 0.5, INSIDE, 0.2),
        ("pyramid", 3, 1, (0, 0, 0), None),
    ],
)
def test_from_a_tenth_of_a_wavelength_and_down_to_a_fiftieth_of_the_band(shape, order, pattern, offset, height):
    in_time, in_decibels = direct_sound_errors(shape, order, pattern, offset, height)
    assert in_time < 0.02
    assert in_decibels < 0.1


@pytest.mark.slow
def test_snapshots_level_maps_and_the_error_have_the_whole_field():
    results = solve(in_the_open(22, output={"snapshots": 4, "frequencies": [0.3]}))
    snapshot, spectrum = results.snapshot(1), read_spectrum(results.directory, 0.3)
    is_clear = np.linalg.norm(snapshot.points - SOURCE, axis=1) > 0.1
    assert relative_error(snapshot.pressure[is_clear], free_field(snapshot.points[is_clear], 5.5)) < 0.002
    wanted = point_transfer(snapshot.points[is_clear] - SOURCE, np.array([0.6 * np.pi]), 1, AXIS)[:, 0]
    assert relative_error(spectrum.transfer[is_clear], wanted) < 0.002

    distance = "max(sqrt((x-2.43)^2 + (y-2.56)^2 + (z-2.31)^2), 0.05)"
    phase = f"(0.25*pi*(t - 6 - {distance}))"
    exact = {"pressure": f"(4*{phase}^3 - 6*{phase}) * exp(-{phase}^2) / (16 * {distance})"}
    assert solve(in_the_open(5.5, exact=exact)).summary["error"]["pressure_l2"] < 1e-3


def test_a_simulation_reads_the_whole_field():
    simulation, points = gpudg.Simulation(in_the_open(1)), SOURCE + [[0.2, 0, 0], [0.5, -0.4, 0.9]]
    simulation.advance(6.2)
    distances = np.linalg.norm(points - SOURCE, axis=1, keepdims=True)
    phases = 0.25 * np.pi * (0.2 - distances)
    flows = (1 - 2 * phases**2) * np.exp(-(phases**2)) / (4 * np.pi * distances**2) + free_field(points, 6.2)[:, None]
    np.testing.assert_allclose(simulation.pressure_at(points), free_field(points, 6.2), atol=1e-4)
    np.testing.assert_allclose(simulation.velocity_at(points), flows * (points - SOURCE) / distances, atol=1e-4)


def test_the_energy_is_steady_from_when_the_source_stops():
    source = {"position": [1.4, 1.5, 1.3], "signal": {"type": "ricker", "frequency": 0.25}}
    simulation, energies = gpudg.Simulation(case(box("hex", 3, (3, 3, 3)), 1, 5, sources=[source])), []
    for time in (10.5, 12, 30):  # at the first, the pulse's tail is still in the cells that leave it out
        simulation.advance(time)
        energies.append(simulation.energy())
    assert energies == pytest.approx([energies[-1]] * 3, rel=1e-3)


def test_damping_dims_the_direct_sound():
    point = SOURCE + [0.3, 0.2, -0.6]
    fluid = {"default": {"density": 1, "speed": 1, "damping": 0.3}}
    heard = solve(in_the_open(12, materials=fluid, receivers={"a": point.tolist()})).receivers["a"]
    phases = 0.25 * np.pi * (heard.time - 6.7)
    wanted = free_field(point, heard.time) + 0.3 * (1 - 2 * phases**2) * np.exp(-(phases**2)) / (4 * np.pi * 0.7)
    assert relative_error(heard.pressure, np.exp(-0.3 * 0.7) * wanted) < 0.003


_SURROUNDINGS = {
    "a wall with poles": {"xmin": {"type": "reflection", "constant": 0.1, "poles": [-2], "residues": [1.2]}},
    "an impedance and a soft wall": {"xmin": {"type": "impedance", "impedance": 3}, "zmin": "soft"},
    "another fluid": {},
    "a periodic pair": {"ymin": {"type": "periodic", "with": "ymax"}},
}


@pytest.mark.slow
@pytest.mark.parametrize("walls", _SURROUNDINGS)
def test_swapping_the_source_and_the_receiver_changes_nothing(walls):
    def heard(source, receiver):
        data = case(
            cube_file(
                "hybrid",
                (6, 3, 3),
                warp=0.1 * (walls != "a periodic pair"),
                scramble=True,
                move=lambda points: points * [6, 3, 3],
            ),
            18,
            4,
            materials=UNIT | ({"right": {"density": 5, "speed": 2}} if walls == "another fluid" else {}),
            boundaries={"default": "rigid", **_SURROUNDINGS[walls]},
            sources=[{"position": source, "signal": {"type": "ricker", "frequency": 0.2}}],
            receivers={"a": receiver},
        )
        assert not len(gpudg.Simulation(data)._solver.model.sources)  # it has a zone
        return solve(data).receivers["a"].pressure

    by_the_walls, further = [0.3, 1.2, 0.6], [1.9, 1.6, 1.5]
    assert relative_error(heard(by_the_walls, further), heard(further, by_the_walls)) < 0.003


def crowded(**more):
    return everything(2.6, order=3, setting="zoned", **more)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("reference"))
        assert len(gpudg.Simulation(crowded(backend="numpy"))._solver.model.known_waves()) == 2
        return solve(crowded(backend="numpy"))


@pytest.mark.slow
@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-11), ("single", 5e-5)])
def test_back_ends(reference, compiled, precision, tolerance):
    assert_same_results(solve(crowded(backend=compiled, precision=precision)), reference, tolerance)


@pytest.mark.slow
def test_a_resume_while_the_sources_sound(reference, monkeypatch):
    wanted = solve(crowded(output={"directory": "unbroken"}))
    stop_early(crowded(), monkeypatch)
    assert_same_results(gpudg.run(crowded(), resume=True), wanted, 0)
    stop_early(crowded(), monkeypatch)
    call("run", save(crowded()), "--resume", ranks=3)
    found = gpudg.Results.open("results/case")
    assert_same_results(found, reference, 1e-11)
    assert found.summary["energy"]["values"][-1] == pytest.approx(reference.summary["energy"]["final"], rel=1e-9)


def test_a_checkpoint_that_holds_the_whole_field_resumes():
    """tests/data/format-1-source was written by 0717e68, half way through its pulse."""
    shutil.copytree(DATA / "format-1-source", "old")
    found = gpudg.run("old/case.yaml", overrides=["time.end=24"], resume=True).receivers["far"]
    wanted = solve("old/case.yaml", overrides=["time.end=24", "output.directory=new"]).receivers["far"]
    assert relative_error(found.pressure, wanted.pressure) < 0.005


@pytest.mark.parametrize(
    "signal",
    [
        Pulse(frequency=2, delay=0.3, amplitude=3, is_ricker=True),
        Pulse(frequency=2, delay=0.3, amplitude=3, is_ricker=False),
        Tone(frequency=3, delay=-0.1, amplitude=2, ramp=0),
        Tone(frequency=3, delay=0.2, amplitude=2, ramp=0.9),
        Tone(frequency=2, delay=0, amplitude=1, ramp=0.25),
        Recording(np.linspace(-0.2, 1, 30), np.sin(np.linspace(0, np.pi, 30))),
    ],
)
def test_a_signal_has_its_integral(signal):
    time = np.linspace(0, 2, 20_001)
    np.testing.assert_allclose(signal.integral(time), cumulative_trapezoid(signal(time), time, initial=0), atol=1e-6)


def test_a_source_by_a_corner_is_spread_and_that_is_said():
    mesh = written([*BOX, *prism_faces("desk", rectangle([1.5, 0.75], [1, 1.5]), 0, 0.5)])
    source = {"position": [0.97, 0.6, 0.52], "signal": {"type": "ricker", "frequency": 1}}
    data = case({"geometry": str(mesh)}, 1, 4, sources=[source], receivers={"a": [0.8, 0.6, 0.5]})
    solver = gpudg.Simulation(data)._solver
    assert not solver.model.known_waves()
    assert "a cell from any corner" in solver.facts.warnings[0]


@pytest.mark.parametrize("frequency", [20, 150])
def test_close_to_a_source_in_a_narrow_duct(frequency):
    """Against the duct's modes, all but one of which die away."""
    source, point = np.array([0.9, 0.06, 0.17]), np.array([1.02, 0.1, 0.15])
    data = duct(0.25, sources=[{"position": source.tolist(), "signal": {"type": "ricker", "frequency": 90}}])
    results = solve(data | {"receivers": {"a": point.tolist()}})
    across, wavenumber = np.pi / 0.25 * np.indices((30, 30)).reshape(2, -1).T, 2 * np.pi * frequency / 343
    shapes = (np.cos(across * source[1:]) * np.cos(across * point[1:]) * np.where(across, 2, 1)).prod(axis=1)
    decays = np.sqrt((across**2).sum(axis=1) - wavenumber**2 + 0j)
    wanted = 1.2 * 343j * wavenumber / (2 * 0.25**2) * (shapes * np.exp(-0.12 * decays) / decays).sum()
    assert results.transfer("a", frequency) == pytest.approx(wanted, rel=0.005)
    assert not results.summary["warnings"]
