"""What generated meshes cost to run, and to make."""

import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from gpudg.discrete.resolution import size_for
from gpudg.meshing.generate import generate
from gpudg.meshing.request import DEFAULT, Request
from gpudg.support.arrays import Array
from scripts.bench import shoebox
from scripts.bench.harness import Bench, table, timings
from scripts.bench.release import ROOT
from scripts.bench.room import HEXES, Entry, box_of, in_the_room, print_entries, solved_by
from tests.common.random_rooms import obj_text, prism_faces, rectangle

_FURNISHED = {
    "order": 4,
    "boundaries": {"default": {"type": "absorption", "coefficients": 0.2}},
    "sources": [{"position": [3, 1, 1.5], "signal": {"type": "ricker", "frequency": 440}}],
    "receivers": {"a": [2, 1.6, 1.2], "b": [4.2, 1.8, 2.1], "c": [3.1, 2.6, 1.7], "d": [1.6, 0.5, 2.2]},
    "time": {"end": 0.012},
    "output": {"sample_rate": 16_000},
}


def turned(bench: Bench) -> None:
    """The room of the `room` section, as an OBJ that is turned by 30 degrees."""
    turn = Rotation.from_euler("z", 30, degrees=True).apply
    size = shoebox.SIZE
    path = bench.scratch / "room.obj"
    footprint = rectangle(turn(size / 2)[:2], size[:2], np.radians(30))
    path.write_text(obj_text(prism_faces("walls", footprint, 0, size[2])))
    cells, order = HEXES[0]
    frequency = 0.99 * size_for(1, order, shoebox.SPEED) / (size / cells).max()
    generated = {"geometry": str(path), "frequency": frequency}
    entries = [
        Entry("gpudg", "built-in hexes", in_the_room(ROOT, bench, box_of(cells), order)),
        Entry("gpudg", f"the OBJ, for {frequency:.0f} Hz", in_the_room(ROOT, bench, generated, order, turn)),
    ]
    built_in, ours = timings([entry.timed for entry in entries], 11)
    print_entries(entries)
    bench.figure("The turned OBJ's stepping time over the built-in hexes'", float(np.median(ours / built_in)))


def furnished(bench: Bench) -> None:
    """A furnished room at 1 kHz. The error is against the hybrid mesh at two orders higher."""
    path = bench.model("untidy.obj")

    def solve(mesh: object, **more: int) -> tuple[Array, dict[str, float], float]:
        results = solved_by(ROOT, bench, _FURNISHED | {"mesh": mesh} | more)
        pressure = np.array([receiver.pressure for receiver in results.receivers.values()])
        return pressure, results.summary["cells"], results.summary["seconds"]["stepping"]

    geometry = {"geometry": str(path), "frequency": 1000}
    runs = {cells: solve(geometry | {"cells": cells}) for cells in ("tet", "hybrid")}
    kept = bench.scratch / "kept.msh"
    os.replace(bench.scratch / "results" / "geometry.msh", kept)
    finer = solve(str(kept), order=6)[0]
    rows = [
        [
            name,
            ", ".join(f"{count:,} {shape}" for shape, count in cells.items() if count),
            f"{np.linalg.norm(pressure - finer) / np.linalg.norm(finer):.1e}",
            f"{seconds:.1f}",
        ]
        for name, (pressure, cells, seconds) in runs.items()
    ]
    print(table(["`cells`", "Mesh", "Error", "Seconds"], rows))
    bench.figure("The hybrid mesh's stepping time over that of tets alone", runs["hybrid"][2] / runs["tet"][2])


def meshing(bench: Bench) -> None:
    request = Request(path=Path(ROOT, "meshes", "studio.obj"), sizes={}, order=4)
    rows = []
    for frequency in (1000, 2000, 4400):
        started = time.perf_counter()
        mesh = generate(replace(request, sizes={DEFAULT: size_for(frequency, 4, shoebox.SPEED)})).mesh
        seconds = time.perf_counter() - started
        rows.append([str(frequency), f"{len(mesh):,}", f"{seconds:.0f}", f"{1e6 * seconds / len(mesh):.0f}"])
    print(table(["Frequency", "Cells", "Seconds", "Microseconds a cell"], rows))
