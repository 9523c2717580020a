"""The problem to solve, cell by cell: the whole of it, or one rank's part."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gpudg.acoustics.signals import Signal
from gpudg.acoustics.walls import Wall
from gpudg.bernstein.shapes import PYRAMID, reference
from gpudg.mesh.geometry import Geometry
from gpudg.mesh.mesh import OUTER
from gpudg.support.arrays import Array

NO_WALL = -1
FIELDS = 4  # p and the three components of Z u


def treated_as_warped(shapes: Any, warped: Any, order: int) -> Any:
    """A pyramid's derivatives are dense, so from order 3 its general kernel is the faster one on any base."""
    return warped | (shapes == PYRAMID) & (order >= 3)


def _none() -> Array:
    return np.zeros(0, int)


@dataclass(frozen=True, eq=False)
class Points:
    """Sources or receivers: an entry for each point and each cell that holds it."""

    numbers: Array = field(default_factory=_none)  # of the signal, or of the receiver
    cells: Array = field(default_factory=_none)
    coordinates: Array = field(default_factory=lambda: np.zeros((0, 3)))
    shares: Array = field(default_factory=lambda: np.zeros(0))

    def __getitem__(self, entries: Array) -> "Points":
        return Points(self.numbers[entries], self.cells[entries], self.coordinates[entries], self.shares[entries])

    def __len__(self) -> int:
        return len(self.cells)


@dataclass(frozen=True, eq=False)
class Cut:
    """The faces between a part and other ranks' cells."""

    faces: Array = field(default_factory=_none)
    ranks: Array = field(default_factory=_none)
    levels: Array = field(default_factory=_none)  # of the cells on the other side
    keys: Array = field(default_factory=_none)  # equal on both ranks, so both can sort alike


@dataclass(frozen=True, eq=False)
class Model:
    order: int
    # One row a cell.
    ids: Array  # position in the mesh file among the cells of the same shape
    shapes: Array
    warped: Array
    corners: Array
    volumes: Array
    density: Array
    speed: Array
    damping: Array
    levels: Array  # a cell takes 2^level steps for each coarse one
    # One row a cell, one column a side.
    neighbours: Array  # OUTER on walls and on the cut
    orientations: Array
    reflection: Array  # incoming = reflection * outgoing + (1 - reflection) * what arrives
    wall_numbers: Array

    walls: tuple[Wall, ...] = ()
    signals: tuple[Signal, ...] = ()
    sources: Points = field(default_factory=Points)
    receivers: Points = field(default_factory=Points)
    cut: Cut = field(default_factory=Cut)

    def __len__(self) -> int:
        return len(self.shapes)

    def geometry(self, cells: Array | slice = slice(None)) -> Geometry:
        return Geometry(self.corners[cells])

    def impedance(self, cells: Array) -> Array:
        return self.density[cells] * self.speed[cells]

    def cell_unknowns(self) -> Array:
        return FIELDS * np.array([reference(shape, self.order).size for shape in range(4)])[self.shapes]

    def part(self, cells: Array, ranks: Array | None = None) -> "Model":
        """Some cells, in rising order. Faces to the rest join the cut if each cell's rank is given,
        and otherwise become soft walls, which are at least as stiff as any neighbour."""

        def position(wanted: Array) -> tuple[Array, Array]:
            if not len(cells):
                return wanted, np.zeros(wanted.shape, bool)
            at = np.minimum(np.searchsorted(cells, wanted), len(cells) - 1)
            return at, cells[at] == wanted

        def points_within(points: Points) -> Points:
            at, inside = position(points.cells)
            return replace(points, cells=at)[inside]

        rows: dict[str, Any] = {
            name: value[cells] for name, value in vars(self).items() if isinstance(value, np.ndarray)
        }
        across = rows["neighbours"]
        at, inside = position(across // 6)
        severed = (across >= 0) & ~inside
        rows["neighbours"] = np.where(severed, OUTER, np.where(inside, 6 * at + across % 6, across))
        cut = Cut()
        if ranks is None:
            rows["reflection"][severed] = -1
        else:
            faces, others = np.flatnonzero(severed), across[severed]
            keys = np.minimum(6 * cells[faces // 6] + faces % 6, others)
            cut = Cut(faces, ranks[others // 6], self.levels[others // 6], keys)
        return replace(
            self,
            **rows,
            sources=points_within(self.sources),
            receivers=points_within(self.receivers),
            cut=cut,
        )
