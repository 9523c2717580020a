"""What curved cells cost, and what they gain."""

from functools import partial
from pathlib import Path

import numpy as np

import gpudg
from gpudg.mesh.raise_order import with_order
from scripts.bench.harness import Bench, table, timings
from scripts.bench.passes import UNIT_FLUID, cells_a_side, cube_case, step_seconds
from scripts.cubes import cube, wavy, write_msh
from scripts.validation import BALL_MODE, BALL_WAVENUMBER, mode_frequency

_ORDER, _UNKNOWNS = 4, 3e6
_WANTED_ERROR = 1e-3
_PERIODS = 3
# Each is a cell size, whether the cells are quadratic, and the solution's orders to try.
_BALLS = ((0.8, True, (3, 4)), (0.5, True, (2, 3)), (0.1, False, (1, 2)), (0.075, False, (1,)), (0.06, False, (1,)))


def curved(bench: Bench) -> None:
    affine = bench.solver(cube_case(bench.scratch, "tet", _ORDER, _UNKNOWNS))
    rows = []
    for shape in ("tet", "hex", "prism", "pyramid"):
        elements = with_order(cube(shape, cells_a_side(shape, _ORDER, _UNKNOWNS)), 2, wavy(0.08))
        mesh = write_msh(bench.scratch / "curved.msh", elements)
        solvers = affine, bench.solver(cube_case(bench.scratch, shape, _ORDER, 1) | {"mesh": str(mesh)})
        seconds = timings([partial(step_seconds, solver) for solver in solvers], 16)
        affine_rates, rates = (solver.updates_per_step / each for solver, each in zip(solvers, seconds))
        rows.append([shape, f"{rates.max() / 1e6:.0f}", f"{np.median(rates / affine_rates):.1%}"])
    print(table([f"Curved cells, order {_ORDER}", "Million unknowns a second", "Share of the affine tet rate"], rows))


def ball(bench: Bench) -> None:
    rows, best = [], {True: np.inf, False: np.inf}
    for size, is_curved, orders in _BALLS:
        mesh = _ball_file(bench.scratch, size, is_curved)
        for order in orders:
            results = _ring(bench, mesh, order)
            error = abs(mode_frequency(results.receivers["centre"], BALL_WAVENUMBER) / BALL_WAVENUMBER - 1)
            seconds, cells = results.summary["seconds"]["stepping"], results.summary["cells"]["tet"]
            if error < _WANTED_ERROR:
                best[is_curved] = min(best[is_curved], seconds)
            rows.append(["curved" if is_curved else "straight", f"{cells:,}", str(order), f"{error:.1e}", f"{seconds:.3g}"])
    print(table(["Cells", "Tets", "Order", "Error in frequency", "Seconds"], rows))
    bench.figure("Time to a ball's frequency within 1e-3, straight over curved", best[False] / best[True])


def _ring(bench: Bench, mesh: Path, order: int) -> gpudg.Results:
    case = {
        "mesh": str(mesh),
        "order": order,
        "backend": bench.backend,
        "materials": UNIT_FLUID,
        "initial": {"pressure": BALL_MODE},
        "receivers": {"centre": [0.05, 0.02, 0.1]},
        "time": {"end": _PERIODS * 2 * np.pi / BALL_WAVENUMBER},
        "output": {"directory": str(bench.scratch / "results"), "snapshots": 0},
    }
    return gpudg.run(case, overwrite=True)


def _ball_file(scratch: Path, size: float, is_curved: bool) -> Path:
    """By Netgen. A straight mesh is fine only at its surface, where the facets are."""
    from netgen import occ

    sphere = occ.Sphere(occ.Pnt(0, 0, 0), 1)
    sphere.faces.maxh = size
    mesh = occ.OCCGeometry(sphere).GenerateMesh(maxh=max(size, 0.3), curvaturesafety=0.5, grading=0.5)
    if is_curved:
        mesh.SecondOrder()
    mesh.Export(str(scratch / "ball.msh"), "Gmsh2 Format")
    return scratch / "ball.msh"
