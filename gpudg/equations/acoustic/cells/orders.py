"""Each cell's order, for `order: auto`. docs/method.md gives the rules and their reasons."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from gpudg.bernstein.cell import MAX_ORDER
from gpudg.bernstein.shapes import PYRAMID, SHAPES, TET, reference
from gpudg.discrete.kinds import Mapping
from gpudg.discrete.resolution import Demand, error_in_a_wavelength
from gpudg.equations.cells.kinds import kind_for
from gpudg.mesh.faces import FACE_CORNERS, cell_of
from gpudg.mesh.flat_sides import area_vectors
from gpudg.mesh.mesh import Mesh
from gpudg.mesh.sharp_edges import touch_sharp_edges
from gpudg.mesh.sizes import cell_sizes
from gpudg.support.arrays import Flags, Floats, Indices, chunks

# At order 1 the flow round a corner or through a neck is too far off, however small the cells are for the wave.
_ORDERS = np.arange(2, MAX_ORDER + 1)
_NEAR_A_SOURCE = 3.5  # in cell sizes; within it, the direct sound needs more than the lowest order
# Small cells at sharp edges are where the flow squeezes through a neck or a hole. Their order sets its mass.
_SMALL = 1 / 6  # of the wavelength
_AT_A_NECK = 4
# By shape: the measured loss of a diffuse field in a regular mesh, over the error of a row of such cells.
_DIFFUSE_LOSSES = np.array([0.7, 0.36, 0.65, 0.1])
_MOST_LOCAL_ERROR = 8  # times the mean that is allowed
# The tet that the losses were measured on is a sixth of a unit cube.
_TET_EDGES = np.sqrt([1, 1, 1, 2, 2, 3])
_TET_THINNESS = 6 * (1 + np.sqrt(2)) * np.sqrt(3)  # its area times its longest edge, over its volume
_COST_OF_A_JOIN = 30  # in unknowns of a tet, for both sides of one face
_SMOOTHING_SWEEPS = 4
_BISECTIONS = 24
_CELLS_IN_A_CHUNK = 1 << 16


@dataclass(frozen=True, eq=False, kw_only=True)
class _Options:
    """What each of _ORDERS would mean for each cell. The arrays are (cells, orders)."""

    rates: Floats  # passes in a unit of time, but for a factor
    costs: Floats  # of those passes
    losses: Floats  # the cell's share of the mean error
    is_allowed: Flags


def chosen_orders(mesh: Mesh, speed: Floats, demand: Demand, source_positions: Floats) -> Indices:
    """As (cells,)."""
    lowest = np.where(_are_near(mesh, source_positions), _ORDERS[1], _ORDERS[0])
    is_small = cell_sizes(mesh) < _SMALL * speed / demand.frequency
    lowest[is_small & touch_sharp_edges(mesh)] = _AT_A_NECK
    by_size = np.maximum(demand.least_orders(mesh, speed), lowest)
    options = _options(mesh, speed, demand, lowest, by_size)
    choices = _smoothed(mesh, options, _cheapest_within(options, demand.error))
    return _ORDERS[choices].astype(np.int8)


def work_at(mesh: Mesh, speed: Floats, orders: Indices) -> float:
    """But for a factor, with each cell on its own step."""
    _, costs = _rates_and_costs(mesh, speed * _areas(mesh) / mesh.volumes)
    return float(_picked(costs, np.maximum(orders - _ORDERS[0], 0)).sum())


def _are_near(mesh: Mesh, positions: Floats) -> Flags:
    if not len(positions):
        return np.zeros(len(mesh), bool)
    from scipy.spatial import KDTree

    distances, _ = KDTree(positions).query(mesh.centres())
    return np.asarray(distances < _NEAR_A_SOURCE * cell_sizes(mesh))


def _options(mesh: Mesh, speed: Floats, demand: Demand, lowest: Indices, by_size: Indices) -> _Options:
    """Only tets and pyramids, which fill in round details, may have less than their size asks for."""
    wavelengths = speed / demand.frequency
    areas_over_volumes = _areas(mesh) / mesh.volumes
    errors = error_in_a_wavelength((cell_sizes(mesh) / wavelengths)[:, None], _ORDERS)
    crossings = np.ones(len(mesh))  # of faces, against a regular mesh's
    tets = np.flatnonzero(mesh.shapes == TET)
    for part in chunks(len(tets), _CELLS_IN_A_CHUNK):
        cells = tets[part]
        edges = _edges_of_tets(mesh, cells)
        by_edge = error_in_a_wavelength((edges / wavelengths[cells, None])[:, :, None], _ORDERS)
        errors[cells] = by_edge.sum(axis=1) / (_TET_EDGES[:, None] ** (2 * _ORDERS + 1)).sum(axis=0)
        crossings[cells] = areas_over_volumes[cells] * edges.max(axis=1) / _TET_THINNESS
    errors *= _DIFFUSE_LOSSES[mesh.shapes, None]

    may_be_lower = np.isin(mesh.shapes, (TET, PYRAMID))[:, None] & (errors <= _MOST_LOCAL_ERROR * demand.error)
    is_lower = (lowest[:, None] <= _ORDERS) & (by_size[:, None] > _ORDERS)
    rates, costs = _rates_and_costs(mesh, speed * areas_over_volumes)
    return _Options(
        rates=rates,
        costs=costs,
        losses=errors * (crossings * mesh.volumes / mesh.volumes.sum())[:, None],
        is_allowed=(by_size[:, None] == _ORDERS) | (is_lower & may_be_lower),
    )


def _areas(mesh: Mesh) -> Floats:
    faces = np.flatnonzero(FACE_CORNERS[mesh.shapes])
    areas = [np.linalg.norm(area_vectors(mesh, faces[part]), axis=1) for part in chunks(len(faces), _CELLS_IN_A_CHUNK)]
    return np.bincount(cell_of(faces), np.concatenate(areas)).astype(float)


def _edges_of_tets(mesh: Mesh, cells: Indices) -> Floats:
    """Their lengths, as (cells, 6)."""
    corners = [reference(TET).corner_vertices.index(vertex) for vertex in range(4)]
    first, second = np.transpose(list(combinations(corners, 2)))
    points = mesh.points[mesh.corners[cells]]
    return np.linalg.norm(points[:, first] - points[:, second], axis=2)


def _rates_and_costs(mesh: Mesh, stiffness: Floats) -> tuple[Floats, Floats]:
    """As in _Options. `stiffness` is each cell's speed times its area over its volume."""
    rates = stiffness[:, None] * (_ORDERS + 1) * (_ORDERS + 3)
    mappings = (Mapping.AFFINE, Mapping.WARPED, Mapping.CURVED)
    kinds = [kind_for(shape, mapping, order) for shape in SHAPES for mapping in mappings for order in _ORDERS.tolist()]
    table = np.reshape([kind.cost * kind.unknowns for kind in kinds], (len(SHAPES), len(mappings), -1))
    return rates, rates * table[mesh.shapes, np.where(mesh.curves.flags(len(mesh)), 2, mesh.warped)]


def _cheapest_within(options: _Options, most_loss: float) -> Indices:
    """Every cell puts the same price on its loss, and that is the least price at which the whole mesh loses no more
    than it may. If there is none, each cell takes its highest order."""
    choices = options.is_allowed.argmax(axis=1)
    cells = np.flatnonzero(options.is_allowed.sum(axis=1) > 1)
    costs = np.where(options.is_allowed, options.costs, np.inf)[cells] / options.costs[:, 0].sum()
    losses = options.losses[cells] / most_loss
    cheap, dear = -15.0, 25.0  # logarithms of prices

    def loses_too_much(price: float) -> bool:
        choices[cells] = (costs + np.exp(price) * losses).argmin(axis=1)
        return bool(_picked(options.losses, choices).sum() > most_loss)

    for _ in range(_BISECTIONS):
        middle = (cheap + dear) / 2
        if loses_too_much(middle):
            cheap = middle
        else:
            dear = middle
    loses_too_much(dear)
    return choices


def _smoothed(mesh: Mesh, options: _Options, choices: Indices) -> Indices:
    """A cell is raised by one where that costs less than the joins that it saves."""
    is_inner = mesh.neighbours >= 0
    for _ in range(_SMOOTHING_SWEEPS):
        raised = np.minimum(choices + 1, len(_ORDERS) - 1)
        beyond = choices[cell_of(mesh.neighbours)]
        saved = (is_inner & (beyond == raised[:, None])).sum(axis=1) - (is_inner & (beyond == choices[:, None])).sum(1)
        added = _picked(options.costs, raised) - _picked(options.costs, choices)
        choices = np.where(_COST_OF_A_JOIN * saved * _picked(options.rates, raised) > added, raised, choices)
    return choices


def _picked(by_order: Floats, choices: Indices) -> Floats:
    return np.take_along_axis(by_order, choices[:, None], axis=1)[:, 0]
