"""Time to an answer in a room, beside the last release and finite differences."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

import gpudg
from gpudg.mesh.formats import read_mesh
from gpudg.support.arrays import Array
from scripts.bench import shoebox
from scripts.bench.harness import Bench, table, timings
from scripts.bench.passes import UNIT_FLUID
from scripts.bench.release import RELEASE, ROOT, released_tree

# The quickest few that reach 1%, for the release and for this checkout alike.
HEXES = [((8, 6, 4), 6), ((7, 5, 3), 7), ((6, 4, 3), 8)]
_DEVITO = ("0.133", "8", "0.068")
_RUN = "import json, sys, gpudg; gpudg.run(json.loads(sys.argv[1]), overwrite=True)"


@dataclass
class Entry:
    solver: str
    setting: str
    run: Callable[[], tuple[float, float]]  # gives the stepping time and the error
    error: float = np.nan
    seconds: list[float] = field(default_factory=list)

    def timed(self) -> float:
        seconds, self.error = self.run()
        self.seconds.append(seconds)
        return seconds


def solved_by(tree: Path, bench: Bench, case: dict[str, Any]) -> gpudg.Results:
    output = {"directory": str(bench.scratch / "results"), "snapshots": 0} | case.get("output", {})
    command = [sys.executable, "-c", _RUN, json.dumps(case | {"backend": bench.backend, "output": output})]
    environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run(command, cwd=tree, env=environment, check=True, capture_output=True)
    return gpudg.Results.open(bench.scratch / "results")


def in_the_room(
    tree: Path, bench: Bench, mesh: Any, order: int, turn: Callable[[Any], Any] = np.asarray, precision: str = "double"
) -> Callable[[], tuple[float, float]]:
    case = {
        "mesh": mesh,
        "order": order,
        "precision": precision,
        "initial": {"pressure": shoebox.pulse_at(turn(shoebox.SOURCE))},
        "receivers": {str(number): point.tolist() for number, point in enumerate(turn(shoebox.RECEIVERS))},
        "time": {"end": shoebox.END},
    }

    def run() -> tuple[float, float]:
        results = solved_by(tree, bench, case)
        pressure = np.array([receiver.pressure for receiver in results.receivers.values()])
        return results.summary["seconds"]["stepping"], shoebox.error(
            shoebox.RECEIVERS, results.receivers["0"].time, pressure
        )

    return run


def box_of(cells: tuple[int, int, int]) -> dict[str, Any]:
    return {"box": {"size": shoebox.SIZE.tolist(), "cells": cells, "shape": "hex"}}


def by_devito(problem: ModuleType, arguments: tuple[str, ...]) -> Any:
    python = os.environ.get("GPUDG_DEVITO_PYTHON", sys.executable)
    environment = os.environ | {"DEVITO_LANGUAGE": "openmp", "DEVITO_LOGGING": "ERROR"}
    command = [python, str(problem.__file__), *arguments]
    return json.loads(subprocess.check_output(command, env=environment, stderr=subprocess.DEVNULL).splitlines()[-1])


def _devito() -> tuple[float, float]:
    found = by_devito(shoebox, _DEVITO)
    return found["seconds"], found["error"]


def print_entries(entries: list[Entry]) -> None:
    rows = [[each.solver, each.setting, f"{each.error:.1e}", f"{min(each.seconds):.2f}"] for each in entries]
    print(table(["Solver", "Setting", "Error", "Seconds"], rows))


def room(bench: Bench) -> None:
    trees = {"gpudg": ROOT, RELEASE: released_tree(bench)}
    hexes = [
        Entry(
            name, f"{' x '.join(map(str, cells))} hexes, order {order}", in_the_room(tree, bench, box_of(cells), order)
        )
        for cells, order in HEXES
        for name, tree in trees.items()
    ]
    cells, order = HEXES[-1]
    in_single = in_the_room(ROOT, bench, box_of(cells), order, precision="single")
    hexes.append(Entry("gpudg, in single precision", hexes[-1].setting, in_single))
    try:
        _devito()
        hexes.append(Entry("Devito", "spacing {}, order {}, Courant number {}".format(*_DEVITO), _devito))
    except subprocess.CalledProcessError:
        print("room: Devito is left out, since it did not run. Install the `benchmark` extra.", file=sys.stderr)
    mesh = str(ROOT / "meshes" / "shoebox.msh")
    tets = [Entry(name, "Gmsh's tets, order 7", in_the_room(tree, bench, mesh, 7)) for name, tree in trees.items()]
    timings([entry.timed for entry in hexes], 3)
    timings([entry.timed for entry in tets], 5)
    print_entries(hexes + tets)

    def best(solver: str) -> float:
        return min((min(each.seconds) for each in hexes if each.solver == solver and each.error < 0.01), default=np.nan)

    bench.figure(f"In the room, to 1%: the time of {RELEASE} over ours", best(RELEASE) / best("gpudg"))
    bench.figure("Our time over Devito's", best("gpudg") / best("Devito"))
    bench.figure(
        f"On Gmsh's tets: the time of {RELEASE} over ours",
        float(np.median(np.divide(tets[1].seconds, tets[0].seconds))),
    )


def corridor(bench: Bench) -> None:
    """With local stepping. The error is against the release at order 6, with global steps."""
    mesh = bench.model("edg_corridor.msh")
    case = {
        "mesh": str(mesh),
        "order": 4,
        "materials": UNIT_FLUID,
        "initial": {"pressure": "cos(x) * cos(y / 2)"},
        "time": {"end": 60, "local": True},
        "receivers": {str(cell): centre for cell, centre in enumerate(read_mesh(mesh).centres()[::40].tolist())},
        "output": {"sample_rate": 2},
    }
    released = released_tree(bench)

    def heard(results: gpudg.Results) -> Array:
        return np.array([receiver.pressure for receiver in results.receivers.values()])

    exact = heard(solved_by(released, bench, case | {"order": 6, "time": {"end": 60, "local": False}}))

    def run(tree: Path) -> tuple[float, float]:
        results = solved_by(tree, bench, case)
        return results.summary["seconds"]["stepping"], float(
            np.linalg.norm(heard(results) - exact) / np.linalg.norm(exact)
        )

    entries = [Entry("gpudg", "corridor", lambda: run(ROOT)), Entry(RELEASE, "corridor", lambda: run(released))]
    ours, theirs = timings([entry.timed for entry in entries], 7)
    print_entries(entries)
    bench.figure(
        f"On the corridor, with local stepping: the time of {RELEASE} over ours", float(np.median(theirs / ours))
    )
