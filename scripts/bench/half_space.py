"""A buried pulse in a block of rock with a free top, and Devito's time to solve it. z is the depth.

python -m scripts.bench.half_space POINTS_IN_A_UNIT COURANT
"""

import itertools
import json
import sys
import time
from typing import Any

import numpy as np

SIZE = np.array([6, 3, 3])  # the other five sides are sliding walls
DENSITY, SPEED, SHEAR_SPEED = 2.0, 1.8, 1.0
END = 8.0
WIDTH, DEPTH = 0.35, 1.4
PULSE = f"exp(-(x**2 + y**2 + (z - {DEPTH})**2) / {2 * WIDTH**2})"  # of the velocity along z
RECEIVERS = np.array([[2.0, 1, 0], [4, 0, 0], [5, 2, 0]])  # of the velocity along x
_DIFFERENCE = {-2: 1 / 24, -1: -9 / 8, 0: 9 / 8, 1: -1 / 24}  # at a node, from values half a spacing further on
_MEAN = {-2: -1 / 16, -1: 9 / 16, 0: 9 / 16, 1: -1 / 16}


def devito(points: int, courant: float) -> dict[str, Any]:
    """Virieux's staggered grid at order 4, as in Devito's own elastic solver, with Levander's images at the top."""
    from devito import Eq, Grid, Operator, SparseTimeFunction, TimeFunction

    last = SIZE * points
    grid = Grid(shape=tuple(last + 1), extent=tuple(SIZE), dtype=np.float64)
    steps = int(END * SPEED * points / courant)
    step = END / steps
    velocity = [TimeFunction(name=f"v{axis}", grid=grid, space_order=4) for axis in range(3)]
    pairs = list(itertools.combinations_with_replacement(range(3), 2))
    stress = {pair: TimeFunction(name=f"s{pair[0]}{pair[1]}", grid=grid, space_order=4) for pair in pairs}
    stress |= {pair[::-1]: field for pair, field in stress.items()}
    now, later = grid.stepping_dim, grid.stepping_dim + 1

    def at(field: Any, when: Any, axis: int, index: Any) -> Any:
        return field[(when, *(index if own == axis else each for own, each in enumerate(grid.dimensions)))]

    def slope(field: Any, when: Any, axis: int, is_staggered: bool) -> Any:
        here = grid.dimensions[axis] + (0 if is_staggered else 1)
        return sum(step * points * weight * at(field, when, axis, here + k) for k, weight in _DIFFERENCE.items())

    def images(field: Any, axis: int, is_staggered: bool, turns_at_the_top: bool) -> list[Any]:
        sign = -1 if is_staggered else 1
        first_sign = -sign if axis == 2 and turns_at_the_top else sign
        node = int(not is_staggered)
        end = int(last[axis])
        return [
            Eq(at(field, later, axis, target), own * at(field, later, axis, source))
            for depth in range(2)
            for target, own, source in (
                (-1 - depth, first_sign, node + depth),
                (end + node + depth, sign, end - 1 - depth),
            )
        ]

    shear = DENSITY * SHEAR_SPEED**2
    lame = DENSITY * SPEED**2 - 2 * shear
    swelling = sum(slope(velocity[axis], now, axis, True) for axis in range(3))
    equations = []
    for a, b in pairs:
        strain = slope(velocity[a], now, b, a == b) + slope(velocity[b], now, a, a == b)
        equations.append(Eq(stress[a, b].forward, stress[a, b] + shear * strain + (a == b) * lame * swelling))
    on_top = [at(stress[axis, axis], later, 2, 0) for axis in range(3)]
    equations += [Eq(each, each - lame / (lame + 2 * shear) * on_top[2]) for each in on_top[:2]] + [Eq(on_top[2], 0)]
    for a, b in itertools.product(range(3), repeat=2):
        equations += images(stress[a, b], b, a != b, a == b)
    for a, field in enumerate(velocity):
        equations.append(
            Eq(field.forward, field + sum(slope(stress[a, b], later, b, a != b) for b in range(3)) / DENSITY)
        )
    for a, b in itertools.product(range(3), repeat=2):
        equations += images(velocity[a], b, a == b, a == b)

    x, y, z = (np.indices(velocity[2].data_with_halo.shape[1:]) - 4) / points
    velocity[2].data_with_halo[0] = np.exp(-(x**2 + y**2 + (z + 0.5 / points - DEPTH) ** 2) / (2 * WIDTH**2))
    around = np.concatenate([RECEIVERS + [k / points, 0, 0] for k in _MEAN])
    heard = SparseTimeFunction(name="heard", grid=grid, npoint=len(around), nt=steps, coordinates=around)
    operator = Operator(equations + heard.interpolate(velocity[0]))
    assert operator.cfunction  # compiles it
    started = time.perf_counter()
    operator.apply(time_m=0, time_M=steps - 1)
    seconds = time.perf_counter() - started
    traces = np.array(list(_MEAN.values())) @ np.array(heard.data).reshape(steps, len(_MEAN), -1)
    # The stress is zero half a step before the first velocity, so that is when the pulse is let go.
    return {"seconds": seconds, "time": (step * (np.arange(steps) + 0.5)).tolist(), "traces": traces.T.tolist()}


if __name__ == "__main__":
    print(json.dumps(devito(int(sys.argv[1]), float(sys.argv[2]))))
