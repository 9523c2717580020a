"""A furnished room for `doctor` to time. Unlike a box it has many levels, orders and kinds, and so many launches."""

import tempfile
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from gpudg.backends.choose import open_backend
from gpudg.bernstein.faces import CUBE_CORNERS
from gpudg.driver.estimate import seconds_of_stepping, step_count
from gpudg.driver.preparation import load_case, pose_sound
from gpudg.meshing.volume.grid import SIDE_LOOPS
from gpudg.support.arrays import Floats

FREQUENCY = 500
_SIZE = (8.0, 6.0, 3.0)


@dataclass(frozen=True, kw_only=True)
class RoomRate:
    """Measured, for whole steps."""

    backend: str
    precision: str
    frequency: float
    cells: int
    levels: int
    unknowns_per_second: float  # in one pass
    seconds_for_a_second: float  # of sound


def room_rate(backend_name: str) -> RoomRate:
    with tempfile.TemporaryDirectory() as scratch:
        model = Path(scratch, "room.obj")
        model.write_text(_obj_text())
        case = load_case(
            {
                "mesh": {"geometry": model, "frequency": FREQUENCY},
                "order": "auto",
                "precision": "auto",
                "backend": backend_name,
                "boundaries": {"default": {"type": "absorption", "coefficients": 0.3}},
                "time": {"end": 1},
                "output": {"snapshots": 0, "directory": Path(scratch, "results")},
            }
        )
        prepared = pose_sound(case)
    problem = prepared.model
    plan = prepared.plan
    seconds = seconds_of_stepping(case, problem, plan, open_backend(backend_name, prepared.facts.dtype))
    updates = step_count(case, plan) * plan.polynomial.degree * (problem.cell_unknowns() @ 2.0**problem.levels)
    return RoomRate(
        backend=backend_name,
        precision=prepared.facts.precision,
        frequency=FREQUENCY,
        cells=len(problem),
        levels=plan.level_count,
        unknowns_per_second=float(updates / seconds),
        seconds_for_a_second=seconds,
    )


def _obj_text() -> str:
    """A table, and eight chairs that each stand at their own angle."""
    boxes = [CUBE_CORNERS * _SIZE, _box([2.4, 1.0, 0.05], [4, 3, 0.75])]
    for number, (x, y) in enumerate(product((3.0, 3.7, 4.4, 5.1), (2.0, 4.0))):
        angle = 0.1 * number + (np.pi if y < 3 else 0)
        boxes.append(_box([0.45, 0.45, 0.06], [x, y, 0.45], angle))
        boxes.append(_box([0.45, 0.06, 0.45], [x - 0.2 * np.sin(angle), y + 0.2 * np.cos(angle), 0.69], angle))
    loops = SIDE_LOOPS @ [1, 2, 4]
    lines = [f"v {x} {y} {z}" for x, y, z in np.concatenate(boxes).tolist()]
    lines += ["f {} {} {} {}".format(*(1 + 8 * number + loop)) for number in range(len(boxes)) for loop in loops]
    return "\n".join(lines) + "\n"


def _box(size: list[float], centre: list[float], angle: float = 0) -> Floats:
    """Its corners, turned about the vertical."""
    turn = np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
    return (CUBE_CORNERS - 0.5) * size @ turn + centre
