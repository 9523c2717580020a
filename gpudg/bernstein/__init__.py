"""Bernstein-Bezier bases and operators on the four reference cells. See docs/python.md."""

from gpudg.bernstein.interval import gauss_jacobi
from gpudg.bernstein.public import Hexahedron, Prism, Pyramid, Tetrahedron

__all__ = ["Hexahedron", "Prism", "Pyramid", "Tetrahedron", "gauss_jacobi"]
