"""The rate of one operator pass, and the traffic that limits it."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.backends.timing import least_bytes
from gpudg.bernstein.shapes import reference
from gpudg.discrete.kinds import CellKind
from gpudg.driver.solver import Solver
from gpudg.mesh.formats.msh_writer import write_msh
from tests.common.cubes import cube

UNIT_FLUID = {"default": {"density": 1, "speed": 1}}
_CELLS_IN_A_CUBE: dict[str, tuple[float, ...]] = {
    "tet": (6, 0, 0, 0),
    "hex": (0, 1, 0, 0),
    "prism": (0, 0, 2, 0),
    "pyramid": (0, 0, 0, 6),
    "hybrid": (1.5, 0.5, 0.25, 0),
}


def cells_a_side(shape: str, order: int, unknowns: float) -> int:
    in_a_cube = 4 * sum(n * reference(kind, order).size for kind, n in enumerate(_CELLS_IN_A_CUBE[shape]))
    return int(np.ceil((unknowns / in_a_cube) ** (1 / 3)))


def cube_case(
    scratch: Path,
    shape: str,
    order: int,
    unknowns: float,
    warp: float = 0,
    name: str = "cube.msh",
    **more: Any,
) -> dict[str, Any]:
    mesh = write_msh(scratch / name, cube(shape, cells_a_side(shape, order, unknowns), warp))
    initial = {"pressure": "x * y - z"}
    return {
        "mesh": str(mesh),
        "order": order,
        "materials": UNIT_FLUID,
        "initial": initial,
        "time": {"end": 1e3, "local": False},
    } | more


def step_seconds(solver: Solver, steps: int = 1) -> float:
    """A whole step, with everything that it launches."""
    stepper = solver.stepper
    started = time.perf_counter()
    stepper.advance(np.zeros(steps), solver.plan.step)
    solver.backend.fetch(stepper.buffers.clocks)()
    return (time.perf_counter() - started) / steps


def bytes_per_unknown(kind: CellKind, value_bytes: int, write_allocate: bool) -> float:
    """A CPU also reads the lines of the traces that it is about to write."""
    return least_bytes(kind, value_bytes, trace_visits=3 if write_allocate else 2)
