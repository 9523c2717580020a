"""Whether `order: auto` would pay, and whether what it chose still serves."""

from collections.abc import Iterator

from gpudg.case.schema import Case
from gpudg.discrete.resolution import Demand
from gpudg.equations.acoustic.build import Setup
from gpudg.equations.acoustic.cells.orders import chosen_orders, work_at
from gpudg.equations.acoustic.mesh_source import demand_of

_WORTH_SAYING = 1.3  # a gain
_MOST_EXTENSION = 2  # of the loss that was allowed for
_FEWEST_HEXES_TO_ENLARGE = 2000
_HIGHEST_DEAR_ORDER = 4  # of hexes


def extension_warnings(case: Case, end: float) -> Iterator[str]:
    """A run keeps the orders that it began with, however long it turns out to be."""
    if case.order == "auto":
        planned = demand_of(case)
        if planned.error > _MOST_EXTENSION * Demand.lasting(planned.frequency, end).error:
            yield (
                f"time.end: `order: auto` chose the orders for a run of {case.planned_duration:.3g} s. In one this "
                f"long, sound near {planned.frequency:.4g} Hz may die away too soon. For its decay times, start again "
                f"with --overwrite{f' and a time.end of {end:.3g}' if case.time.end == 'auto' else ''}."
            )


def auto_order_advice(setup: Setup) -> str:
    """For a case with one order. It is empty if there is little to gain."""
    case = setup.case
    mesh = setup.mesh
    frequency = case.mesh.frequency or max([setup.highest_frequency(), *(case.output.frequencies or ())])
    if case.order == "auto" or not frequency:
        return ""
    demand = Demand.lasting(min(frequency, setup.facts.resolved_frequency), case.expected_end)
    speed = setup.materials.slowest_speeds(demand.frequency)
    orders = chosen_orders(mesh, speed, demand, setup.source_positions())
    gain = work_at(mesh, speed, setup.mesh_model.orders()) / work_at(mesh, speed, orders)
    if gain >= _WORTH_SAYING:
        return f"would take about {1 / gain:.0%} of the work, for sound up to {demand.frequency:.4g} Hz"
    if case.mesh.geometry and case.order <= _HIGHEST_DEAR_ORDER and mesh.counts()["hex"] >= _FEWEST_HEXES_TO_ENLARGE:
        return "would likely be quicker, with larger hexes of a higher order"
    return ""
