"""How the numbers on a face lie in the traces, and how a cell finds those that arrive."""

from functools import cache

import numpy as np

from gpudg.bernstein.faces import face_permutations, face_size
from gpudg.discrete.kinds import CellKind
from gpudg.mesh.faces import FACE_CORNERS
from gpudg.support.arrays import Indices

ORIENTATIONS = 8  # a link is this times a slot, plus the orientation


def side_sizes(kind: CellKind) -> Indices:
    """The numbers that each side sends, as (sides,)."""
    corners = FACE_CORNERS[kind.shape]
    return np.where(corners > 0, kind.trace_width * face_size(kind.order, corners == 4), 0)


@cache
def trace_permutations(order: int, is_quad: bool, width: int) -> Indices:
    """For each orientation and each of a face's numbers, its place on the neighbour's side."""
    of_points = face_permutations(order, is_quad)
    return np.hstack([of_points + number * of_points.shape[1] for number in range(width)])


def arriving_indices(kind: CellKind, links: Indices, face: int) -> Indices:
    """For a twin: from (cells, faces) links to where one face's arriving numbers are, as (cells, numbers)."""
    slots, orientations = np.divmod(links[:, face], ORIENTATIONS)
    permutations = trace_permutations(kind.order, kind.cell.faces[face].is_quad, kind.trace_width)
    return slots[:, None] + permutations[orientations]
