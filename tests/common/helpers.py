"""Cases and measures that several test files share."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import gpudg
from gpudg.discrete.kinds import Mapping
from gpudg.driver.interrupts import StopRequest
from gpudg.equations.acoustic.build import set_up
from gpudg.equations.acoustic.cells.kinds import CELL_KINDS
from gpudg.mesh.curved.raise_order import with_order
from gpudg.mesh.formats.msh_writer import write_msh
from gpudg.results.far_field import read_far_field
from gpudg.results.receivers import read_moments
from gpudg.results.spectra import read_spectrum, stored_frequencies
from tests.common.cubes import cube, graded
from tests.common.random_rooms import obj_text, prism_faces, rectangle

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


def everything(end=0.12, local=True, order=2, outdoors=False, spacious=False, drawn=False, zoned=False, **more):
    """A small graded hybrid case that uses every feature.

    Those that need one signal or free space are `outdoors`, and those that need a wavelength of room are `spacious`.
    Those of a model that gpudg meshes are `drawn`, and sources that have room for zones are `zoned`.
    """
    if zoned:
        return _everything_zoned(end, local, order, **more)
    if drawn:
        return _everything_drawn(end, local, order, **more)
    if spacious:
        return _everything_spacious(end, local, **more)
    if outdoors:
        return _everything_outdoors(end, local, order, **more)
    stretch = graded(9)
    elements = cube("hybrid", (6, 2, 2), scramble=True, warp=0.1, move=lambda p: _periodic_in_y(p, stretch))
    mesh = str(write_msh(Path("cube.msh").absolute(), with_order(elements, 2, _with_a_wavy_top)))
    pulse = {"type": "ricker", "frequency": 4, "delay": 0.05}
    features = {
        "materials": {
            "left": {"density": 1, "speed": 1, "damping": 0.5},
            "right": {"density": 3, "speed": 0.7},
        },
        "boundaries": {
            "xmin": {"type": "velocity", "signal": {"type": "sine", "frequency": 3}},
            "xmax": {"type": "absorption", "coefficients": {0.04: 0.1, 0.08: 0.3, 0.16: 0.6}},
            "ymin": {"type": "periodic", "with": "ymax"},
            "zmin": {
                "type": "reflection",
                "constant": 0.1,
                "poles": [-9, [-4, 12]],
                "residues": [3, [1, 0.3]],
            },
            "zmax": {"type": "impedance", "impedance": 2},
        },
        "sponge": {"sides": ["xmax"], "thickness": 0.3},
        "initial": {"pressure": "exp(-10*((x-0.2)^2 + (z-0.4)^2))", "velocity": ["0.2*z", 0, "0.1*sin(x)"]},
        "sources": [
            {"position": [0.25, 0.5, 0], "signal": pulse},
            {"position": [0.02, 0.3, 0.6], "signal": pulse, "directivity": {"pattern": 0.3, "axis": [1, -2, 2]}},
        ],
        "receivers": {
            "near": [0.03, 0.4, 0.5],
            "edge": [0.25, 0, 0.3],
            "far": {"position": [0.8, 0.7, 0.2], "ambisonics": 1},
        },
        "time": {"local": local},
        "output": {"snapshots": 2, "sample_rate": 300} | more.pop("output", {}),
    }
    return case(mesh, end, order, **(features | more))


def _everything_outdoors(end, local, order, **more):
    """A wave runs along the corner of two walls, and meets a small body with a port. It lasts until time 0.26."""
    elements = cube("hybrid", (4, 2, 2), scramble=True, warp=0.1, move=lambda p: 0.25 * graded(5)(p))
    elements.names[2, 7] = "port"
    on_floor = np.concatenate(elements.members[2, 5])
    positions = elements.points[np.argsort(elements.node_numbers)]
    for block in (block for block in elements.blocks if block.dim == 2):
        corners = positions[block.nodes - 1]
        is_inside = ((corners[..., 0] > 0) & (corners[..., :2] < 0.25).all(axis=2)).all(axis=1)
        elements.join(2, 7, block.places[is_inside & np.isin(block.places, on_floor)])
    del elements.members[2, 5], elements.names[2, 5]
    pulse = {"type": "gaussian", "frequency": 5.5, "delay": 0.13}
    features = {
        "boundaries": {
            "xmin": "open",
            "xmax": {"type": "open", "thickness": 0.3},
            "ymax": "open",
            "zmax": "open",
            "port": {"type": "port", "signal": pulse},
            "default": "rigid",
        },
        "incident": {"direction": [1, 0, 0], "signal": pulse},
        "receivers": {"near": [0.01, 0.1, 0.1], "corner": [0.25, 0.25, 0.25]},
        "far_field": {"back": [-1, 0, 0], "up": [1, 1, 2]},
        "time": {"local": local},
        "output": {"snapshots": 2, "sample_rate": 100, "frequencies": [0.5, 1.5]} | more.pop("output", {}),
    }
    return case(str(write_msh(Path("cube.msh").absolute(), elements)), end, order, **(features | more))


def _everything_spacious(end, local, **more):
    """A cardioid, and microphones whose spheres lie across cells of several shapes, levels and ranks."""
    elements = cube("hybrid", (5, 2, 2), scramble=True, move=lambda p: np.column_stack([graded(5)(p[:, 0]), p[:, 1:]]))
    pulse = {"type": "ricker", "frequency": 0.4, "delay": 0.05}
    features = {
        "initial": {"pressure": "cos(3*x) * cos(2*y + z)"},
        "sources": [
            {"position": [0.02, 0.1, 0.1], "signal": pulse, "directivity": {"pattern": "cardioid", "axis": [1, 1, 0]}}
        ],
        "receivers": {
            "second": {"position": [0.3, 0.6, 0.6], "ambisonics": 2},
            "plain": [0.1, 0.9, 0.2],
            "third": {"position": [0.5, 0.5, 0.5], "ambisonics": 3},
        },
        "time": {"local": local},
        "output": {"snapshots": 2, "sample_rate": 300} | more.pop("output", {}),
    }
    return case(str(write_msh(Path("cube.msh").absolute(), elements)), end, 4, **(features | more))


def _everything_zoned(end, local, order, **more):
    """Two zones that overlap, and that meet a wall with poles, plain walls, a periodic pair and an open side."""
    pulse = {"type": "gaussian", "frequency": 0.4, "delay": 1.8}
    stretch = graded(3)
    elements = cube("hybrid", (4, 2, 2), scramble=True, move=lambda p: np.c_[3 * stretch(p[:, 0]), 2 * p[:, 1:]])
    features = {
        "boundaries": {
            "xmin": {"type": "reflection", "constant": 0.1, "poles": [-2], "residues": [1.2]},
            "xmax": "open",
            "ymin": {"type": "periodic", "with": "ymax"},
            "zmin": {"type": "impedance", "impedance": 3},
            "default": "rigid",
        },
        "sources": [
            {"position": [0.2, 1.1, 0.5], "signal": pulse},
            {"position": [1.1, 0.9, 1.4], "signal": pulse, "directivity": {"pattern": 0.3, "axis": [1, -2, 2]}},
        ],
        "receivers": {"near": [0.4, 1.2, 0.5], "edge": [1, 1, 1]},
        "time": {"local": local},
        "output": {"snapshots": 2, "sample_rate": 10} | more.pop("output", {}),
    }
    return case(str(write_msh(Path("cube.msh").absolute(), elements)), end, order, **(features | more))


def _everything_drawn(end, local, order, **more):
    """A shed on the ground, drawn in centimetres with y up. Its mast goes, and its thin roof becomes a sheet."""
    faces = [
        *prism_faces("shed", rectangle([0, 0], [30, 20]), 0, 20),
        *prism_faces("roof", rectangle([0, 0], [50, 40], 0.3), 30, 30.5),
        *prism_faces("mast", rectangle([20, 20], [0.4, 0.4]), 0, 25),
    ]
    Path("shed.obj").write_text(obj_text([(name, corners[:, [0, 2, 1]] * [1, 1, -1]) for name, corners in faces]))
    mesh = {"geometry": str(Path("shed.obj").absolute()), "scale": 0.01, "up": "y", "around": 0.4, "ground": True}
    features = {
        "boundaries": {"roof": {"type": "impedance", "impedance": 3}, "mast": "absorbing", "default": "rigid"},
        "sources": [{"position": [0.3, -0.2, 0.2], "signal": {"type": "ricker", "frequency": 3, "delay": 0.05}}],
        "receivers": {"on the roof": [0.1, -0.05, 0.305], "low": [0.25, -0.1, 0]},
        "time": {"local": local},
        "output": {"snapshots": 2, "sample_rate": 300} | more.pop("output", {}),
    }
    return case(mesh | {"frequency": 1.5, "detail": 0.02}, end, order, **(features | more))


def duct(end=0.05, length=2, **more):
    """Air in an anechoic duct 0.25 m square, with a Ricker source of 150 Hz and one receiver."""
    features = {
        "materials": None,
        "boundaries": {"xmin": "absorbing", "xmax": "absorbing", "default": "rigid"},
        "sources": [{"position": [0.3, 0.125, 0.125], "signal": {"type": "ricker", "frequency": 150}}],
        "receivers": {"a": [length - 0.47, 0.125, 0.125]},
    }
    return case(box("hex", (2 * length, 1, 1), (length, 0.25, 0.25)), end, 4, **(features | more))


def _periodic_in_y(points, stretch):
    on_side = (points[:, 1] == 0) | (points[:, 1] == 1)
    points[on_side] = np.round(points[on_side] * [6, 2, 2]) / [6, 2, 2]
    return np.column_stack([stretch(points[:, 0]), points[:, 1:]])


def _with_a_wavy_top(points):
    return points + np.outer((np.abs(points[:, 2] - 1) < 1e-12) * np.cos(2 * np.pi * points[:, 1]), [0, 0, 0.015])


def takes_its_turn(kind, order, precision, whole_orders=range(1, 9)):
    """Compiling every kernel at every order takes an hour, so they take turns, unless GPUDG_ALL_KERNELS is set.

    Curved cells share one text, and so do a layer's, so few of those are needed. Outside `whole_orders`, only every
    third kind of straight cell is taken.
    """
    if kind is None or os.environ.get("GPUDG_ALL_KERNELS"):
        return True
    number, is_whole = CELL_KINDS.index(kind), order in whole_orders
    if kind.is_in_layer:
        return (order == 3 and is_whole) or (precision == "double" and order <= 6 and number % 5 == order % 5)
    if kind.mapping is not Mapping.CURVED:
        return is_whole or number % 3 == order % 3 or (order, number) == (8, 0)  # few allow single precision at 8
    if precision == "single":
        return kind.shape == (order + 1) % 4 and order <= 4
    return (order <= 3 and is_whole) or (kind.shape == order % 4 and order != 7)


def some_kinds(model):
    """Its cells of a few kinds, for a test that must compile them afresh."""
    return model.part(np.flatnonzero(model.kind_numbers % 4 == 0))


def relative_error(found, wanted):
    return np.linalg.norm(np.subtract(found, wanted)) / np.linalg.norm(wanted)


def assert_same_results(found, wanted, tolerance):
    """Receivers, snapshots, level maps and the far field, against the largest value. 0 means bit for bit."""
    pairs = [(found.snapshot_times, wanted.snapshot_times)]
    assert list(found.receivers) == list(wanted.receivers)
    for field in ("time", "pressure", "velocity") if wanted.receivers else ():
        pairs.append([np.array([getattr(r, field) for r in run.receivers.values()]) for run in (found, wanted)])
    for field in ("points", "pressure", "velocity") if len(wanted.snapshot_times) else ():
        pairs.append(
            [
                np.array([getattr(run.snapshot(n), field) for n in range(len(run.snapshot_times))])
                for run in (found, wanted)
            ]
        )
    if any(microphone["radius"] for microphone in wanted.summary.get("ambisonics", {}).values()):
        pairs.append([read_moments(run.directory, slice(None)) for run in (found, wanted)])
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
