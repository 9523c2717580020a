"""How far single precision strays from double."""

import tempfile
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import gpudg
from gpudg.equations.cells import kinds
from gpudg.mesh.curved.raise_order import with_order
from gpudg.mesh.formats.msh_writer import write_msh
from tests.common.cubes import cube, wavy
from tests.common.exact import closed_rooms


def single_precision_error(shape: str, order: int, steps: int = 2000, curved: bool = False) -> float:
    """How far single precision strays from double, for a smooth field and a point source, on affine and warped
    cells, or else on curved ones."""
    limits = dict(kinds.HIGHEST_SINGLE_ORDER)
    errors = []
    points = np.random.default_rng(0).random((400, 3))
    starts: tuple[dict[str, Any], ...] = (
        {"initial": {"pressure": "1 + cos(pi*x) * cos(pi*y) * cos(pi*z)"}},
        {"sources": [{"position": [0.3, 0.4, 0.45], "signal": {"type": "sine", "frequency": 0.3 * order}}]},
    )
    try:
        kinds.HIGHEST_SINGLE_ORDER.update(dict.fromkeys(limits, order))
        cells = 2 if shape in ("hex", "prism") else (2, 1, 1)
        straight = [cube(shape, cells), cube(shape, cells, 0.2)]
        meshes = [with_order(straight[0], 2, wavy(0.05))] if curved else straight
        for elements, start in product(meshes, starts):
            with tempfile.TemporaryDirectory() as scratch:
                mesh = write_msh(Path(scratch, "a.msh"), elements)
                case = {
                    "mesh": mesh,
                    "order": order,
                    "materials": closed_rooms.UNIT,
                    "time": {"end": 1, "local": False},
                    **start,
                }
                single = gpudg.Simulation(case | {"precision": "single"})
                # Left to itself, double precision may take longer steps.
                double = gpudg.Simulation(case | {"time": {"end": 1, "local": False, "step": single.time_step}})
                for simulation in (single, double):
                    simulation.advance(steps * single.time_step)
            wanted = double.pressure_at(points)
            errors.append(np.linalg.norm(single.pressure_at(points) - wanted) / np.linalg.norm(wanted))
    except gpudg.BlowUpError:
        return np.inf
    finally:
        kinds.HIGHEST_SINGLE_ORDER.update(limits)
    return float(max(errors))
