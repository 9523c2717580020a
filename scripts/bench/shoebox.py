"""A pulse in a rigid room of 7 x 5 x 3.2 m, for 0.1 s: the exact answer, and Devito's time to reach it.

python -m scripts.bench.shoebox SPACING SPACE_ORDER COURANT
"""

import itertools
import json
import sys
import time
from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]  # Devito may be in an environment of its own, with no gpudg

SIZE = np.array([7.0, 5.0, 3.2])
SPEED = 343.0
END = 0.1
WIDTH = 0.3
SOURCE = np.array([2.3, 1.9, 1.6])
RECEIVERS = np.array([[5.1, 3.3, 1.2], [0.9, 4.1, 2.2], [6.2, 0.8, 0.7], [3.6, 2.6, 2.5]])


def pulse_at(centre: Array) -> str:
    x, y, z = centre.tolist()
    return f"exp(-((x - {x})**2 + (y - {y})**2 + (z - {z})**2) / {2 * WIDTH**2})"


def _free_field(distance: Array, when: Array | float) -> Array:
    fronts = (distance - SPEED * when, distance + SPEED * when)
    return np.sum([front * np.exp(-(front**2) / (2 * WIDTH**2)) for front in fronts], axis=0) / (2 * distance)


def error(points: Array, times: Array, pressure: Array) -> float:
    """Relative L2 over the receivers, against the sum of images."""
    most = (SPEED * END / (2 * SIZE)).astype(int) + 2
    shifts = np.array(list(itertools.product(*(range(-count, count + 1) for count in most))))
    flips = np.array(list(itertools.product((1, -1), repeat=3)))
    images = (2 * shifts[:, None] * SIZE + flips * SOURCE).reshape(-1, 3)
    every = max(len(times) // 600, 1)
    distances = np.linalg.norm(images - points[:, None], axis=2)
    exact = np.array(
        [_free_field(each[each < SPEED * END + 3, None], times[::every]).sum(axis=0) for each in distances]
    )
    return float(np.linalg.norm(pressure[:, ::every] - exact) / np.linalg.norm(exact))


def devito(spacing: float, order: int, courant: float) -> dict[str, float]:
    """Leapfrog on a cell-centred grid that is mirrored at the walls, in double precision."""
    from devito import Eq, Grid, Operator, SparseTimeFunction, TimeFunction

    shape = np.round(SIZE / spacing).astype(int)
    spacings = SIZE / shape
    grid = Grid(shape=tuple(shape), extent=tuple(SIZE - spacings), origin=tuple(spacings / 2), dtype=np.float64)
    steps = int(END * SPEED / (courant * spacings.min()))
    step = END / steps
    p = TimeFunction(name="p", grid=grid, time_order=2, space_order=order)
    distances = np.linalg.norm((np.moveaxis(np.indices(shape), 0, -1) + 0.5) * spacings - SOURCE, axis=-1) + 1e-7
    p.data[0] = _free_field(distances, 0)
    p.data[2] = _free_field(distances, step)
    nodes = (np.floor(RECEIVERS / spacings) + 0.5) * spacings
    heard = SparseTimeFunction(name="heard", grid=grid, npoint=len(nodes), nt=steps + 1, coordinates=nodes)

    def plane(axis: int, index: int) -> Any:
        return p[(grid.stepping_dim + 1, *(index if own == axis else each for own, each in enumerate(grid.dimensions)))]

    equations = [Eq(p.forward, 2 * p - p.backward + (SPEED * step) ** 2 * p.laplace)]
    for axis, depth in itertools.product(range(3), range(order // 2)):
        last = int(shape[axis]) - 1
        equations += [
            Eq(plane(axis, -1 - depth), plane(axis, depth)),
            Eq(plane(axis, last + 1 + depth), plane(axis, last - depth)),
        ]
    operator = Operator(equations + heard.interpolate(p))
    assert operator.cfunction  # compiles it
    started = time.perf_counter()
    operator.apply(time_m=0, time_M=steps - 1)
    seconds = time.perf_counter() - started
    return {"seconds": seconds, "error": error(nodes, np.arange(steps) * step, np.array(heard.data[:steps]).T)}


if __name__ == "__main__":
    print(json.dumps(devito(float(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]))))
