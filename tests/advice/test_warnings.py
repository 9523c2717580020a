from pathlib import Path

import numpy as np
import pytest

import gpudg
from gpudg.advice.near_field import MEASURED_SHARES, SAFE_DISTANCES, TOLERANCE
from gpudg.cli import main
from gpudg.cluster.team import Team
from gpudg.driver.preparation import prepare
from gpudg.driver.solver import Solver
from tests.common.exact.spread_source import near_field
from tests.common.helpers import DATA, ROOT, box, call, case, cube_file, duct, refusal, save, solve

RICKER = {"type": "ricker", "frequency": 150}


def warnings_of(data, *overrides):
    return prepare(gpudg.load_case(data, overrides), Team()).facts.warnings


def only_warning(data, *overrides):
    (warning,) = warnings_of(data, *overrides)
    return warning


def thin_layer(points):
    edges = [0, 0.5, 1, 1.00001, 1.5, 2]
    return np.column_stack([np.interp(points[:, 0], np.linspace(0, 1, 6), edges), points[:, 1:] / 2])


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("receivers.a=[0.3, 0.12, 0.125]", ["receivers.a", "too near sources[0]", "held level"]),
        ("sponge={sides: xmin, thickness: 0.9}", ["sources[0]", "sponge", "0.6 m deep"]),
        ("sponge={sides: xmax, thickness: 0.9}", ["receivers.a", "sponge", "Move it out"]),
        ("sources[0].signal.delay=10", ["sources[0]", "after the run ends", "delay"]),
        ("sources[0].signal={type: sine, frequency: 99, delay: 0.05}", ["sources[0]", "after the run ends"]),
        ("sources[0].signal.delay=0", ["sources[0]", "cut off at time 0"]),
        ("sources[0].signal.delay=-3", ["sources[0]", "cut off at time 0"]),
        ("sources[0].signal.amplitude=0", ["sources[0]", "zero throughout"]),
        ("initial.pressure=exp(-((x - 1) / 0.02)^2)", ["initial.pressure", "too quickly", "refine"]),
        ("initial.velocity=[0, 0, sin(80 * x)]", ["initial.velocity", "too quickly"]),
        ("initial.pressure=exp(-((x - 1.1) / 1e-5)^2)", ["initial.pressure", "zero wherever"]),
        ("materials.default={density: 1.2, speed: 343, damping: 1e7}", ["materials.default.damping", "times as long"]),
        ("boundaries.xmax={type: reflection, poles: [-1e7], residues: [1e6]}", ["boundaries.xmax", "1e+07", "(1.75,"]),
    ],
)
def test_each_fault_draws_one_warning(change, words):
    assert warnings_of(duct()) == []
    warning = only_warning(duct(), change)
    assert all(word in warning for word in words), warning


@pytest.mark.slow
def test_check_and_run_both_warn_and_the_summary_keeps_it():
    name = save(duct() | {"receivers": {"a": [0.3, 0.12, 0.125]}})
    assert call("check", name).stderr.count("too near") == call("run", name, ranks=2).stderr.count("too near") == 1
    assert "too near" in gpudg.Results.open("results/case").summary["warnings"][0]


@pytest.mark.parametrize("shape", ["tet", "hex", "prism", "pyramid"])
def test_a_source_on_a_soft_wall(shape):
    data = case(box(shape, 3), 1, boundaries={"default": "rigid", "zmax": "soft", "xmin": "soft"})
    for position, warned in (([0.4, 0.5, 1], 1), ([0, 0.1, 0.2], 1), ([0.4, 0.5, 0.95], 0), ([0.4, 0.5, 0], 0)):
        data["sources"] = [{"position": position, "signal": {"type": "ricker", "frequency": 0.3}}]
        assert ["soft wall" in warning for warning in warnings_of(data)] == [True] * warned


def test_a_file_that_starts_before_time_0():
    time = np.linspace(-0.015, 0.015, 301)
    np.savetxt("q.csv", np.column_stack([time, np.exp(-((300 * time) ** 2))]))
    signal = "sources[0].signal={type: file, file: q.csv}"
    delay = only_warning(duct(), signal).split("Raise its delay by ")[1].rstrip(".")
    assert warnings_of(duct(), signal, f"sources[0].signal.delay={1.001 * float(delay)}") == []


def test_a_narrow_initial_field_is_found_in_a_large_mesh():
    data = case(box("hex", 30), 0.1, initial={"pressure": "exp(-((x-0.51)^2 + (y-0.3)^2 + (z-0.72)^2) / 0.006^2)"})
    assert "near (0.5167, 0." in only_warning(data)
    assert warnings_of(data, f"initial.pressure={data['initial']['pressure'].replace('0.006', '0.05')}") == []


def test_a_receiver_that_no_sound_reaches():
    """The surface `mid` lies between the two cells."""
    nodes = [f"{n + 1} {n // 4} {n % 2} {n // 2 % 2}" for n in range(12)]
    cells = ["1 5 2 1 1 1 2 4 3 5 6 8 7", "2 5 2 1 1 5 6 8 7 9 10 12 11", "3 3 2 2 2 5 6 8 7"]
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", "12", *nodes, "$EndNodes"]
    Path("two.msh").write_text("\n".join([*lines, "$Elements", "3", *cells, "$EndElements", ""]))
    data = case("two.msh", 1, initial={"pressure": "x < 0.99999"}, receivers={"in": [0.5] * 3, "out": [1.5, 0.5, 0.5]})
    assert warnings_of(data) == []
    assert only_warning(data, "boundaries={2: rigid, default: rigid}").startswith("receivers.out: lies in a piece")


@pytest.mark.parametrize("local", [False, "auto"])
def test_a_thin_cell_is_named_with_its_true_cost(local):
    thin, sound = (
        case(cube_file("hex", (5, 1, 1), name, move=move), 1, time={"local": local}, initial={"pressure": "x"})
        for name, move in (("thin.msh", thin_layer), ("sound.msh", lambda points: points * [2.5, 0.5, 0.5]))
    )
    warning = only_warning(thin)
    assert "cell 3, at (1" in warning
    factor = float(warning.split("about ")[1].split()[0].replace(",", ""))
    thin_passes, sound_passes = (plan.polynomial.degree / plan.step for plan in (Solver(thin).plan, Solver(sound).plan))
    assert factor == pytest.approx(thin_passes / sound_passes, rel=0.35)


def test_a_mesh_in_millimetres(caplog):
    data = duct() | {"mesh": box("hex", (12, 2, 2), (900, 150, 150)), "receivers": {}}
    assert "mesh.scale to 0.001" in warnings_of(data)[0]
    assert warnings_of(data, "mesh.scale=0.001", "sources[0].position=[0.1, 0.07, 0.07]") == []
    assert warnings_of(data, "sources[0].signal.frequency=1", "time.end=10") == []
    assert "mesh.scale" in only_warning(data, "sources=[]", "initial.pressure=x")
    assert main(["init", cube_file("hex", 4, move=lambda points: 900 * points)]) == 0
    assert "mesh.scale to 0.001" in caplog.text


@pytest.mark.parametrize("path", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda path: path.stem)
@pytest.mark.slow
def test_the_examples_draw_no_warning(path):
    assert warnings_of(path) == []


@pytest.mark.parametrize("mesh", [*sorted((ROOT / "meshes").glob("*.msh")), DATA / "control_v22.msh"], ids=str)
def test_what_init_writes_draws_no_warning(mesh):
    assert main(["init", str(mesh)]) == 0
    # The pond's round side is rigid in what `init` writes, so there its facets do matter.
    assert ["facets" in warning for warning in warnings_of("case.yaml")] == [True] * (mesh.stem == "pond")


@pytest.mark.parametrize(("shape", "order"), [("tet", 3), ("hex", 4), ("prism", 5), ("pyramid", 3)])
@pytest.mark.slow
def test_beyond_the_safe_distance_the_field_is_right(shape, order):
    """For a source that is not among those that the table was made from."""
    found = near_field(shape, order, (0.7, 0.2, 0.52), MEASURED_SHARES[0])
    safe = SAFE_DISTANCES[shape][order - 1][0]
    assert found.errors[found.distances > safe].max() < TOLERANCE
    assert found.errors[found.distances < safe / 2].max() > 4 * TOLERANCE


def test_a_datasheet_as_it_is_printed():
    def wall(table):
        return f"boundaries.xmax={{type: absorption, coefficients: {table}}}"

    printed = solve(duct(), overrides=[wall("{125 Hz: 0.3, 250Hz: 0.8, 0.5 kHz: 1.05, 1k: 1.1}")]).summary
    assert "capped at 1: 1.05 at 500 Hz, 1.1 at 1000 Hz" in printed["warnings"][0]
    plain = solve(duct(), overrides=[wall("{125: 0.3, 250: 0.8, 500: 1, 1000: 1}")]).summary
    assert printed["wall_fits"] == plain["wall_fits"]
    assert "capped at 1: 1.2." in warnings_of(duct(), wall("1.2"))[0]
    for table, wanted in (
        ("{125: 30, 250: 80}", "per cent"),
        ("{125: 1%}", "per cent"),
        ("45", "as 0.45"),
        ("{1k: 0.3, 1000: 0.4}", "1000 Hz twice"),
        ("{low: 0.3}", "not a frequency"),
    ):
        assert wanted in refusal(gpudg.load_case, duct(), [wall(table)])


def test_four_numbers_with_no_header():
    Path("a.csv").write_text("1.0,0.1,0.1,1\n1.2,0.1,0.1,1\n")
    assert "ambiguous" in refusal(warnings_of, duct(), "receivers={file: a.csv}")
    Path("a.csv").write_text("1,1.5,0.1,0.1\n2,1.7,0.1,0.1\n")
    assert "taken as the receiver's name" in only_warning(duct(), "receivers={file: a.csv}")


@pytest.mark.slow
def test_the_shared_faults(faults):
    wanted = {
        "datasheet": "capped",
        "delay_past_end": "after the run ends",
        "huge_damping": "damping of 1e+12",
        "millimetres": "mesh.scale",
        "narrow_initial": "initial.pressure",
        "signal_starts_before_zero": "cut off at time 0",
        "source_in_sponge": "sponge",
        "thin_cell": "cell 3",
    }
    for path in (faults / "cases").glob("*.yaml"):
        if path.stem == "receivers_fourth_column":
            assert "ambiguous" in refusal(warnings_of, path)
        elif path.stem in wanted:
            assert wanted[path.stem] in warnings_of(path)[0]
        else:
            assert warnings_of(path) == [], path
