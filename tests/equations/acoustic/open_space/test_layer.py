"""Open boundaries against the free field."""

from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import gpudg
from gpudg.mesh.formats.msh_writer import write_msh
from tests.common.cubes import cube, wavy
from tests.common.exact import open_space
from tests.common.exact.closed_rooms import ricker_slope
from tests.common.helpers import UNIT, box, case, cube_file, curved_file, model_of, refusal, relative_error, solve
from tests.common.vtk_reading import read_steps

PULSE = {"type": "ricker", "frequency": 0.6}
SOURCE = {"position": [0.3, 0.4, 0.35], "signal": PULSE}


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "ground", "length"), [("hex", True, 6.25), ("tet", False, 1)])
def test_a_point_source_half_a_wavelength_from_the_sides(shape, ground, length):
    assert open_space.point_source_errors(shape, ground, length=length).max() < 0.005


@pytest.mark.slow
def test_a_turned_warped_box_over_a_soft_ground():
    turn = Rotation.from_rotvec([0.3, -0.7, 0.5]).apply
    mesh = cube_file("hybrid", 3, warp=0.15, scramble=True, move=lambda points: turn(points) + 40)
    source, image, receiver = np.array([[0.2, 0.2, 0.3], [0.2, 0.2, -0.3], [1, 1, 0.8]])
    results = solve(
        case(
            mesh,
            6,
            4,
            boundaries={"default": "open", "zmin": "soft"},
            sources=[{"position": turn(source) + 40, "signal": PULSE}],
            receivers={"edge": turn(receiver) + 40},
            far_field={"up": turn([1, 0, 1])},
        )
    )
    heard, (direct, mirrored) = results.receivers["edge"], np.linalg.norm([source - receiver, image - receiver], axis=1)
    exact = (
        ricker_slope(heard.time - direct, 0.6, 2.5) / direct - ricker_slope(heard.time - mirrored, 0.6, 2.5) / mirrored
    )
    assert relative_error(heard.pressure, exact / (4 * np.pi)) < 0.005
    k = 2 * np.pi * np.array([0.3, 0.6, 1])
    phases = np.exp(1j * np.outer(k, (turn([source, image]) + 40) @ turn([1, 0, 1])) / np.sqrt(2))
    np.testing.assert_allclose(
        results.far_field("up", k / (2 * np.pi)), 1j * k / (4 * np.pi) * (phases @ [1, -1]), rtol=0.005
    )


@pytest.mark.slow
@pytest.mark.parametrize("beside", ["water", "impedance", "poles", "screen", "periodic"])
def test_walls_and_materials_go_on_through_the_layer(beside):
    """One cell thick, against a mesh so large that nothing comes back in time."""

    def heard(cells, low, sides):
        def placed(points):
            return points * [0.4 * cells, 0.4 * (cells if beside == "water" else 4), 0.4] + low

        elements = cube("hex", (cells, cells if beside == "water" else 4, 1), move=placed)
        elements.names |= {(3, 4): "below", (2, 7): "screen"}
        solid = next(block for block in elements.blocks if block.dim == 3 and len(block.nodes))
        corners = elements.points[solid.nodes - 1]
        elements.join(3, 4, solid.places[corners[..., 1].mean(axis=1) < 0.4])
        on_screen = np.isclose(corners[..., 1].max(axis=1), 1.2)
        elements.join(2, 7, elements.add("quad", solid.nodes[on_screen][:, [2, 3, 7, 6]]).places)
        walls = {
            "water": {"ymin": sides, "ymax": sides},
            "impedance": {"ymin": {"type": "impedance", "impedance": 2}},
            "poles": {"ymin": {"type": "reflection", "constant": 0.5, "poles": [[-2, 6]], "residues": [[-1.5, 0]]}},
            "screen": {"screen": "soft"},
            "periodic": {"ymin": {"type": "periodic", "with": "ymax"}},
        }[beside]
        data = case(
            str(write_msh(Path("slab.msh").absolute(), elements)),
            6,
            3,
            materials=UNIT | ({"below": {"density": 3, "speed": 1.5}} if beside == "water" else {}),
            boundaries={"default": "rigid", "xmin": sides, "xmax": sides} | walls,
            sources=[{"position": [0.7, 0.7, 0.2], "signal": {"type": "ricker", "frequency": 0.45, "delay": 2.5}}],
            receivers={"low": [1.6, 0.1, 0.2], "high": [0.01, 1.1, 0.2]},
            output={"sample_rate": 10},
        )
        return [receiver.pressure for receiver in solve(data).receivers.values()]

    large = heard(28, [-4.8, -4.8 if beside == "water" else 0, 0], "rigid")
    assert relative_error(heard(4, [0, 0, 0], "open"), large) < 0.003


@pytest.mark.slow
def test_nothing_grows_in_100000_steps():
    sizes = open_space.late_sizes("hex", 3, 100_000, is_flat=True, precision="single", local=True)
    assert sizes[1] < 1e-4
    assert sizes[-1] <= max(sizes[1:5])


def test_the_layer_stays_out_of_what_is_seen():
    more = {"initial": {"pressure": "1"}, "exact": {"pressure": "0"}, "output": {"snapshots": 1}}
    closed = solve(case(box("hybrid"), 1e-9, 3, **more), overrides=["output.directory=closed"])
    data = case(box("hybrid"), 1e-9, 3, boundaries={"default": "open"}, **more)
    opened = solve(data)
    for key in ("cells", "unknowns", "resolved_frequency"):
        assert opened.summary[key] == closed.summary[key]
    assert opened.summary["energy"]["initial"] == pytest.approx(0.5)
    assert opened.summary["error"]["pressure_l2"] == pytest.approx(1)
    assert opened.summary["layer"]["cells"] > 0
    np.testing.assert_array_equal(opened.snapshot(1).points, closed.snapshot(1).points)
    assert [grid.GetNumberOfCells() for _, grid in read_steps(opened.directory)] == [
        sum(closed.summary["cells"].values())
    ] * 2
    assert "outside the mesh" in refusal(gpudg.Simulation(data).pressure_at, [1.1, 0.5, 0.5])
    assert "outside the mesh" in refusal(gpudg.Simulation, data | {"receivers": {"a": [1.1, 0.5, 0.5]}})


def test_the_layer_has_the_thickness_that_is_asked_for():
    model = model_of(case(box("tet"), 1, boundaries={"default": {"type": "open", "thickness": 0.7}}, sources=[SOURCE]))
    assert model.volumes.sum() == pytest.approx(2.4**3)
    np.testing.assert_allclose([model.corners.min(), model.corners.max()], [-0.7, 1.7])


def sheared(slope):
    return cube_file("hex", 2, move=lambda points: points + np.outer(points[:, 0], [0, 0, slope]))


def test_boundaries_that_it_cannot_serve():
    def message(mesh, **boundaries):
        found = refusal(model_of, case(mesh, 1, boundaries={"default": "rigid"} | boundaries))
        assert "`absorbing` and a sponge" in found
        return found

    assert "not at right angles" in message(sheared(0.2), default="open")
    assert "is curved" in message(curved_file("tet", 2, 2, wavy(0.1)), xmax="open")
    bulging = cube_file(
        "tet", 4, move=lambda p: p + 0.1 * np.outer(p[:, 0] * np.sin(3 * p[:, 1] + p[:, 2] ** 2), [1, 0, 0])
    )
    assert "a few flat sides" in message(bulging, xmax="open")

    elements = cube("hex", 3)
    elements.names |= {(2, 7): "window", (2, 8): "inner"}
    elements.join(2, 7, elements.members[2, 2][0][4:5])
    solid = next(block for block in elements.blocks if block.dim == 3 and len(block.nodes))
    elements.join(2, 8, elements.add("quad", solid.nodes[:1, 4:]).places)
    mesh = str(write_msh(Path("window.msh").absolute(), elements))
    assert "only part of a side" in message(mesh, window="open")
    assert "cells on both sides" in message(mesh, inner="open")


def test_a_sloping_ground_draws_a_warning():
    data = case(sheared(0.2), 1e-9, 3, boundaries={"default": "rigid", "xmax": "open"}, sources=[SOURCE])
    assert any("11 degrees from a right angle" in warning for warning in solve(data).summary["warnings"])
