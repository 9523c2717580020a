"""The shapes by number, as meshes store them."""

from functools import cache

from gpudg.bernstein.cell import ReferenceCell
from gpudg.bernstein.products import ReferenceHexahedron, ReferencePrism, ReferenceTetrahedron
from gpudg.bernstein.pyramid import ReferencePyramid

SHAPES = range(4)
TET, HEX, PRISM, PYRAMID = SHAPES
_CLASSES = (ReferenceTetrahedron, ReferenceHexahedron, ReferencePrism, ReferencePyramid)
SHAPE_NAMES = tuple(cell.name for cell in _CLASSES)


@cache
def reference(shape: int, order: int = 1) -> ReferenceCell:
    return _CLASSES[shape](order)
