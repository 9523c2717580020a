"""How faces are numbered. Every cell is a cube with some corners merged, so it has six sides, some collapsed."""

from typing import TypeVar

import numpy as np

from gpudg.bernstein.shapes import SHAPES, reference
from gpudg.support.arrays import Array, Flags, Indices

SIDES = 6
# What lies across a face, where that is not another face.
OUTER = -1
ABSENT = -2  # the side has collapsed

_Numbers = TypeVar("_Numbers", int, Array)


def _corner_counts() -> Array:
    counts = np.zeros((len(SHAPES), SIDES), np.uint8)
    for shape in SHAPES:
        for face in reference(shape).faces:
            counts[shape, face.side] = len(face.corners)
    return counts


FACE_CORNERS = _corner_counts()  # (shapes, sides): 3 or 4, and 0 where the side has collapsed


def cell_of(faces: _Numbers) -> _Numbers:
    return faces // SIDES


def side_of(faces: _Numbers) -> _Numbers:
    return faces % SIDES


def face_of(cells: Array, sides: Array) -> Array:
    return SIDES * cells + sides


def are_quads(shapes: Indices, faces: Indices) -> Flags:
    """`shapes` is that of every cell."""
    return np.asarray(FACE_CORNERS[shapes[cell_of(faces)], side_of(faces)] == 4)


def sides_of_shape(shape: int) -> Array:
    """Those that have not collapsed, in the order of the reference cell's faces."""
    return np.flatnonzero(FACE_CORNERS[shape])
