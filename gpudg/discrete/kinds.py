"""What the method needs to know about a kind of cell. An equation lists its own kinds."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum

from gpudg.bernstein.cell import ReferenceCell
from gpudg.bernstein.shapes import SHAPE_NAMES, reference


class Mapping(Enum):
    """How the reference cell is mapped to a cell."""

    AFFINE = "affine"
    WARPED = "warped"  # from the corners, trilinearly
    CURVED = "curved"


_MAP_SIZES = {Mapping.AFFINE: 9, Mapping.WARPED: 21}  # three gradients; seven monomials' coefficients


@dataclass(frozen=True)
class CellKernel:
    """A file in kernels/cells that takes cells through one pass."""

    name: str
    includes: tuple[str, ...]  # the files that go ahead of it
    tables: Callable[[ReferenceCell], list[str]]  # its own constants, as lines of C++
    scratch_size: Callable[[ReferenceCell], int]  # values for each cell; the kernel asserts this
    registers: int = 128  # that a GPU thread needs
    lanes_in_full_warps: int = 1  # with fewer, the threads of a warp take different branches


@dataclass(frozen=True)
class CellKind:
    shape: int
    mapping: Mapping
    fields: int
    kernel: CellKernel
    cost: float  # the time for one unknown in one pass, against a tet's
    stretched_axes: int = 0  # in a matched layer, the last few of r, s and t
    is_aligned: bool = False  # whether r, s and t run along x, y and z
    has_face_settings: bool = False  # whether its kernel follows `flux_weights` and `sends_coefficients`

    def __str__(self) -> str:
        layer = f" with {self.stretched_axes} stretched" if self.is_in_layer else ""
        return f"{'aligned' if self.is_aligned else self.mapping.value} {SHAPE_NAMES[self.shape]}{layer}"

    @property
    def is_in_layer(self) -> bool:
        """Such cells lie outside the user's mesh, and stay out of all that is seen."""
        return self.stretched_axes > 0

    def unknowns(self, order: int) -> int:
        return self.fields * reference(self.shape, order).size

    def map_size(self, order: int) -> int:
        """The numbers that describe one cell's map to its kernel."""
        if self.mapping is Mapping.CURVED:  # ten at each point of the cell, and four at each point of a face
            return 10 * (order + 1) ** 3 + reference(self.shape).face_count * (4 * (order + 1) ** 2 + 2)
        return _MAP_SIZES[self.mapping]

    def geometry_size(self, order: int) -> int:
        """A cell's row in the kernel's `geometry`: its map, its damping, its faces' numbers, and any stretch."""
        for_a_face = 3 if self.has_face_settings else 1
        stretch_size = self.stretched_axes + 1 if self.is_in_layer else 0
        return self.map_size(order) + 1 + for_a_face * reference(self.shape).face_count + stretch_size
