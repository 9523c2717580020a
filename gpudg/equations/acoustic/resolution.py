"""Each cell's order, and the frequency that it then resolves in its material."""

from dataclasses import dataclass

import numpy as np

from gpudg.bernstein.cell import MAX_ORDER
from gpudg.case.problems import Problems
from gpudg.case.schema import Case
from gpudg.case.signals.band import Band, band_of
from gpudg.discrete.resolution import Demand, resolved_frequencies
from gpudg.equations.acoustic.cells.orders import chosen_orders
from gpudg.equations.acoustic.media.materials import Materials, assign_materials
from gpudg.equations.acoustic.mesh_source import demand_of
from gpudg.equations.acoustic.walls.sheets import alike_across_sheets
from gpudg.errors import InputError
from gpudg.mesh.mesh import Mesh
from gpudg.mesh.sizes import typical_limit
from gpudg.support.arrays import Floats, Indices

_ORDER_OF_A_FIRST_LOOK = 2  # at a material that varies


@dataclass(frozen=True, eq=False, kw_only=True)
class Resolution:
    orders: Indices  # (cells,)
    frequencies: Floats  # (cells,)
    band: Band  # that materials and walls are fitted for
    materials: Materials  # taken at those orders


def resolution_of(case: Case, mesh: Mesh, orders: Indices | None, problems: Problems) -> Resolution:
    """`orders`, with one for each cell, takes the place of the case's."""
    is_automatic = case.order == "auto"
    if case.mesh.frequency and not (case.mesh.is_made_for_a_frequency or is_automatic):
        problems.add(("mesh", "frequency"), "is for meshing `geometry`, or for `order: auto`. Leave it out.")
    demand = _demand(case, problems) if is_automatic else None
    materials = None
    if orders is None and demand:
        materials = assign_materials(case, mesh, np.full(len(mesh), _ORDER_OF_A_FIRST_LOOK), problems)
        positions = np.array([source.position for source in case.sources])
        orders = chosen_orders(mesh, materials.slowest_speeds(demand.frequency), demand, positions)
        orders = alike_across_sheets(case, mesh, orders)
    elif orders is None:
        orders = np.full(len(mesh), case.order, np.int8)
    if materials is None or not all(substance.is_uniform for substance in materials.substances):
        materials = assign_materials(case, mesh, orders, problems)

    speeds = materials.survey.least_speed
    without_dispersion = resolved_frequencies(mesh, orders, speeds)
    frequencies = materials.with_dispersion(without_dispersion)
    if demand:  # the orders were chosen to carry it, wherever any order can
        utmost = materials.with_dispersion(resolved_frequencies(mesh, MAX_ORDER, speeds))
        frequencies = np.clip(demand.frequency, frequencies, utmost)
    band = band_of(case, typical_limit(np.maximum(frequencies, without_dispersion), mesh.volumes))
    return Resolution(orders=orders, frequencies=frequencies, band=band, materials=materials)


def _demand(case: Case, problems: Problems) -> Demand:
    try:
        return demand_of(case)
    except InputError as error:
        problems.add(("mesh",), str(error))
        raise problems.error() from None
