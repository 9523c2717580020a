"""Cases and measures that several test files share."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import gpudg
from gpudg.driver.interrupts import StopRequest
from gpudg.equations.acoustic.build import set_up
from gpudg.mesh.curved.raise_order import with_order
from gpudg.mesh.formats.msh_writer import write_msh
from gpudg.results.far_field import read_far_field
from gpudg.results.reader import read_moments, read_ports
from gpudg.results.spectra import read_spectrum, stored_frequencies
from tests.common.cubes import cube

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
UNIT = {"default": {"density": 1, "speed": 1}}
MODE = "cos(pi*x) * cos(pi*y) * cos(pi*z)"
STANDING_WAVE = {"initial": {"pressure": MODE}, "exact": {"pressure": f"{MODE} * cos(sqrt(3)*pi*t)"}}
ENVIRONMENT = {"PYTHONPATH": str(ROOT)}


def cube_file(shape, cells, name="cube.msh", **options):
    return str(write_msh(Path(name).absolute(), cube(shape, cells, **options)))


def curved_file(shape, cells, order, move, name="curved.msh", complete=True, **options):
    """The cube under a map, with scrambled numbering."""
    elements = with_order(cube(shape, cells, scramble=True, **options), order, move, complete)
    return str(write_msh(Path(name).absolute(), elements))


def box(shape="hybrid", cells=2, size=(1, 1, 1)):
    return {"box": {"shape": shape, "cells": np.broadcast_to(cells, 3).tolist(), "size": list(size)}}


def case(mesh, end, order=3, **more):
    """Unit density and speed, no snapshots, global steps. `time` and `output` add to those defaults."""
    time = {"end": end, "local": False} | more.pop("time", {})
    output = {"snapshots": 0} | more.pop("output", {})
    return {
        "mesh": mesh,
        "order": order,
        "backend": "cpu",
        "materials": UNIT,
        "time": time,
        "output": output,
    } | more


def solve(data, **options):
    return gpudg.run(data, overwrite=True, **options)


def model_of(data):
    loaded = gpudg.load_case(data)
    return set_up(loaded, loaded.new_problems()).model


def duct(end=0.05, length=2, order=4, **more):
    """Air in an anechoic duct 0.25 m square, with a Ricker source of 150 Hz and one receiver."""
    features = {
        "materials": None,
        "boundaries": {"xmin": "absorbing", "xmax": "absorbing", "default": "rigid"},
        "sources": [{"position": [0.3, 0.125, 0.125], "signal": {"type": "ricker", "frequency": 150}}],
        "receivers": {"a": [length - 0.47, 0.125, 0.125]},
    }
    return case(box("hex", (2 * length, 1, 1), (length, 0.25, 0.25)), end, order, **(features | more))


def some_kinds(model):
    """Its cells of a few kinds, for a test that must compile them afresh."""
    return model.part(np.flatnonzero(model.kind_numbers % 4 == 0))


def relative_error(found, wanted):
    return np.linalg.norm(np.subtract(found, wanted)) / np.linalg.norm(wanted)


def assert_same_results(found, wanted, tolerance):
    """Receivers, snapshots, level maps and the far field, against the largest value. 0 means bit for bit."""
    pairs = [(found.snapshot_times, wanted.snapshot_times)]
    assert list(found.receivers) == list(wanted.receivers)
    of_solids = ("stress",) if "receivers_in_solids" in wanted.summary else ()
    for field in ("time", "pressure", "velocity", *of_solids) if wanted.receivers else ():
        pairs.append([np.array([getattr(r, field) for r in run.receivers.values()]) for run in (found, wanted)])
    for field in ("points", "pressure", "velocity", *of_solids) if len(wanted.snapshot_times) else ():
        pairs.append(
            [
                np.array([getattr(run.snapshot(n), field) for n in range(len(run.snapshot_times))])
                for run in (found, wanted)
            ]
        )
    if any(microphone["radius"] for microphone in wanted.summary.get("ambisonics", {}).values()):
        pairs.append([read_moments(run.directory, slice(None)) for run in (found, wanted)])
    if read_ports(wanted.directory):
        pairs.append([read_ports(run.directory)[1] for run in (found, wanted)])
    if (wanted.directory / "far_field.h5").exists():
        pairs.append([read_far_field(run.directory).pressure for run in (found, wanted)])
    for frequency in stored_frequencies(wanted.directory):
        pairs.append([read_spectrum(run.directory, frequency).transfer for run in (found, wanted)])
    for got, right in pairs:
        np.testing.assert_allclose(got, right, rtol=0, atol=tolerance * np.abs(right).max(initial=0), equal_nan=False)


def stop_early(data, monkeypatch):
    looks = iter(range(10**6))
    with monkeypatch.context() as patch, pytest.raises(gpudg.StoppedError):
        patch.setattr(StopRequest, "requested", property(lambda _: next(looks) > 0, lambda *_: None), raising=False)
        solve(data)
    assert 0 < gpudg.Results.open("results/case").summary["time"] < data["time"]["end"]


def save(data, name="case.yaml"):
    Path(name).write_text(yaml.safe_dump(data, sort_keys=False))
    return name


def command(*arguments, ranks=1, module="gpudg"):
    launcher = []
    if ranks > 1:
        launcher = [str(Path(sys.executable).with_name("mpiexec")), "-n", str(ranks)]
        if not os.path.exists(launcher[0]):
            pytest.skip("the mpich wheel is not installed")
    return [*launcher, sys.executable, "-m", module, *map(str, arguments)]


def call(*arguments, ranks=1, module="gpudg", env=(), status=0, **options):
    environment = os.environ | ENVIRONMENT | dict(env)
    done = subprocess.run(
        command(*arguments, ranks=ranks, module=module),
        env=environment,
        capture_output=True,
        text=True,
        timeout=600,
        **options,
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def refusal(action, *arguments, **options):
    with pytest.raises(gpudg.InputError) as caught:
        action(*arguments, **options)
    return str(caught.value)
