"""What two affine hexes can agree on for the face between them, to make their passes fewer and cheaper."""

from dataclasses import replace

import numpy as np

from gpudg.discrete.problem import NO_WALL
from gpudg.equations.acoustic.model import Model
from gpudg.mesh.faces import OUTER, SIDES, cell_of
from gpudg.support.arrays import Array

_MOST_WEIGHT = 1.75
_RIGHT_ANGLE = 1e-3  # in radians, off one


def with_hex_faces(model: Model) -> Model:
    is_affine_hex = model.per_cell(lambda kind: kind.has_face_settings)
    if not is_affine_hex.any():
        return model
    wishes = np.ones((len(model), SIDES), np.float32)
    wishes[is_affine_hex] = best_weights(model.geometry(np.flatnonzero(is_affine_hex)).edges())
    wishes[model.is_solid()] = 1

    is_inner = (model.neighbours >= 0) & (model.wall_numbers == NO_WALL)
    across = np.maximum(model.neighbours, 0)
    is_plain_wall = (model.neighbours == OUTER) & (model.wall_numbers == NO_WALL)
    is_free = is_affine_hex[:, None] & (is_plain_wall | (is_inner & is_affine_hex[cell_of(across)]))
    weights = np.where(is_inner, np.minimum(wishes, wishes.ravel()[across]), wishes)
    weights[~is_free] = 1
    # The flux is the upwind one for the weight times the impedance, so a wall reflects that wave differently.
    hard = 1 + model.reflection
    soft = weights * (1 - model.reflection)
    reflection = np.where(is_plain_wall & (weights != 1), (hard - soft) / (hard + soft), model.reflection)
    sends_coefficients = is_free & (model.envelope == 0)
    if not model.is_all_bernstein:  # a join can change the order of Bernstein coefficients alone
        sends_coefficients.ravel()[model.joined_faces()] = False
    return replace(model, flux_weights=weights, reflection=reflection, sends_coefficients=sends_coefficients)


def best_weights(edges: Array) -> Array:
    """From (cells, 3, 3) to (cells, sides).

    A weight b divides a face's penalty on p by b, and multiplies that on v by b. In a corner, p feels three faces and
    each component of v only one, so these weights make the two alike. A sheared cell keeps the upwind flux.
    """
    lengths = np.linalg.norm(edges, axis=2)
    directions = edges / lengths[:, :, None]
    is_brick = np.abs(directions @ directions.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2)) < _RIGHT_ANGLE
    balanced = lengths * np.linalg.norm(1 / lengths, axis=1, keepdims=True)
    return np.repeat(np.where(is_brick[:, None], np.minimum(balanced, _MOST_WEIGHT).round(2), 1), 2, axis=1)
