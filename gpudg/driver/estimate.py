"""What a run will cost: its work against a plain box's, where that lies, and its time on this machine."""

import time
from dataclasses import dataclass, replace

import numpy as np

from gpudg.advice.orders import auto_order_advice
from gpudg.backends.protocol import Backend
from gpudg.bernstein.shapes import SHAPE_NAMES
from gpudg.case.schema import Case
from gpudg.discrete.entries import Cut
from gpudg.discrete.problem import Problem
from gpudg.driver.schedule import time_between_stops
from gpudg.equations.acoustic.build import Setup
from gpudg.stepping.march.clock import steps_between
from gpudg.stepping.march.stepper import Stepper, kernels_for, make_layout
from gpudg.stepping.step_size.levels import Plan, pass_costs
from gpudg.support.arrays import Array
from gpudg.support.text import position

WORK_OF_A_BOX = 3.2e5  # unknown updates for each cubic wavelength and period, on order-4 hexes
_DEAR = 4  # times the median cost of a unit of volume
_WORTH_NAMING = 0.1  # of the cost
_MOST_SAMPLES = 4000
_MOST_TIMED_UPDATES = {"numpy": 2e6, "cpu": 4e8, "cuda": 4e9}  # in a step; a larger case is timed on a part
_MOST_TIMED_UNKNOWNS = 2e7
_TIMED_SECONDS = 0.3


@dataclass(frozen=True, kw_only=True)
class Cost:
    work: float  # over a plain box's
    frequency: float  # that the work is for
    shares: dict[str, float]  # by the kind of cell
    dear_part: str  # in words, if small or thin cells take much of it
    with_auto_order: str  # in words, if that would pay


def cost_of(setup: Setup, plan: Plan, levels: Array) -> Cost:
    model = setup.model
    frequency = setup.case.mesh.frequency or setup.facts.resolved_frequency
    updates = plan.polynomial.degree * (model.cell_unknowns() @ 2.0**levels) / plan.step
    cubic_wavelengths = setup.mesh.volumes @ (frequency / setup.materials.survey.least_speed) ** 3
    costs = pass_costs(model) * 2.0**levels
    costs /= costs.sum()
    kinds = np.where(
        model.is_in_layer(),
        len(SHAPE_NAMES) + 1,
        np.where(model.curves.flags(len(model)), len(SHAPE_NAMES), model.shapes),
    )
    names = ("tets", "hexes", "prisms", "pyramids", "curved cells", "the matched layer")
    shares = np.bincount(kinds, costs, len(names))
    return Cost(
        work=float(updates / frequency / cubic_wavelengths / WORK_OF_A_BOX),
        frequency=frequency,
        shares={names[kind]: float(shares[kind]) for kind in np.argsort(-shares) if shares[kind]},
        dear_part=_dear_part(setup, costs[: len(setup.mesh)]),
        with_auto_order=auto_order_advice(setup),
    )


def _dear_part(setup: Setup, costs: Array) -> str:
    mesh = setup.mesh
    densities = costs / mesh.volumes
    cheapest_first = np.argsort(densities)
    median = densities[cheapest_first[np.searchsorted(np.cumsum(mesh.volumes[cheapest_first]), mesh.volumes.sum() / 2)]]
    dear = np.flatnonzero(densities > _DEAR * median)
    if costs[dear].sum() < _WORTH_NAMING:
        return ""
    text = f"{costs[dear].sum():.0%} in small cells that fill {mesh.volumes[dear].sum() / mesh.volumes.sum():.1%} of it"
    evenly = (np.arange(_MOST_SAMPLES) + 0.5) / _MOST_SAMPLES * costs[dear].sum()
    places = mesh.straight(dear[np.searchsorted(np.cumsum(costs[dear]), evenly)]).centres()

    from scipy.spatial import KDTree

    crowding = KDTree(places).query(places, _MOST_SAMPLES // 20)[0][:, -1]
    if groups := [group for group in mesh.groups if group.dim == 2 and len(group.members)]:
        faces = mesh.points[mesh.face_nodes(np.concatenate([group.members for group in groups]))].mean(axis=1)
        owners = np.repeat(np.arange(len(groups)), [len(group.members) for group in groups])
        nearest = groups[int(np.bincount(owners[KDTree(faces).query(places)[1]]).argmax())]
        text += f", mostly beside {nearest.label}"
    return f"{text}, and most of all near {position(places[crowding.argmin()], 3)}"


def step_count(case: Case, plan: Plan) -> int:
    return max(case.output.snapshots, 1) * steps_between(0, time_between_stops(case), plan.step)


def seconds_of_stepping(case: Case, model: Problem, plan: Plan, backend: Backend) -> float:
    return step_count(case, plan) * _seconds_for_a_step(model, plan, backend)


def _seconds_for_a_step(model: Problem, plan: Plan, backend: Backend) -> float:
    """Of a coarse one, found by taking some. It compiles the kernels that the run needs."""
    model = replace(model.undriven(), cut=Cut())
    updates = plan.polynomial.degree * model.cell_unknowns() * 2.0**model.levels
    share = min(_MOST_TIMED_UPDATES[backend.name] / updates.sum(), _MOST_TIMED_UNKNOWNS / model.cell_unknowns().sum())
    part = model if share >= 1 else model.part(_typical_cells(model, share))
    layout = make_layout(part, backend)
    backend.load(kernels_for(layout, plan.level_count))
    stepper = Stepper(layout, backend, plan.scheme)
    stepper.refresh()

    def seconds_for_each(steps: int) -> float:
        started = time.perf_counter()
        stepper.advance(np.zeros(steps), plan.step)
        stepper.watch.magnitude()  # it waits for them
        return (time.perf_counter() - started) / steps

    first = seconds_for_each(1)
    steps = int(np.clip(_TIMED_SECONDS / 3 / first, 1, stepper.capacity))
    seconds = float(np.median([seconds_for_each(steps) for _ in range(3)]))
    return seconds * float(pass_costs(model) @ 2.0**model.levels) / float(pass_costs(part) @ 2.0**part.levels)


def _typical_cells(model: Problem, share: float) -> Array:
    """A slice across the longest side, where half of the cost lies on each side."""
    centres = model.corners.mean(axis=1)
    in_order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")
    sums = np.cumsum((pass_costs(model) * 2.0**model.levels)[in_order])
    start, stop = np.searchsorted(sums, sums[-1] * (0.5 + np.array([-share, share]) / 2))
    return np.sort(in_order[start : stop + 1])


def duration_text(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{float(f'{seconds / length:.2g}'):,g} {unit}"
    return f"{float(f'{seconds:.2g}'):g} s"
