"""`order: auto` and `precision: auto`."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import gpudg
from gpudg.cli import main
from gpudg.discrete.resolution import Demand
from gpudg.driver.preparation import pose_sound
from tests.common.cubes import graded
from tests.common.everything import everything
from tests.common.exact.simplifying import helmholtz_frequency, resonator_faces, ringing_frequency
from tests.common.helpers import (
    assert_same_results,
    box,
    call,
    case,
    cube_file,
    duct,
    refusal,
    relative_error,
    save,
    solve,
    stop_early,
)
from tests.common.random_rooms import obj_text, prism_faces, rectangle


def facts_of(data):
    return pose_sound(gpudg.load_case(data)).facts


def for_frequency(mesh, frequency, end=1, **more):
    source = {"file": mesh} if isinstance(mesh, str) else mesh
    return case(source | {"frequency": frequency}, end, "auto", **more)


@pytest.mark.parametrize(("cells_in_a_wavelength", "order"), [(40, 2), (6.2, 2), (6, 3), (1.8, 4), (1, 6), (0.3, 8)])
def test_a_hex_gets_the_order_that_its_size_needs(cells_in_a_wavelength, order):
    assert facts_of(for_frequency(box("hex", 2), 2 / cells_in_a_wavelength)).orders == {order: 8}


def test_a_mesh_that_no_order_can_serve_draws_the_warning():
    facts = facts_of(duct(order="auto") | {"mesh": box("hex", 1, (2, 2, 2))})
    assert facts.resolved_frequency == pytest.approx(343 / 2 / 0.622, rel=0.01)
    assert any("the mesh resolves only" in warning for warning in facts.warnings)


def test_what_sets_the_frequency():
    assert "needs a `frequency` for `order: auto` to resolve" in refusal(solve, case(box(), 1, "auto"))
    assert "mesh.frequency: is for" in refusal(solve, case(box() | {"frequency": 3}, 1, 3))
    assert "order" in refusal(solve, case(box(), 1, "automatic"))
    told_too_little = duct(order="AUTO")
    told_too_little["mesh"]["frequency"] = 50
    assert any("Raise mesh.frequency" in warning for warning in facts_of(told_too_little).warnings)


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["tet", "hybrid"])
def test_a_wave_keeps_its_level_for_a_thousand_wavelengths(shape):
    """At the very frequency that the orders are for, where a tenth of the amplitude may go."""
    mesh = cube_file(shape, (3, 2, 2), move=graded(1.5))
    mode = {"pressure": "cos(pi*x) * cos(pi*y)"}
    frequency = np.sqrt(0.5)
    simulation = gpudg.Simulation(for_frequency(mesh, frequency, 1000 / frequency, initial=mode))
    before = simulation.energy()
    simulation.advance(1000 / frequency)
    assert np.sqrt(simulation.energy() / before) > 0.9


def test_a_longer_run_never_gets_a_larger_error():
    errors = [Demand.lasting(100, duration).error for duration in np.geomspace(0.01, 100, 50)]
    assert (np.diff(errors) <= 0).all()
    assert errors[-1] * 100 * 100 <= 0.1


@pytest.mark.slow
def test_its_files_hold_the_exact_field():
    mode = "cos(2*pi*x) * cos(pi*y)"
    mesh = cube_file("hybrid", (8, 3, 3), warp=0.1, move=graded(15))
    results = solve(for_frequency(mesh, 1.2, 0.5, initial={"pressure": mode}, output={"snapshots": 1}))
    assert len(results.summary["orders"]) > 1
    snapshot = results.snapshot(1)
    x, y, _ = snapshot.points.T
    exact = np.cos(2 * np.pi * x) * np.cos(np.pi * y) * np.cos(np.sqrt(5) * np.pi * 0.5)
    assert relative_error(snapshot.pressure, exact) < 0.03
    with h5py.File(results.directory / "fields.vtkhdf") as file:
        orders, counts = np.unique(file["VTKHDF/CellData/order"], return_counts=True)
    assert dict(zip(map(str, orders), counts)) == results.summary["orders"]
    assert main(["plot", "results/case"]) == 0


@pytest.mark.slow
def test_a_plain_room_gets_large_hexes_of_a_high_order():
    Path("room.obj").write_text(obj_text(prism_faces("wall", rectangle([0, 0], [9, 7]), 0, 4)))
    assert main(["mesh", "room.obj", "--frequency", "400", "--order", "auto"]) == 0

    def work(order):
        data = case({"geometry": "room.obj", "frequency": 400}, 0.1, order, materials=None)
        return pose_sound(gpudg.load_case(data), with_cost=True).cost

    assert work("auto").work < 0.4 * work(4).work
    assert "larger hexes" in work(4).with_auto_order


@pytest.mark.slow
def test_a_resonator_keeps_its_pitch():
    """Its neck is a seventy-fifth of the wavelength wide."""
    model = Path("resonator.obj").absolute()
    model.write_text(obj_text(resonator_faces(0.03, 0.05)))
    guess = helmholtz_frequency(0.03, 0.05)
    assert ringing_frequency(model, guess, "auto") == pytest.approx(ringing_frequency(model, guess, 4), rel=0.01)


def test_check_says_when_it_would_pay(capsys):
    assert main(["check", save(duct(order=6, backend="numpy"))]) == 0
    assert "order: auto:" in capsys.readouterr().out
    assert main(["check", save(duct(order="auto", backend="numpy"))]) == 0
    assert "order: auto:" not in capsys.readouterr().out


def mixed(end=4.6, **more):
    return everything(end, setting="mixed", **more)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("reference"))
        results = solve(mixed())
    assert len(results.summary["levels"]) > 1
    assert len(results.summary["orders"]) > 2
    return results


@pytest.mark.slow
class TestPairings:
    def test_against_one_high_order(self, reference):
        data = mixed() | {"order": 5}
        wanted = solve(data | {"mesh": data["mesh"]["file"]})
        for name, receiver in wanted.receivers.items():
            assert relative_error(reference.receivers[name].pressure, receiver.pressure) < 0.01

    @pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-11), ("single", 1e-4)])
    def test_back_ends(self, compiled, precision, tolerance):
        def brief(**more):
            data = mixed(0.2, initial={"pressure": "exp(-9 * ((x - 1)^2 + (y - 0.5)^2))"}, **more)
            del data["output"]["frequencies"]
            return solve(data)

        wanted = brief(backend="numpy", output={"directory": "numpy"})
        assert_same_results(brief(backend=compiled, precision=precision), wanted, tolerance)

    def test_a_resumed_run_is_the_same_bit_for_bit(self, reference, monkeypatch):
        stop_early(mixed(), monkeypatch)
        assert_same_results(gpudg.run(mixed(), resume=True), reference, 0)

    @pytest.mark.parametrize("ranks", [2, 3])
    def test_ranks_carry_on_from_one(self, reference, monkeypatch, ranks):
        stop_early(mixed(), monkeypatch)
        call("run", save(mixed()), "--resume", ranks=ranks)
        assert_same_results(gpudg.Results.open("results/case"), reference, 1e-11)


def test_an_extended_run_keeps_its_orders_and_says_when_they_fall_short():
    def lasting(end):
        return for_frequency(box("hex", 1), 0.34, end, initial={"pressure": "cos(pi*x)"})

    assert solve(lasting(1)).summary["orders"] == {"3": 1}
    extended = gpudg.run(lasting(600), resume=True).summary
    assert extended["orders"] == {"3": 1}
    assert any("chose the orders for a run of 1 s" in warning for warning in extended["warnings"])
    assert solve(lasting(600)).summary["orders"] == {"4": 1}


@pytest.mark.parametrize(
    ("changes", "precision"),
    [
        ({}, "single"),
        ({"order": 8}, "single"),
        ({"order": 8, "mesh": box("prism", (4, 1, 1), (2, 0.25, 0.25))}, "double"),
        ({"order": 8, "mesh": box("tet", (4, 1, 1), (2, 0.25, 0.25)), "boundaries": {"default": "open"}}, "double"),
        ({"backend": "numpy"}, "double"),
        ({"exact": {"pressure": "0"}}, "double"),
        ({"time": {"end": 100}}, "double"),
        ({"initial": {"pressure": "cos(x)"}}, "single"),
        ({"initial": {"pressure": "101325 + cos(x)"}}, "double"),
        ({"initial": {"pressure": "1e-30 * cos(x)"}}, "double"),
    ],
)
def test_auto_precision_is_single_where_that_is_sound(changes, precision):
    assert facts_of(duct(precision="auto") | changes).precision == precision


@pytest.mark.slow
def test_hexes_of_order_8_in_single_precision_write_and_resume(monkeypatch):
    def data(**more):
        return duct(0.03, order=8, time={"step": 1e-5}, output={"snapshots": 2, "frequencies": [150]} | more)

    wanted = solve(data(directory="double"))
    unbroken = solve(data(directory="single") | {"precision": "single"})
    assert_same_results(unbroken, wanted, 1e-4)
    stop_early(data() | {"precision": "single"}, monkeypatch)
    assert "precision (from single" in refusal(gpudg.run, data(), resume=True)
    assert_same_results(gpudg.run(data() | {"precision": "single"}, resume=True), unbroken, 0)


@pytest.mark.parametrize(
    ("capability", "precision", "warns"), [(6, "double", True), (6, "auto", False), (0, "double", False)]
)
def test_double_precision_on_a_card_that_is_slow_at_it(standin, caplog, capability, precision, warns):
    standin.machine.properties = standin.machine.properties | {"minor": capability}
    gpudg.Simulation(case(box("tet", 1), 1, 1, backend="cuda", precision=precision))
    assert ("at a 32nd of its rate" in caplog.text) == warns


@pytest.mark.slow
def test_silent_relays_are_passed_over_and_that_changes_nothing(monkeypatch):
    stepper = gpudg.Simulation(mixed())._solver.stepper
    loud, quiet = (sum(map(len, stepper.items_of_a_step(quiet))) for quiet in (False, True))
    assert quiet < loud
    (relay,) = stepper.layout.problem.relays
    silence = relay.span[1] + relay.delays.count * relay.delays.spacing
    stepper.advance(np.full(1, 1.01 * silence), 1e-3)
    assert stepper._relays.are_silent()
    wanted = solve(mixed(silence + 2, output={"directory": "passed over"}))
    monkeypatch.setattr("gpudg.stepping.march.relays.Relays.are_silent", lambda self: False)
    assert_same_results(solve(mixed(silence + 2)), wanted, 0)
