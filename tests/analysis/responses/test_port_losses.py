"""Transmission and return loss, by power."""

from pathlib import Path

import h5py
import numpy as np
import pytest

import gpudg
from tests.common.helpers import case, cube_file, duct, refusal, solve

DRIVEN = "{type: port, signal: {type: ricker, frequency: 300}}"


@pytest.mark.parametrize(("inlet", "outlet"), [("xmin", "xmax"), ("xmax", "xmin")])
def test_pipes_of_unlike_area_lose_as_much_both_ways(shared, inlet, outlet):
    overrides = [f"boundaries.{inlet}={DRIVEN}", f"boundaries.{outlet}=port", "receivers={}"]
    results = gpudg.run(shared.parent / "faults" / "answers" / "unequal_pipes.yaml", overrides=overrides)
    assert results.transmission_loss(outlet, 40) == pytest.approx(1.94, abs=0.02)
    results.export(transfer="loss.csv")
    table = np.genfromtxt("loss.csv", delimiter=",", names=True)
    shares = 10 ** (-table[f"{outlet}_loss_db"] / 10) + 10 ** (-table[f"{inlet}_return_db"] / 10)
    assert shares[table["frequency"] < 400] == pytest.approx(1, abs=0.01)


def two_fluids(**more):
    sides = {
        "xmin": {"type": "port", "signal": {"type": "ricker", "frequency": 0.4}},
        "xmax": "port",
        "default": "rigid",
    }
    materials = {"left": {"density": 1, "speed": 1}, "right": {"density": 2, "speed": 1.5}}
    mesh = cube_file("hybrid", (4, 2, 2), move=lambda points: points * [1, 0.3, 0.3])
    return case(mesh, 14, 5, **({"materials": materials, "boundaries": sides} | more))


def test_ports_in_unlike_fluids():
    results = solve(two_fluids())
    assert results.transmission_loss("xmax", [0.2, 0.6]) == pytest.approx(-10 * np.log10(0.75), abs=2e-3)
    assert results.transmission_loss("xmin", [0.2, 0.6]) == pytest.approx(-10 * np.log10(0.25), abs=2e-3)
    assert "has no port 'ymin'" in refusal(results.transmission_loss, "ymin", 0.3)


def test_it_needs_a_driven_port():
    assert "does not come only from ports" in refusal(solve(duct()).transmission_loss, "xmax", 100)


def test_a_run_that_began_with_no_record_of_its_ports_still_resumes():
    solve(two_fluids(time={"end": 5}))
    with h5py.File(Path("results/case/receivers.h5"), "r+") as file:
        del file["ports"]
    assert "did not record the ports" in refusal(gpudg.run(two_fluids(), resume=True).transmission_loss, "xmax", 0.3)
