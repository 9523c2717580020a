"""The shapes by number, as meshes store them."""

from functools import cache

from gpudg.bernstein.cell import ReferenceCell
from gpudg.bernstein.products import Hexahedron, Prism, Tetrahedron
from gpudg.bernstein.pyramid import Pyramid

TET, HEX, PRISM, PYRAMID = range(4)
_CLASSES = (Tetrahedron, Hexahedron, Prism, Pyramid)
SHAPE_NAMES = tuple(cell._name for cell in _CLASSES)


@cache
def reference(shape: int, order: int = 1) -> ReferenceCell:
    return _CLASSES[shape](order)
