"""The shapes by number, as meshes store them."""

from functools import cache

from gpudg.bernstein.cell import ReferenceCell
from gpudg.bernstein.products import ReferenceHexahedron, ReferencePrism, ReferenceTetrahedron
from gpudg.bernstein.pyramid import ReferencePyramid
from gpudg.support.arrays import Floats

SHAPES = range(4)
TET, HEX, PRISM, PYRAMID = SHAPES
_CLASSES = (ReferenceTetrahedron, ReferenceHexahedron, ReferencePrism, ReferencePyramid)
SHAPE_NAMES = tuple(cell.name for cell in _CLASSES)


@cache
def reference(shape: int, order: int = 1) -> ReferenceCell:
    return _CLASSES[shape](order)


@cache
def elevation(shape: int, low: int, high: int) -> Floats:
    """From a cell's coefficients of one order to those of the same function at a higher one."""
    raised = reference(shape, high)
    points, weights = raised.quadrature()
    moments = raised.modes(points).T * weights @ reference(shape, low).evaluate(points)
    return raised.to_bernstein @ moments
