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
from gpudg.equations.acoustic.walls.sheets import sheet_faces
from gpudg.errors import InputError
from gpudg.mesh.checks.curving import are_bent
from gpudg.mesh.faces import SIDES, cell_of, face_of
from gpudg.mesh.flat_sides import are_twisted
from gpudg.mesh.mesh import Mesh
from gpudg.mesh.sizes import typical_limit
from gpudg.support.arrays import Flags, Floats, Indices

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
        orders = _alike_across(mesh, np.r_[sheet_faces(case, mesh), _bent_faces(mesh, materials.is_solid)], orders)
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


def _bent_faces(mesh: Mesh, is_solid: Flags) -> Indices:
    """The inner faces of solids that are not flat."""
    cells = np.flatnonzero(is_solid & (mesh.warped | mesh.curves.flags(len(mesh))))
    faces = face_of(cells[:, None], np.arange(SIDES))[mesh.neighbours[cells] >= 0]
    return faces[are_bent(mesh, faces) | are_twisted(mesh, faces)]


def _alike_across(mesh: Mesh, faces: Indices, orders: Indices) -> Indices:
    """Raises orders until the two sides of these faces have the same one, so that each reads the other's own trace."""
    across = mesh.neighbours.ravel()[faces]
    here = cell_of(faces[across >= 0])
    there = cell_of(across[across >= 0])
    orders = orders.copy()
    while (orders[here] != orders[there]).any():
        np.maximum.at(orders, np.r_[here, there], orders[np.r_[there, here]])
    return orders


def _demand(case: Case, problems: Problems) -> Demand:
    try:
        return demand_of(case)
    except InputError as error:
        problems.add(("mesh",), str(error))
        raise problems.error() from None
