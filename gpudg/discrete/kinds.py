"""All that the method knows about an equation's cells. An equation lists its own kinds."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Any, Protocol

import numpy as np

from gpudg.bernstein.cell import ReferenceCell
from gpudg.bernstein.shapes import SHAPE_NAMES, reference
from gpudg.discrete.rows import RowLayout
from gpudg.support.arrays import Floats, Indices


class Mapping(Enum):
    """How the reference cell is mapped to a cell."""

    AFFINE = "affine"
    WARPED = "warped"  # from the corners, trilinearly
    CURVED = "curved"


@dataclass(frozen=True)
class Field:
    """A named part of the state. Results hold those that are seen; only checkpoints hold the memory."""

    name: str
    components: int = 1
    is_memory: bool = False

    @property
    def row_shape(self) -> tuple[int, ...]:
        """Of its value at one point."""
        return (self.components,) if self.components > 1 else ()


def places_of(fields: Iterable[Field]) -> dict[Field, slice]:
    """Where each one's components lie among those of them all."""
    places = {}
    start = 0
    for field in fields:
        places[field] = slice(start, start + field.components)
        start += field.components
    return places


@dataclass(frozen=True)
class CellKernel:
    """Takes cells through one pass. Its text follows that of kernels/cell/block.cuh."""

    name: str
    files: tuple[str, ...]  # within kernels/, unless they are absolute
    tables: Callable[[Any], list[str]]  # from the kind to its own constants, as lines of C++
    scratch_size: Callable[[Any], int]  # from the kind to the values for each cell; the kernel asserts this
    registers: int = 128  # that a GPU thread needs
    lanes_in_full_warps: int = 1  # with fewer, the threads of a warp take different branches


class Twin(Protocol):
    """A kernel's work on some cells, in plain NumPy. Fields are (cells, components, coefficients)."""

    def rate(self, fields: Floats, traces: Floats) -> Floats:
        """Their rate of change, with no source."""

    def outgoing(self, fields: Floats) -> Floats:
        """What the faces send, as (cells, the kind's trace_size)."""


@dataclass(frozen=True, kw_only=True)
class CellKind:
    shape: int
    mapping: Mapping
    order: int
    fields: tuple[Field, ...]  # those that are seen come first, and are the first few of the problem's
    trace_width: int  # the numbers that each point of a face sends
    geometry: RowLayout  # of what the kernel reads about each cell
    # From the problem and some cells to (cells, components): the energy in a unit volume where that component is 1.
    energy: Callable[[Any, Indices], Floats]
    kernel: CellKernel
    twin: Callable[[Any, Floats, Indices], Twin]  # takes the kind, and the cells' rows of geometry and of links
    cost: float  # the time for one unknown in one pass, against an acoustic tet's
    has_point_weights: bool = False  # whether its material varies; see `Problem.point_weights`
    is_in_layer: bool = False  # such cells lie outside the user's mesh, and stay out of all that is seen

    def __str__(self) -> str:
        """Kinds that differ in their order alone have one name."""
        return f"{self.mapping.value} {SHAPE_NAMES[self.shape]}"

    @property
    def cell(self) -> ReferenceCell:
        return reference(self.shape, self.order)

    @property
    def components(self) -> int:
        return sum(field.components for field in self.fields)

    @property
    def seen_fields(self) -> tuple[Field, ...]:
        return tuple(field for field in self.fields if not field.is_memory)

    @property
    def driven_as(self) -> list[int]:
        """For each component, the seen one whose sources it shares, or -1 for none."""
        return [*range(self.seen_components), *[-1] * (self.components - self.seen_components)]

    @property
    def seen_components(self) -> int:
        return sum(field.components for field in self.seen_fields)

    @property
    def unknowns(self) -> int:
        return self.components * self.cell.size

    @property
    def trace_size(self) -> int:
        """The numbers that all of a cell's faces send. They lie as [face][which of a point's numbers][point]."""
        return self.trace_width * self.cell.trace_size

    def constants(self) -> dict[str, int]:
        """What its kernel's text is told, besides the sizes that every kernel gets."""
        firsts = {field.name.upper(): place.start for field, place in places_of(self.fields).items()}
        return firsts | self.geometry.constants()

    def made_up_geometry(self) -> Floats:
        """One row, on which the kernel takes as long as it does in the bulk of a mesh."""
        return np.random.default_rng(0).random(self.geometry.size)
