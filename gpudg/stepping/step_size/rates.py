"""A bound on each cell's fastest rate of change, calibrated against true spectra."""

from dataclasses import dataclass

import numpy as np

from gpudg.bernstein.faces import Face
from gpudg.bernstein.shapes import HEX, PRISM, PYRAMID, SHAPE_NAMES, TET, reference
from gpudg.discrete.curved import curved_grid
from gpudg.discrete.integrals import gauss_points
from gpudg.discrete.kinds import Mapping
from gpudg.discrete.problem import NO_WALL, Problem
from gpudg.discrete.unlike_orders import may_be_uneven
from gpudg.mesh.faces import SIDES, cell_of, sides_of_shape
from gpudg.mesh.geometry import Geometry, cofactors, determinants
from gpudg.stepping.march.polynomial import GLOBAL_DEGREE, Polynomial, fitted, polynomial
from gpudg.stepping.step_size.bricks import are_bricks, brick_rates
from gpudg.support.arrays import Array, Floats, chunks

# A face's trace inequality has the constant (N + 1) (N + d). This is d, by the cell's shape.
_ON_A_TRIANGLE = {TET: 3, PRISM: 1, PYRAMID: 2}
_ON_A_QUAD = {HEX: 1, PRISM: 2, PYRAMID: 3}
_WALL_COUPLING = 1.25  # a wall's poles are this much stiffer once they are joined to its cell
_STRAIGHT_CELLS_IN_A_CHUNK = 4096
_CURVED_CELLS_IN_A_CHUNK = 128
_BRICKS_IN_A_CHUNK = 1 << 15
# A curved cell is stiffer than any one point of it says, the more so the more its area elements vary. Its bound
# grows as a power of that spread, from some onset. These onsets and powers lie above single cells' true spectra. A hex
# has a diagonal mass matrix, and needs none.
_SPREAD_RULES = {TET: ((1.0, 0.3), (1.27, 0.7)), PRISM: ((2.1, 0.45),), PYRAMID: ((1.45, 0.6),)}


@dataclass(frozen=True, eq=False)
class Rates:
    """What makes each cell stiff. The spectrum lies inside the fitted envelope times the largest total."""

    waves: Floats  # (cells,)
    damping: Floats  # (cells,), of whatever dies away by itself
    walls: Floats  # (cells,), from their poles
    shares: Floats  # (cells, 6): how much of it each side accounts for

    @property
    def total(self) -> Array:
        return self.waves + self.damping + self.walls


def face_vectors(shape: int, order: int, mapping: Mapping, geometry: Geometry) -> Floats:
    """Each face's normal times its trace constant, as (cells, points, faces, 3)."""
    tangents = _tangents_where_stiffest(shape, order, mapping, geometry)
    normals = np.array([_trace_constant(shape, order, face) * face.normal for face in reference(shape).faces])
    areas = normals @ cofactors(tangents)
    vectors = areas / np.abs(determinants(tangents))[..., None, None]
    if mapping is Mapping.CURVED and shape in _SPREAD_RULES:
        sizes = np.linalg.norm(areas, axis=-1)
        spreads = (sizes.max(axis=1) / sizes.min(axis=1)).max(axis=1)
        factors = np.max([(spreads / onset) ** power for onset, power in _SPREAD_RULES[shape]], axis=0)
        vectors *= np.maximum(factors, 1)[:, None, None, None]
    return vectors


def _trace_constant(shape: int, order: int, face: Face) -> int:
    dimension = _ON_A_QUAD[shape] if face.is_quad else _ON_A_TRIANGLE[shape]
    return (order + 1) * (order + dimension)


def _tangents_where_stiffest(shape: int, order: int, mapping: Mapping, geometry: Geometry) -> Floats:
    """As (cells, points, 3, 3). The stiffest modes sit in the corners, so a warped cell is measured at its outermost
    Gauss points. A curved one may be thinnest anywhere."""
    if mapping is Mapping.AFFINE:
        return geometry.edges()[:, None]
    if mapping is Mapping.CURVED:
        points, _, _ = curved_grid(shape, order)
        return geometry.tangents(shape, points)
    points, _ = gauss_points(shape, order)
    outermost = points.reshape(order + 1, order + 1, order + 1, 3)[::order, ::order, ::order]
    return geometry.tangents(shape, outermost.reshape(-1, 3))


def face_measures(vectors: Array) -> Array:
    """The sum, root sum of squares and largest of the trace constants, and how far the faces point one
    way, as they do in a flat cell. The bound is a weighted sum of these four."""
    constants = np.linalg.norm(vectors, axis=-1)
    alignment = np.linalg.norm((vectors / constants[..., None]).swapaxes(-1, -2) @ vectors, axis=(-1, -2))
    return np.stack(
        [constants.sum(axis=-1), np.linalg.norm(constants, axis=-1), constants.max(axis=-1), alignment],
        axis=-1,
    )


def cell_rates(problem: Problem) -> Rates:
    mirrored, shares = _rates_among_mirror_images(problem)
    # Where a cell's waves leave and do not return, as they do from a sliver into large neighbours, it is half as stiff.
    returned = (_returned_by_side(problem, mirrored) * shares).sum(axis=1)
    waves = np.where(are_bricks(problem), mirrored, mirrored * ((1 + returned) / 2))
    return Rates(
        waves=waves,
        damping=problem.decay_rates(waves),
        walls=wall_rates(problem, polynomial(GLOBAL_DEGREE)),
        shares=shares,
    )


def _returned_by_side(problem: Problem, mirrored: Floats) -> Floats:
    """The share of a cell's quickest waves that comes back through each side, as (cells, sides)."""
    reflected = np.where(problem.wall_numbers == NO_WALL, problem.reflected_shares(), 1)
    joined = problem.joined_faces()
    reflected.ravel()[joined[may_be_uneven(problem, joined)]] = 1  # what the lower order cannot hold comes back
    neighbour_rates = np.where(problem.neighbours >= 0, mirrored[cell_of(problem.neighbours)], 0)
    answered = np.minimum(neighbour_rates / mirrored[:, None], 1)
    return reflected + (1 - reflected) * answered


def _rates_among_mirror_images(problem: Problem) -> tuple[Floats, Floats]:
    """As (cells,), and the share of that which each side accounts for, as (cells, sides)."""
    rates = np.zeros(len(problem))
    shares = np.zeros((len(problem), SIDES))
    for kind, members in problem.by_kind():
        weights = fitted()["rate_weights"][SHAPE_NAMES[kind.shape]][kind.order - 1]
        chunk_size = _CURVED_CELLS_IN_A_CHUNK if kind.mapping is Mapping.CURVED else _STRAIGHT_CELLS_IN_A_CHUNK
        for part in chunks(len(members), chunk_size):
            cells = members[part]
            vectors = face_vectors(kind.shape, kind.order, kind.mapping, problem.geometry(cells))
            rates[cells] = (face_measures(vectors) @ weights).max(axis=1) * problem.speed[cells]
            shares[cells[:, None], sides_of_shape(kind.shape)] = np.linalg.norm(vectors[:, 0], axis=-1)
    bricks = np.flatnonzero(are_bricks(problem))
    for part in chunks(len(bricks), _BRICKS_IN_A_CHUNK):
        rates[bricks[part]] = brick_rates(problem, bricks[part], "general")
    return rates, shares / shares.sum(axis=1, keepdims=True)


def wall_rates(problem: Problem, stability: Polynomial) -> Array:
    by_wall = np.zeros(len(problem.walls) + 1)  # the last is for NO_WALL
    for number, wall in enumerate(problem.walls):
        if wall.poles:
            by_wall[number] = stability.reach / stability.stable_steps(np.array(wall.poles)).min()
    return _WALL_COUPLING * by_wall[problem.wall_numbers].max(axis=1)


def around(problem: Problem, values: Array, reduce: np.ufunc = np.maximum) -> Array:
    """The largest, or least, of the (cells,) values among each cell and its neighbours."""
    result = values.copy()
    for across in problem.neighbours.T:
        reduce(result, np.where(across >= 0, values[cell_of(across)], values), out=result)
    return result
