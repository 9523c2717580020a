"""What real models cost, beside the last release."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from gpudg.driver.estimate import WORK_OF_A_BOX
from gpudg.meshing.read.formats import read_drawing
from gpudg.meshing.request import Request
from scripts.bench.harness import Bench, peak_bytes, table
from scripts.bench.release import RELEASE, ROOT, released_tree
from scripts.bench.room import solved_by
from tests.common.exact.open_space import AIR_SPEED
from tests.common.random_rooms import obj_text

# For the model of a GPU. All three are assumed.
_STAGE_SECONDS = 3e-6  # from one launch of a graph to another that waits for it
_BRANCH_SECONDS = 0.5e-6  # for each further launch beside it
_GPU_RATE = 45e9  # unknowns a second, in double precision
# The updates of unknowns in a second, and the volume. These names are the same in both trees.
_COUNT = """
import json, sys
from gpudg.cluster.team import Team
from gpudg.driver.preparation import load_case, prepare
prepared = prepare(load_case(json.loads(sys.argv[1])), Team())
model, plan = prepared.model, prepared.plan
print(plan.polynomial.degree * (model.cell_unknowns() @ 2.0**model.levels) / plan.step, model.volumes.sum())
"""


def _work(tree: Path, mesh: dict[str, Any], order: int | str = 4) -> float:
    """Over that of a plain box at order 4."""
    case = {"mesh": mesh, "order": order, "time": {"end": 20 / mesh["frequency"]}}
    command = [sys.executable, "-c", _COUNT, json.dumps(case)]
    done = subprocess.run(
        command, cwd=tree, env=os.environ | {"PYTHONPATH": str(tree)}, check=True, capture_output=True
    )
    updates, volume = map(float, done.stdout.split())
    return float(updates / mesh["frequency"] / (volume * (mesh["frequency"] / AIR_SPEED) ** 3) / WORK_OF_A_BOX)


def _church_case(bench: Bench, frequency: float) -> dict[str, Any]:
    case = yaml.safe_load(bench.model("church.yaml").read_text())
    return case | {"mesh": {"geometry": str(bench.model("church.obj")), "frequency": frequency}}


def _church_at(bench: Bench, frequency: float) -> None:
    case = _church_case(bench, frequency)
    wanted = np.loadtxt(bench.model("church-traces.csv"), delimiter=",", skiprows=1)[:, 1:]
    rows = []
    seconds = []
    for name, tree, changes in (
        ("`order: auto`", ROOT, {"order": "auto"}),
        ("The same, with `precision: auto`", ROOT, {"order": "auto", "precision": "auto"}),
        ("Order 4", ROOT, {}),
        (f"{RELEASE}, at order 4", released_tree(bench), {}),
    ):
        shutil.rmtree(bench.scratch / "results", ignore_errors=True)
        results = solved_by(tree, bench, case | changes)
        found = np.array([receiver.pressure for receiver in results.receivers.values()]).T
        misfit = np.linalg.norm(found - wanted) / np.linalg.norm(wanted)
        seconds.append(results.summary["seconds"]["stepping"])
        rows.append([name, f"{sum(results.summary['cells'].values()):,}", f"{seconds[-1]:.1f}", f"{misfit:.1%}"])
        print(rows[-1], file=sys.stderr, flush=True)
    print(table([f"The church at {frequency:g} Hz", "Cells", "Seconds of stepping", "Misfit"], rows))
    bench.figure(f"The church at {frequency:g} Hz: stepping time over that of {RELEASE}", seconds[0] / seconds[-1])


def church(bench: Bench) -> None:
    _church_at(bench, 250)


def fine_church(bench: Bench) -> None:
    _church_at(bench, 500)


def launches(bench: Bench) -> None:
    """A count, and from it a model of a GPU's time. Nothing is timed."""
    rows = []
    for frequency in (250, 500):
        solver = bench.solver(_church_case(bench, frequency) | {"order": "auto"})
        for name, quiet in (("sounding", False), ("silent", True)):
            stages = [len(item) for item in solver.stepper.items_of_a_step(quiet) if isinstance(item, list) and item]
            waiting = len(stages) * _STAGE_SECONDS + (sum(stages) - len(stages)) * _BRANCH_SECONDS
            working = solver.updates_per_step / _GPU_RATE
            share = waiting / (waiting + working)
            rows.append([f"{frequency} Hz, {name}", f"{len(stages):,}", f"{sum(stages):,}", f"{share:.0%}"])
    print(table(["The church, and its source", "Stages in a step", "Launches", "Modelled share of latency"], rows))


def work(bench: Bench) -> None:
    head = read_drawing(Request(path=bench.model("head.ply"), sizes={}, order=4)).polygons
    as_obj = bench.scratch / "head.obj"  # which both can read
    as_obj.write_text(obj_text([("head", corners) for corners in head.points[head.corners].reshape(-1, 3, 3)]))
    rows = []
    for name, mesh in (
        ("A home theatre", {"geometry": str(bench.model("theatre.stl")), "frequency": 330}),
        ("A scanned head", {"geometry": str(as_obj), "frequency": 5000, "scale": 0.001, "around": 0.08}),
    ):
        ours = _work(ROOT, mesh)
        theirs = _work(released_tree(bench), mesh)
        rows.append([name, f"{mesh['frequency']:,}", f"{ours:.1f}", f"{theirs:,.0f}"])
    print(table(["Model", "Hz", "Work over a box's", f"That of {RELEASE}"], rows))


def hall(bench: Bench) -> None:
    """The Musikverein, meshed with an empty cache, and then 20 ms of its sound."""
    path = bench.model("musikverein.obj")
    inside = [36.5, 8.5, 2.5]
    flags = ["--frequency", "250", "--order", "auto", "--inside", ",".join(map(str, inside)), "--json"]
    command = [
        "env",
        f"GPUDG_CACHE={bench.scratch / 'cache'}",
        sys.executable,
        "-m",
        "gpudg",
        "mesh",
        str(path),
        *flags,
    ]
    started = time.perf_counter()
    peak = peak_bytes(command)[0]
    seconds = time.perf_counter() - started

    mesh = {"geometry": str(path), "frequency": 250, "inside": inside}
    case = {
        "mesh": mesh,
        "order": "auto",
        "boundaries": {"default": {"type": "absorption", "coefficients": 0.2}},
        "sources": [{"position": inside, "signal": {"type": "ricker", "frequency": 100}}],
        "time": {"end": 0.02},
    }
    summary = solved_by(ROOT, bench, case).summary
    drawn = summary["geometry"]
    made = summary["geometry"]["simplified"]
    area_error = max(abs(made["absorbing_areas"][name] / area - 1) for name, area in drawn["absorbing_areas"].items())
    rows = [
        ["Meshing", f"{seconds:.0f} s, {peak / 1e9:.1f} GB"],
        ["Cells", f"{sum(summary['cells'].values()):,}"],
        [
            "Error in the volume; in a group's area",
            f"{abs(made['volume'] / drawn['volume'] - 1):.2%}; {area_error:.1%}",
        ],
        ["Work over a box's", f"{_work(ROOT, mesh, 'auto'):.1f}"],
        ["Stepping for 20 ms", f"{summary['seconds']['stepping']:.0f} s"],
    ]
    print(table(["The Musikverein at 250 Hz", "Measured"], rows))
