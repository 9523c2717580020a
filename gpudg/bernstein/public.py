"""The public face of the reference cells: the members that docs/python.md names, and no others."""

from typing import ClassVar

from numpy.typing import ArrayLike

from gpudg.bernstein.cell import ReferenceCell
from gpudg.bernstein.products import ReferenceHexahedron, ReferencePrism, ReferenceTetrahedron
from gpudg.bernstein.pyramid import ReferencePyramid
from gpudg.support.arrays import Array


class _Basis:
    """The Bernstein basis of one order on a unit right cell with coordinates (r, s, t).

    Function (i, j, k) belongs to the point (i, j, k) / order; i runs fastest. Methods that take
    `vertices`, in Gmsh's order, work on the cell mapped to those vertices.
    """

    _reference: ClassVar[type[ReferenceCell]]

    def __init__(self, order: int) -> None:
        self._cell = self._reference(order)
        self.order = self._cell.order
        self.size = self._cell.size
        self.indices = self._cell.indices
        self.vertices = self._cell.vertices

    @property
    def face_count(self) -> int:
        return self._cell.face_count

    @property
    def interior(self) -> Array:
        """The functions that vanish on every face."""
        return self._cell.interior

    def evaluate(self, points: ArrayLike) -> Array:
        """Every function at every reference point, as (points, size)."""
        return self._cell.evaluate(points)

    def gradient(self, points: ArrayLike) -> Array:
        """Reference gradients, as (points, size, 3)."""
        return self._cell.gradient(points)

    def quadrature(self, count: int | None = None) -> tuple[Array, Array]:
        """Collapsed Gauss-Jacobi points and weights, `count` (default order + 1) each way."""
        return self._cell.quadrature(count)

    def trace(self, face: int) -> Array:
        """The coefficients that are the Bernstein coefficients of the trace on a face."""
        return self._cell.faces[face].coefficients.copy()

    def mass_matrix(self, vertices: ArrayLike | None = None) -> Array:
        return self._cell.mass_matrix(vertices)

    def stiffness_matrix(self, vertices: ArrayLike | None = None) -> Array:
        """The integrals of grad B_m . grad B_n."""
        return self._cell.stiffness_matrix(vertices)

    def weak_derivative_matrices(self, vertices: ArrayLike | None = None) -> Array:
        """The integrals of B_m dB_n/dx, dB_n/dy and dB_n/dz, as (3, size, size)."""
        return self._cell.weak_derivative_matrices(vertices)

    def derivative_matrix(self, axis: int) -> Array:
        """Coefficients to those of the derivative along r, s or t, L2-projected on the space."""
        return self._cell.derivative_matrix(axis)

    def lift_matrix(self, face: int) -> Array:
        """The inverse mass matrix times the face's mass matrix in du dv, as (size, face size)."""
        return self._cell.lift_matrix(face)

    def derivative_factors(self, axis: int) -> list[Array]:
        """Matrices whose product is `derivative_matrix(axis)`."""
        return self._cell.derivative_factors(axis)

    def lift_factors(self, face: int) -> list[Array]:
        """Matrices whose product is `lift_matrix(face)`."""
        return self._cell.lift_factors(face)

    def mass_inverse_factors(self, vertices: ArrayLike | None = None) -> list[Array]:
        """Three matrices whose product is the inverse mass matrix."""
        return self._cell.mass_inverse_factors(vertices)


class Tetrahedron(_Basis):
    """r, s, t >= 0 and r + s + t <= 1."""

    _reference = ReferenceTetrahedron


class Hexahedron(_Basis):
    """The unit cube."""

    _reference = ReferenceHexahedron


class Prism(_Basis):
    """The triangle r, s >= 0, r + s <= 1, times 0 <= t <= 1."""

    _reference = ReferencePrism


class Pyramid(_Basis):
    """0 <= r, s <= 1 - t, with the basis of Chan and Warburton."""

    _reference = ReferencePyramid
