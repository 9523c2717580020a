"""What solids cost: a pass beside a fluid's, and the time to an answer beside finite differences."""

import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from scripts.bench import half_space
from scripts.bench.harness import Bench, median_ratio, table, timings
from scripts.bench.passes import cube_case, step_seconds
from scripts.bench.release import ROOT
from scripts.bench.room import Entry, by_devito, print_entries, solved_by

_ROCK = {"density": half_space.DENSITY, "speed": half_space.SPEED, "shear_speed": half_space.SHEAR_SPEED}
_UNKNOWNS = 3e6
_CELLS = {"tet": ("tet", 0.0), "hex": ("hex", 0.0), "prism": ("prism", 0.0), "warped hex": ("hex", 0.15)}
# The quickest few that reach 1%: the cells along the shortest side with the order, and Devito's arguments.
_HEXES = [(4, 7), (5, 6)]
_DEVITO = [("23", "0.45"), ("26", "0.45")]


def solids(bench: Bench) -> None:
    """The unknowns that a pass updates in a second, as a share of a fluid's on cells of the same kind."""
    rows = [
        [str(order), *(f"{_share(bench, order, *cells):.0%}" for cells in _CELLS.values())] for order in (2, 3, 4, 6)
    ]
    print(table(["Order", *_CELLS], rows))


def _share(bench: Bench, order: int, shape: str, warp: float) -> float:
    time = {"end": 1, "local": False, "step": 1e-5}  # a given step has the same polynomial in both
    fluid = bench.solver(cube_case(bench.scratch, shape, order, _UNKNOWNS, warp, time=time))
    solid = bench.solver(
        cube_case(bench.scratch, shape, order, _UNKNOWNS * 4 / 9, warp, time=time, materials={"default": _ROCK})
    )
    quicker = median_ratio(partial(step_seconds, fluid), partial(step_seconds, solid), 15)
    return quicker * solid.updates_per_step / fluid.updates_per_step


def buried_pulse(bench: Bench) -> None:
    """The error is against order 8 on cells of half the size."""

    def ours(cells: int, order: int, precision: str = "double") -> dict[str, Any]:
        counts = (half_space.SIZE * cells // half_space.SIZE.min()).tolist()
        case = {
            "mesh": {"box": {"size": half_space.SIZE.tolist(), "cells": counts, "shape": "hex"}},
            "order": order,
            "precision": precision,
            "materials": {"default": _ROCK},
            "boundaries": {"zmin": "free", "default": "sliding"},
            "initial": {"velocity": [0, 0, half_space.PULSE]},
            "receivers": {str(number): point for number, point in enumerate(half_space.RECEIVERS.tolist())},
            "time": {"end": half_space.END},
        }
        results = solved_by(ROOT, bench, case)
        traces = [receiver.velocity[:, 0] for receiver in results.receivers.values()]
        return {
            "seconds": results.summary["seconds"]["stepping"],
            "time": results.receivers["0"].time,
            "traces": traces,
        }

    finest = ours(6, 8)
    exact = CubicSpline(finest["time"], finest["traces"], axis=1)

    def judged(solve: Any, *arguments: Any) -> tuple[float, float]:
        found = solve(*arguments)
        right = exact(found["time"])
        return found["seconds"], float(np.linalg.norm(found["traces"] - right) / np.linalg.norm(right))

    entries = [
        Entry("gpudg", f"{2 * cells} x {cells} x {cells} hexes, order {order}", partial(judged, ours, cells, order))
        for cells, order in _HEXES
    ]
    try:
        by_devito(half_space, _DEVITO[0])
        for arguments in _DEVITO:
            setting = "{} points in a unit, Courant number {}".format(*arguments)
            entries.append(Entry("Devito", setting, partial(judged, by_devito, half_space, arguments)))
    except subprocess.CalledProcessError:
        print("Devito is left out, since it did not run. Install the `benchmark` extra.", file=sys.stderr)
    timings([entry.timed for entry in entries], 2)
    print_entries(entries)
