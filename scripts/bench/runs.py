"""Whole runs: time to an error, local stepping, features, memory, start-up, meshes and ranks."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gpudg
from gpudg.driver.sampling import batch_samples
from gpudg.driver.solver import Solver
from gpudg.mesh.formats.msh_writer import write_msh
from gpudg.stepping.step_size.levels import pass_costs
from gpudg.stepping.step_size.rates import cell_rates
from scripts.bench.harness import Bench, MissingModelError, in_turn, median_ratio, peak_bytes, quietly, table
from scripts.bench.passes import UNIT_FLUID, cube_case, step_seconds
from tests.common.cubes import cube

# Cells a side, order and share of the stable step: each solver's quickest few that come near the error.
_OUR_CHOICES = [(3, 8, 0.9), (4, 7, 0.9), (4, 8, 0.9), (5, 6, 0.9), (6, 5, 0.9), (7, 5, 0.9)]
_THEIR_CHOICES = [(4, 7, 0.35), (4, 8, 0.45), (5, 6, 0.3), (6, 6, 0.45), (7, 5, 0.36)]


def accuracy(bench: Bench) -> None:
    mode = "cos(4*pi*x) * cos(4*pi*y) * cos(4*pi*z)"
    rows = []
    best = {"gpudg": np.inf, "NGSolve": np.inf}

    def ours(cells: int, order: int, share: float) -> tuple[float, float]:
        case = {
            "mesh": {"box": {"cells": [cells] * 3, "shape": "tet"}},
            "order": order,
            "materials": UNIT_FLUID,
            "backend": bench.backend,
            "initial": {"pressure": mode},
            "exact": {"pressure": f"{mode} * cos(4*sqrt(3)*pi*t)"},
            "time": {"end": 2, "cfl": share},
            "output": {"snapshots": 0, "directory": bench.scratch / "results"},
        }
        summaries = [gpudg.run(case, overwrite=True).summary for _ in range(3)]
        return min(s["seconds"]["stepping"] for s in summaries), summaries[0]["error"]["pressure_l2"]

    for name, solve, choices in (
        ("gpudg", ours, _OUR_CHOICES),
        ("NGSolve", partial(bench.peer, "standing_wave"), _THEIR_CHOICES),
    ):
        for choice in choices:
            seconds, error = solve(*choice)
            rows.append([name, *map(str, choice), f"{error:.1e}", f"{seconds:.2f}"])
            best[name] = min(best[name], seconds if error < 1e-3 else np.inf)
    print(table(["Solver", "Cells a side", "Order", "Share of the stable step", "Error", "Seconds"], rows))
    bench.figure("NGSolve's time to an error of 1e-3 over ours", best["NGSolve"] / best["gpudg"])


def _refined_layer(points: Any) -> Any:
    """Along x, a few thin layers that double up to the size of the rest."""
    widths = np.minimum(2.0 ** np.arange(-5.4, 26), 1)
    edges = np.r_[0, np.cumsum(widths)] / widths.sum()
    return np.column_stack([np.interp(points[:, 0], np.linspace(0, 1, len(edges)), edges), points[:, 1:] / 2])


def _thin_layer(points: Any) -> Any:
    """The lowest layer of cells is a twentieth as thick as the others, which are cubes."""
    edges = np.r_[0, 0.05 + np.arange(24)] / 8
    return np.column_stack([points[:, :2], np.interp(points[:, 2], np.linspace(0, 1, 25), edges)])


def local(bench: Bench) -> None:
    meshes = {
        "graded hybrid": write_msh(bench.scratch / "graded.msh", cube("hybrid", (32, 12, 12), move=_refined_layer)),
        "one thin layer": write_msh(bench.scratch / "thin.msh", cube("hybrid", (8, 8, 24), move=_thin_layer)),
    }
    with suppress(MissingModelError):
        meshes["corridor"] = bench.model("edg_corridor.msh")
    rows = []
    for name, mesh in meshes.items():
        case = {"mesh": str(mesh), "order": 4, "materials": UNIT_FLUID, "initial": {"pressure": "x"}}
        whole, levels = (bench.solver(case | {"time": {"end": 1e3, "local": choice}}) for choice in (False, True))
        steps, coarse_steps, rounds = (20, 10, 100) if name == "corridor" else (8, 1, 9)
        timers = partial(step_seconds, whole, steps), partial(step_seconds, levels, coarse_steps)
        gain = median_ratio(*timers, rounds) * levels.plan.step / whole.plan.step
        # Ideal: each cell doubles the stiffest cell's step as often as its own rate allows, at no other cost.
        rates = cell_rates(whole.model).total
        costs = pass_costs(whole.model)
        ideal = costs.sum() / (costs / 2 ** np.floor(np.log2(rates.max() / rates))).sum()
        rows.append(
            [
                name,
                str(list(levels.plan.level_cells)),
                f"{ideal:.2f}",
                f"{levels.plan.gain:.2f}",
                f"{gain:.2f}",
            ]
        )
        if name == "corridor":
            bench.figure("Gain from local stepping on the corridor", gain)
        else:
            bench.figure(f"Local stepping, {name}: share of the ideal gain", 100 * gain / ideal, "%")
    print(table(["Mesh", "Cells on each level", "Ideal gain", "Gain that `check` expects", "Measured gain"], rows))


def _advance_seconds(solver: Solver) -> float:
    """For one step, with the receivers fetched and sampled as in a run."""
    started = time.perf_counter()
    steps = solver.steps
    for edges in solver.march(solver.time + 2 * solver.plan.step):
        batch_samples(solver, edges)
    return (time.perf_counter() - started) / (solver.steps - steps)


def features(bench: Bench) -> None:
    plain = cube_case(bench.scratch, "hybrid", 4, 3e6, materials=None)
    plain["mesh"] = {"file": plain["mesh"], "scale": 2}
    points = 2 * np.random.default_rng(0).random((1003, 3))
    carpet = dict(zip((125, 250, 500, 1000, 2000, 4000), (0.08, 0.24, 0.57, 0.69, 0.71, 0.73)))
    full = plain | {
        "boundaries": {"default": {"type": "absorption", "coefficients": carpet}},
        "sources": [{"position": point, "signal": {"type": "ricker", "frequency": 500}} for point in points[:3]],
        "receivers": {str(n): point for n, point in enumerate(points[3:])},
        "output": {"sample_rate": 48000},
        "time": {"end": 1, "local": False},
    }
    loaded, bare = (partial(_advance_seconds, bench.solver(case)) for case in (full, plain))
    added = median_ratio(loaded, bare, 40) - 1
    bench.figure("Added by 3 sources, 1,000 receivers and fitted walls", 100 * added, "%")


def memory(bench: Bench) -> None:
    cases = [cube_case(bench.scratch, "tet", 4, size, name=f"{size:g}.msh") for size in (3e6, 3e7)]
    peak, _ = peak_bytes(
        bench.saved(cases[1] | {"time": {"end": 0.005}, "output": {"snapshots": 1}, "exact": {"pressure": "x"}})
    )
    bench.figure("Peak bytes an unknown, 30 million unknowns", peak / bench.summary()["unknowns"])
    small, large = solvers = [bench.solver(case) for case in cases]
    seconds = in_turn([partial(step_seconds, small, 10), partial(step_seconds, large)], 5)
    each = [spent / solver.updates_per_step for spent, solver in zip(seconds, solvers)]
    bench.figure("Time an unknown, 30 million over 3 million", each[1] / each[0])


def startup(bench: Bench) -> None:
    mesh = write_msh(bench.scratch / "small.msh", cube("hybrid", 4, 0.1))
    command = bench.saved(
        {
            "mesh": str(mesh),
            "order": 4,
            "initial": {"pressure": "x"},
            "time": {"end": 1e-4},
            "output": {"snapshots": 1},
        }
    )
    caches = {"GPUDG_CACHE": str(bench.scratch / "cache"), "CUPY_CACHE_DIR": str(bench.scratch / "cupy")}
    # An installed package has its bytecode, whatever this environment says.
    caches |= {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(bench.scratch / "bytecode")}
    quietly(command, **caches)
    bench.figure("First compile, all four shapes at order 4", bench.summary()["seconds"]["compile"], " s")

    def to_first_step() -> float:
        started = time.perf_counter()
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=os.environ | caches) as process:
            assert process.stderr is not None
            return min([time.perf_counter() - started for line in process.stderr if "%: step" in line])

    bench.figure("From the command to the first step", in_turn([to_first_step], 5)[0], " s")


def meshes(bench: Bench) -> None:
    script = (
        "import pathlib, sys, time; from gpudg.mesh.formats import read_mesh; started = time.perf_counter();"
        "read_mesh(pathlib.Path(sys.argv[1])); print(time.perf_counter() - started)"
    )
    paths = [write_msh(bench.scratch / f"{n}.msh", cube("hybrid", n, 0.1, scramble=True)) for n in (35, 76)]
    runs = [[peak_bytes([sys.executable, "-c", script, str(path)]) for path in paths] for _ in range(2)]
    small, large = (min(float(run[n][1]) for run in runs) for n in range(2))
    counts = [sum(len(b.nodes) for b in cube("hybrid", n).blocks if b.dim == 3) for n in (35, 76)]
    bench.figure(f"Reading, checking and connecting {counts[1]:,} warped, scrambled cells", large, " s")
    bench.figure("Its peak memory", runs[0][1][0] / 1e9, " GB")
    bench.figure("Its time over that of a tenth of the cells", large / small * 10 * counts[0] / counts[1])


def ranks(bench: Bench) -> None:
    command = bench.saved(cube_case(bench.scratch, "hybrid", 4, 3e6) | {"time": {"end": 0.1, "local": False}})
    launcher = [str(Path(sys.executable).with_name("mpiexec")), "-n", "2"]

    def stepping(prefix: list[str], threads: int) -> float:
        quietly([*prefix, *command], OMP_NUM_THREADS=str(threads))
        return float(bench.summary()["seconds"]["stepping"])

    one, two = in_turn([partial(stepping, [], 2), partial(stepping, launcher, 1)], 3)
    bench.figure("2 ranks of 1 thread against 1 rank of 2 threads", 100 * one / two, "%")
