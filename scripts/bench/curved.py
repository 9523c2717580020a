"""What curved cells cost, and what they gain."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import gpudg
from gpudg.mesh.box import box_elements
from gpudg.mesh.curved.raise_order import with_order
from gpudg.mesh.elements import Elements
from gpudg.mesh.formats.msh_writer import write_msh
from gpudg.support.arrays import Array
from scripts.bench.harness import Bench, table, timings
from scripts.bench.passes import UNIT_FLUID, cells_a_side, cube_case, step_seconds
from tests.common.cubes import cube, wavy
from tests.common.exact.closed_rooms import BALL_MODE, BALL_WAVENUMBER, mode_frequency

_ORDER = 4
_UNKNOWNS = 3e6
_WANTED_ERROR = 1e-3
_PERIODS = 3
_CORE = 0.5  # of the cube that is mapped to a ball of hexes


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
    """Each side gets the meshes and orders that suit it best, in tets and in hexes."""
    candidates = [
        ("curved", partial(_tet_ball, 0.4, quadratic=True), (2, 3)),
        ("curved", partial(_hex_ball, 1, 1, geometry=6), (4, 5)),
        ("curved", partial(_hex_ball, 2, 1, geometry=4), (3, 4)),
        *(("straight", partial(_tet_ball, size, quadratic=False), (1,)) for size in (0.1, 0.075)),
        ("straight", partial(_hex_ball, 20, 5, geometry=1), (1,)),
    ]
    rows = []
    best = {"curved": np.inf, "straight": np.inf}
    for kind, write, orders in candidates:
        mesh = write(bench.scratch / "ball.msh")
        for order in orders:
            runs = [_ring(bench, mesh, order) for _ in range(3)]
            error = abs(mode_frequency(runs[-1].receivers["centre"], BALL_WAVENUMBER) / BALL_WAVENUMBER - 1)
            seconds = min(run.summary["seconds"]["stepping"] for run in runs)
            if error < _WANTED_ERROR:
                best[kind] = min(best[kind], seconds)
            cells = ", ".join(f"{count:,} {kind} {name}" for name, count in runs[0].summary["cells"].items() if count)
            rows.append([cells, str(order), f"{error:.1e}", f"{seconds:.3f}"])
    print(table(["Cells", "Order", "Error in frequency", "Seconds"], rows))
    bench.figure("Time to a ball's frequency within 1e-3, straight over curved", best["straight"] / best["curved"])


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


def _tet_ball(size: float, path: Path, quadratic: bool) -> Path:
    """By Netgen. It is fine only at its surface, where any facets are."""
    from netgen import occ

    sphere = occ.Sphere(occ.Pnt(0, 0, 0), 1)
    sphere.faces.maxh = size
    mesh = occ.OCCGeometry(sphere).GenerateMesh(maxh=max(size, 0.3), curvaturesafety=0.5, grading=0.5)
    if quadratic:
        mesh.SecondOrder()
    mesh.Export(str(path), "Gmsh2 Format")
    return path


def _hex_ball(side: int, layers: int, path: Path, geometry: int) -> Path:
    """A cube of `side` cells each way, with `layers` more on each of its faces."""
    box = box_elements((1, 1, 1), (side,) * 3, "hex")
    core = 2 * box.points - 1
    quads = np.concatenate([block.nodes for block in box.blocks if block.dim == 2])
    elements = Elements("ball", np.concatenate([size * core for size in np.linspace(_CORE, 1, layers + 1)]))
    hexes = [block.nodes for block in box.blocks if block.dim == 3]
    hexes += [np.hstack([quads, quads + len(core)]) + layer * len(core) for layer in range(layers)]
    elements.join(3, 1, elements.add("hex", 1 + np.concatenate(hexes)).places)
    elements.node_numbers = 1 + np.arange(len(elements.points))
    if geometry == 1:
        return write_msh(path, replace(elements, points=_cube_to_ball(elements.points)))
    return write_msh(path, with_order(elements, geometry, _cube_to_ball))


def _cube_to_ball(points: Array) -> Array:
    depths = np.maximum(np.abs(points).max(axis=1, keepdims=True), _CORE)
    on_the_core = points * _CORE / depths
    on_the_sphere = points / np.maximum(np.linalg.norm(points, axis=1, keepdims=True), _CORE)
    outwards = (depths - _CORE) / (1 - _CORE)
    return 0.7 * (1 - outwards) * on_the_core + outwards * on_the_sphere
