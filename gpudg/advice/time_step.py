"""What shortens the time step far below what the rest of the mesh needs, and what that costs."""

from collections.abc import Iterator

import numpy as np

from gpudg.equations.acoustic.build import Setup
from gpudg.stepping.march.polynomial import GLOBAL_DEGREE, polynomial
from gpudg.stepping.step_size.levels import Plan, pass_costs
from gpudg.stepping.step_size.rates import Rates
from gpudg.support.arrays import Array
from gpudg.support.text import position

_OUTLIER = 6  # times the median cell's rate
_FEW = 0.25  # of the cells; where more are small, the mesh is graded on purpose
_WORTH_SAYING = 3  # times the work


def time_step_warnings(setup: Setup, rates: Rates, plan: Plan, levels: Array) -> Iterator[str]:
    model = setup.model
    is_in_mesh = ~setup.model.is_in_layer()
    ordinary = rates.waves <= _OUTLIER * np.median(rates.waves)
    if (~ordinary).mean() > _FEW:
        ordinary[:] = True
    natural_rate = rates.waves[ordinary].max()

    costs = pass_costs(model)
    whole = polynomial(GLOBAL_DEGREE)
    planned_work = plan.polynomial.degree * (costs @ 2.0**levels) / plan.stable_step
    natural_work = whole.degree * costs.sum() * natural_rate / whole.reach
    factor = planned_work / natural_work
    if factor < _WORTH_SAYING:
        return

    def cost(cell: int) -> str:
        where = position(model.geometry(np.array([cell])).centres()[0], 6)
        return f"at {where}, sets the time step, and makes the run about {float(f'{factor:.2g}'):,.0f} times as long"

    # Only what comes near the stiffest cell has a share in that cost.
    telling = max(natural_rate, rates.total.max() / _OUTLIER)
    if (rates.total[~is_in_mesh] > max(telling, rates.total[is_in_mesh].max())).any():
        yield (
            f"boundaries: the layer outside the open sides, {cost(int(rates.total.argmax()))}. Give it a larger "
            "`thickness`, or leave that out."
        )
    if (stiff := is_in_mesh & (rates.waves > telling)).any():
        worst = int(rates.waves[is_in_mesh].argmax())
        others = f" {stiff.sum() - 1} more are nearly as bad." if stiff.sum() > 1 else ""
        local = ", or allow `time.local`" if setup.case.time.local is False else ""
        yield (
            f"mesh: the thin or small cell {setup.mesh.numbers[worst]}, {cost(worst)}.{others} "
            f"Mesh that region again without it{local}."
        )
    if rates.damping[is_in_mesh].max() > telling:
        worst = int(rates.damping[is_in_mesh].argmax())
        key = setup.damping_key(worst)
        remedy = "Make the sponge thicker" if key == "sponge" else "Check its unit, which is 1/s"
        if key != "sponge" and not key.endswith(".damping"):
            remedy = "Check its unit, or use smaller cells there"
        yield (
            f"{key}: a damping of {rates.damping[worst]:.3g} per second, {cost(worst)}. {remedy}: "
            f"at {natural_rate:.2g} sound already dies within a cell."
        )
    if rates.walls.max() > telling:
        worst = int(rates.walls.argmax())
        numbers = model.wall_numbers[worst][model.wall_numbers[worst] >= 0]
        fastest, number = max((np.abs(model.walls[number].poles).max(initial=0), number) for number in numbers)
        remedy = "it acts as a constant: add -residue / pole to `constant` instead"
        if model.walls[number].is_sheet:
            remedy = "its mass hardly matters: leave that out"
        yield (
            f"{setup.wall_keys[number]}: a pole of size {fastest:.3g} per second, on a face {cost(worst)}. "
            f"So far above the resolved frequencies {remedy}."
        )
