"""A bound on each cell's fastest rate of change, calibrated against true spectra."""

from dataclasses import dataclass

import numpy as np

from gpudg.acoustics.model import NO_WALL, Model
from gpudg.bernstein.shapes import HEX, PRISM, PYRAMID, SHAPE_NAMES, TET, reference
from gpudg.discrete.integrals import gauss_points
from gpudg.mesh.geometry import Geometry, cofactors, determinants
from gpudg.stepping.polynomial import GLOBAL_DEGREE, fitted, polynomial
from gpudg.support.arrays import Array, chunks

# A face's trace inequality has the constant (N + 1) (N + d), with d by shape and by whether it is a quad.
_TRACE_DIMENSION = {TET: (3, 3), HEX: (1, 1), PRISM: (1, 2), PYRAMID: (2, 3)}
_WALL_COUPLING = 1.25


@dataclass(frozen=True, eq=False)
class Rates:
    """What makes each cell stiff. The spectrum lies inside the fitted envelope times the largest total."""

    waves: Array  # (cells,)
    damping: Array  # (cells,)
    walls: Array  # (cells,), from their poles
    shares: Array  # (cells, 6): how much of it each side accounts for

    @property
    def total(self) -> Array:
        return self.waves + self.damping + self.walls


def face_vectors(shape: int, order: int, warped: bool, geometry: Geometry) -> Array:
    """Each face's normal times its trace constant, as (cells, points, faces, 3).

    The stiffest modes sit in the corners, so a warped cell is measured at its outermost Gauss points.
    """
    faces, n = reference(shape).faces, order + 1
    if warped:
        outermost = gauss_points(shape, order)[0].reshape(n, n, n, 3)[::order, ::order, ::order].reshape(-1, 3)
        tangents = geometry.tangents(shape, outermost)
    else:
        tangents = geometry.edges()[:, None]
    normals = np.array([n * (order + _TRACE_DIMENSION[shape][face.is_quad]) * face.normal for face in faces])
    return normals @ cofactors(tangents) / np.abs(determinants(tangents))[..., None, None]


def face_measures(vectors: Array) -> Array:
    """The sum, root sum of squares and largest of the trace constants, and how far the faces point one
    way, as they do in a flat cell. The bound is a weighted sum of these four."""
    constants = np.linalg.norm(vectors, axis=-1)
    alignment = np.linalg.norm((vectors / constants[..., None]).swapaxes(-1, -2) @ vectors, axis=(-1, -2))
    return np.stack(
        [constants.sum(axis=-1), np.linalg.norm(constants, axis=-1), constants.max(axis=-1), alignment],
        axis=-1,
    )


def cell_rates(model: Model) -> Rates:
    rates, shares = np.zeros(len(model)), np.zeros((len(model), 6))
    for shape, name in enumerate(SHAPE_NAMES):
        weights = fitted()["rate_weights"][name][model.order - 1]
        sides = [face.side for face in reference(shape).faces]
        for warped in (False, True):
            members = np.flatnonzero((model.shapes == shape) & (model.warped == warped))
            for cells in (members[part] for part in chunks(len(members), 4096)):
                vectors = face_vectors(shape, model.order, warped, model.geometry(cells))
                rates[cells] = (face_measures(vectors) @ weights).max(axis=1) * model.speed[cells]
                shares[cells[:, None], sides] = np.linalg.norm(vectors[:, 0], axis=-1)

    # The weights are for a cell among its mirror images. Where its waves leave and do not return, as
    # they do from a sliver into large neighbours, it is half as stiff.
    reflected = np.where(model.wall_numbers == NO_WALL, np.abs(model.reflection), 1)
    answered = np.minimum(rates[model.neighbours // 6 % len(model)] / rates[:, None], 1) * (model.neighbours >= 0)
    shares /= shares.sum(axis=1, keepdims=True)
    returned = ((reflected + (1 - reflected) * answered) * shares).sum(axis=1)
    rates *= (1 + returned) / 2

    stability = polynomial(GLOBAL_DEGREE)
    walls = [
        stability.reach / stability.stable_steps(np.array(wall.poles)).min() if wall.poles else 0
        for wall in model.walls
    ]
    wall_rates = _WALL_COUPLING * np.array([*walls, 0])[model.wall_numbers].max(axis=1)
    return Rates(waves=rates, damping=model.damping, walls=wall_rates, shares=shares)


def around(model: Model, values: Array, reduce: np.ufunc = np.maximum) -> Array:
    """The largest, or least, value among each cell and its neighbours."""
    result = values.copy()
    for across in model.neighbours.T:
        reduce(result, np.where(across >= 0, values[across // 6], values), out=result)
    return result
