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
def elevation(cell: ReferenceCell, order: int) -> Floats:
    """From a cell's coefficients to the Bernstein ones of the same function, at an order that is no lower."""
    raised = reference(SHAPE_NAMES.index(cell.name), order)
    points, weights = raised.quadrature()
    moments = raised.modes(points).T * weights @ cell.evaluate(points)
    return raised.to_bernstein @ moments
