"""Ports, open sides and walls that would spoil an answer, and tables that name other things than x, y and z."""

from pathlib import Path

import numpy as np
import pytest

import gpudg
from gpudg.case.receiver_tables import read_positions
from gpudg.cli import main
from gpudg.cluster.team import Team
from gpudg.driver.preparation import prepare
from tests.common.helpers import ROOT, box, case, cube_file, duct, refusal, solve

PULSE = {"type": "ricker", "frequency": 0.3}


def facts_of(data, *overrides):
    return prepare(gpudg.load_case(data, overrides), Team()).facts


@pytest.mark.parametrize("angle", [0, 5, 40])
def test_a_port_that_is_not_square_to_its_duct(angle):
    def cut_off(points):
        x, y, z = points.T
        return np.column_stack([x * (4 + np.tan(np.radians(angle)) * y), y, 0.5 * z])

    boundaries = {"default": "rigid", "xmin": {"type": "port", "signal": PULSE | {"frequency": 0.1}}, "xmax": "port"}
    facts = facts_of(case(cube_file("hex", (4, 2, 1), move=cut_off), 30, boundaries=boundaries))
    assert [port.tilt for port in facts.ports.values()] == pytest.approx([0, angle], abs=1e-4)
    assert [warning[:74] for warning in facts.warnings] == [
        "boundaries.xmax: this port is 40 degrees from square to its duct, so it re"
    ] * (angle == 40)
    assert all("about 0.13 of" in warning for warning in facts.warnings)


def test_the_first_cross_mode_of_a_round_duct():
    """The mesh is a slice of one, so that is the first radial mode."""
    ports = facts_of(ROOT / "configs" / "muffler.yaml").ports
    assert [port.cut_on for port in ports.values()] == pytest.approx([3.832 * 343 / (2 * np.pi * 0.025)] * 2, rel=0.02)
    assert max(port.tilt for port in ports.values()) < 3


@pytest.mark.slow
def test_above_the_first_cross_mode_the_run_and_the_transfer_say_so(faults, caplog):
    path = faults / "answers" / "port_above_cut_on.yaml"
    results = solve(path, overrides=["time.end=0.05", f"output.directory={Path('out').absolute()}"])
    assert "above 572 Hz a cross mode" in results.summary["warnings"][0]
    for frequency, count in ((400, 0), (620, 1)):
        caplog.clear()
        results.transfer("mic", [300, frequency])
        assert caplog.text.count("above 572 Hz a cross mode") == count
    assert main(["export", str(results.directory), "--transfer", "t.csv"]) == 0
    assert caplog.text.count("cross mode") == 2


@pytest.mark.parametrize(
    ("initial", "is_cut"),
    [
        ({"pressure": "exp(-4*(x-2)^2)"}, True),
        ({"velocity": [0, "exp(-4*((x-1.5)^2 + (y-1.5)^2 + z^2))", 0]}, True),
        ({"pressure": "exp(-2*((x-2)^2 + (y-2)^2 + (z-2)^2))"}, False),
    ],
)
def test_an_initial_field_that_reaches_an_open_side(initial, is_cut):
    warnings = facts_of(case(box("hex", 4, (4, 4, 4)), 1, 6, boundaries={"default": "open"}, initial=initial)).warnings
    assert ["at an open side" in warning for warning in warnings] == [True] * is_cut


@pytest.mark.parametrize(
    ("wall", "pattern", "axis", "words"),
    [
        ("rigid", "dipole", [0, 0, 1], "rigid wall"),
        ("rigid", "cardioid", [1, 0, 1], "rigid wall"),
        ("rigid", "dipole", [1, 1, 0], None),
        ("soft", "dipole", [1, 0, 0], "soft wall"),
        ("soft", "dipole", [0, 0, -1], None),
    ],
)
def test_a_directional_source_on_a_wall(wall, pattern, axis, words):
    source = {"position": [0.4, 0.6, 0], "signal": PULSE, "directivity": {"pattern": pattern, "axis": axis}}
    warnings = facts_of(case(box("tet"), 10, boundaries={"default": "rigid", "zmin": wall}, sources=[source])).warnings
    assert [words in warning for warning in warnings] == [True] * bool(words)


@pytest.mark.parametrize("walls", [{"zmin": "rigid", "zmax": "rigid"}, {"zmin": {"type": "periodic", "with": "zmax"}}])
def test_the_far_field_of_two_dimensions_lies_in_their_plane(walls):
    data = case(
        box("hex", (2, 2, 1)),
        10,
        boundaries={"default": "open", **walls},
        sources=[{"position": [0.4, 0.6, 0.5], "signal": PULSE}],
        far_field={"east": [1, 0, 0.1]},
    )
    assert "this case has two dimensions" in refusal(facts_of, data)


@pytest.mark.parametrize(
    "header",
    ["azimuth,elevation,radius", "r;theta;phi", "θ (°),φ (°),d", "lat,lon,alt", "x,y,gain", "name,Azimuth,Elevation,m"],
)
def test_a_header_that_names_other_things_is_refused(header):
    row = ["a", "1", "0.1", "0.1"][-len(header.replace(";", ",").split(",")) :]
    Path("a.csv").write_text(f"{header}\n{(';' if ';' in header else ',').join(row)}\n", encoding="utf-8")
    assert "a.csv, line 1: the header" in refusal(facts_of, duct(), "receivers={file: a.csv}")


def test_a_spreadsheets_summary_among_receivers_draws_a_warning():
    Path("a.csv").write_text("name,x,y,z\na,0.1,0.05,0.05\nAverage,0.1,0.05,0.05\n")
    warnings = facts_of(duct(), "receivers={file: a.csv}").warnings
    assert any("line 3: 'Average' looks like" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("header", "wanted", "warns"),
    [
        ("pos_z,PosX,y_m", (2, 3, 1), False),
        ("Seats in the stalls\nX [m],Y [m],Z [m]", (1, 2, 3), False),
        ("Seats in the stalls", (1, 2, 3), False),
        ("east,north,up", (1, 2, 3), True),
    ],
)
def test_a_header_that_may_mean_positions(header, wanted, warns):
    Path("a.csv").write_text(f"{header}\n1,2,3\n")
    warnings = []
    assert [row.position for row in read_positions(Path("a.csv"), warnings)] == [wanted]
    assert len(warnings) == warns
