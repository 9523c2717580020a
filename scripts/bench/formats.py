"""Reading a million cells in each format, and how that time grows with the cells."""

import sys
from dataclasses import replace

from gpudg.mesh.assemble import assemble
from scripts.bench.harness import Bench, peak_bytes, table
from tests.common.cubes import cube
from tests.common.mesh_writers import WRITERS

_READ = (
    "import pathlib, sys, time, scipy.sparse.csgraph, scipy.spatial; from gpudg.mesh.formats import read_mesh;"
    "started = time.perf_counter(); read_mesh(pathlib.Path(sys.argv[1])); print(time.perf_counter() - started)"
)


def formats(bench: Bench) -> None:
    meshes = [assemble(cube("hybrid", side, 0.1, scramble=True)) for side in (36, 76)]
    meshes = [replace(mesh, groups=tuple(group for group in mesh.groups if group.name != "box")) for mesh in meshes]
    rows = []
    for suffix, write in WRITERS.items():
        seconds = []
        for mesh in meshes:
            path = bench.scratch / f"mesh{suffix}"
            write(path, mesh)
            peak, printed = peak_bytes([sys.executable, "-c", _READ, str(path)])
            seconds.append(float(printed))
        growth = seconds[1] / seconds[0] * 10 * len(meshes[0]) / len(meshes[1])
        rows.append([f"`{suffix}`", f"{seconds[1]:.1f}", f"{peak / 1e9:.1f}", f"{growth:.1f}"])
    print(table(["Format", f"Seconds for {len(meshes[1]):,} cells", "Peak GB", "Time for ten times the cells"], rows))
