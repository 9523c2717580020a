"""What makes no sense in a solid is refused by name, and what a solid's run writes."""

import csv
from pathlib import Path

import numpy as np
import pytest

import gpudg
from gpudg.cli import main
from gpudg.driver.preparation import pose_sound
from tests.common.exact.solids import ROCK, SEA, STEEL
from tests.common.helpers import box, case, cube_file, model_of, refusal, solve
from tests.common.random_rooms import obj_text, prism_faces, rectangle
from tests.common.vtk_reading import read_steps

PULSE = {"type": "ricker", "frequency": 0.3}
IN_ROCK, IN_THE_SEA = [0.2, 0.4, 0.4], [0.8, 0.4, 0.4]


def shore(end=1, **more):
    return case(cube_file("hex", 2), end, 2, **({"materials": {"left": ROCK, "right": SEA}} | more))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"materials": {"default": ROCK | {"shear_speed": 1.6}}}, "`shear_speed` is 1.6 and `speed` 1.8"),
        ({"materials": {"default": ROCK | {"shear_speed": "1 + x"}}}, "materials.default.shear_speed"),
        ({"materials": {"default": {"density": 1, "youngs_modulus": 1, "poisson_ratio": 0.5}}}, "under 0.5"),
        ({"materials": {"default": ROCK | {"poisson_ratio": 0.3}}}, "either `speed` and `shear_speed`"),
        ({"materials": {"default": ROCK | {"attenuation": {"q": 90, "shear_q": 9, "frequency": 1}}}}, "more loss"),
        ({"sources": [{"position": IN_ROCK, "signal": PULSE}]}, "is a volume source"),
        ({"sources": [{"position": IN_THE_SEA, "force": [1, 0, 0], "signal": PULSE}]}, "sources[0].force"),
        ({"sources": [{"position": IN_THE_SEA, "moment": {"xy": 1}, "signal": PULSE}]}, "is for a solid"),
        ({"sources": [{"position": IN_ROCK, "moment": {"yx": 1}, "signal": PULSE}]}, "yx"),
        ({"boundaries": {"default": {"type": "absorption", "coefficients": 0.3}}}, "which is for fluids"),
        ({"materials": None, "initial": {"stress": [1, 0, 0, 0, 0, 0]}}, "is for solids"),
        ({"receivers": {"a": {"position": IN_ROCK, "ambisonics": 1}}}, "receivers.a"),
        ({"boundaries": {"default": "open"}, "incident": {"direction": [1, 0, 0], "signal": PULSE}}, "plain fluid"),
    ],
)
def test_refusals(changes, words):
    assert words in refusal(model_of, shore(**changes))


def test_a_model_of_surfaces_cannot_give_a_solid_body():
    Path("block.obj").write_text(obj_text(prism_faces("block", rectangle([0, 0], [1, 1]), 0, 1)))
    mesh = {"geometry": "block.obj", "around": 1, "frequency": 0.2}
    assert "in STEP" in refusal(model_of, case(mesh, 1, materials={"block": ROCK, "default": SEA}))


def test_the_two_ways_to_give_a_solid_agree():
    model = model_of(shore(materials={"default": {"density": 2500, "youngs_modulus": 7e10, "poisson_ratio": 0.25}}))
    assert model.shear_speed == pytest.approx(np.sqrt(2.8e10 / 2500))
    assert model.speed == pytest.approx(np.sqrt(3) * model.shear_speed)


def warnings_of(data):
    return " ".join(pose_sound(gpudg.load_case(data)).facts.warnings)


def test_a_modulus_in_gigapascals_is_doubted():
    glass = {"density": 2500, "youngs_modulus": 70, "poisson_ratio": 0.22}
    assert "If it is in GPa" in warnings_of(shore(materials={"default": glass}))


@pytest.mark.parametrize(("thickness", "is_thin"), [(0.002, True), (0.2, False)])
def test_a_thin_plate_draws_advice(thickness, is_thin):
    push = {"position": [0.3, 0.3, 0], "force": [0, 0, 1], "signal": {"type": "ricker", "frequency": 1000}}
    data = case(box("hex", (4, 4, 1), (1, 1, thickness)), 0.01, materials={"default": STEEL}, sources=[push])
    assert ("`sheet` of 15.5 kg/m²" in warnings_of(data)) == is_thin


def test_a_box_is_meshed_for_its_surface_waves():
    def cells(material):
        mesh = {"box": {"shape": "hex", "cells": "auto", "size": [40, 0.1, 0.1]}, "frequency": 1}
        return len(model_of(case(mesh, 1, materials={"default": material})))

    assert 1.08 < cells(ROCK) / cells({"density": 1, "speed": ROCK["shear_speed"]}) < 1.25


def test_a_fluids_files_say_nothing_of_solids():
    results = solve(shore(materials=None, end=1e-3, receivers={"a": IN_ROCK}, output={"snapshots": 1}))
    assert results.receivers["a"].stress is None
    assert results.snapshot(0).stress is None
    assert "receivers_in_solids" not in results.summary


@pytest.mark.slow
def test_seismograms_are_exported_and_drawn_but_have_no_room_figures(capsys):
    push = {"position": [0, 0.5, 0.5], "force": [1, 0, 1], "signal": PULSE}
    results = solve(shore(30, sources=[push], receivers={"rock": IN_ROCK, "sea": IN_THE_SEA}, output={"snapshots": 2}))
    in_the_sea = results.receivers["sea"]
    assert in_the_sea.stress == pytest.approx(-np.outer(in_the_sea.pressure, [1, 1, 1, 0, 0, 0]))

    assert main(["export", "results/case", "--csv", "all.csv", "--fields", "all.vtkhdf"]) == 0
    header, *rows = csv.reader(Path("all.csv").read_text().splitlines())
    columns = dict(zip(header, np.array(rows, float).T))
    assert header[:4] == ["time", "rock", "sea", "rock_velocity_x"]
    assert columns["rock_velocity_z"] == pytest.approx(results.receivers["rock"].velocity[:, 2])
    assert columns["rock_stress_xz"] == pytest.approx(results.receivers["rock"].stress[:, 4])
    _, grid = next(read_steps(Path(), "all.vtkhdf"))
    assert grid.GetPointData().GetArray("stress").GetNumberOfComponents() == 6

    assert main(["export", "results/case", "--decay", "figures.csv"]) == 2
    assert "recorded a seismogram" in capsys.readouterr().err
    assert main(["plot", "results/case"]) == 0
    assert 'alt="seismograms"' in Path("results/case/report.html").read_text()
