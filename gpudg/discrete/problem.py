"""A linear wave problem, cell by cell: the whole of it, or one rank's part. An equation subclasses `Problem`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from gpudg.bernstein.shapes import SHAPES
from gpudg.discrete.entries import Cut, Points, Relayed, Replies
from gpudg.discrete.integrals import Integrals
from gpudg.discrete.kinds import CellKind, Field
from gpudg.discrete.protocols import KnownWave, Relay, Signal, WallModel
from gpudg.mesh.curved.curves import Curves
from gpudg.mesh.faces import OUTER, SIDES, are_quads, cell_of, face_of, side_of
from gpudg.mesh.geometry import Geometry
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array, Flags, Floats, Indices, distinct, find_sorted, groups_by

NO_WALL = -1
_Problem = TypeVar("_Problem", bound="Problem")


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem(ABC):
    """Every array here and in a subclass has one row a cell, so that `part` can take some of them."""

    # What a face's entries become when `part` makes it a wall. A soft one is at least as stiff as any neighbour.
    SEVERED: ClassVar[dict[str, float]] = {"reflection": -1, "wall_numbers": NO_WALL}

    kinds: tuple[CellKind, ...]  # that its cells may have; the same on every rank
    orders_in_use: tuple[int, ...]  # rising; those of the whole mesh, on every rank
    is_all_bernstein: bool = True  # likewise
    ids: Indices  # position in the mesh file among the cells of the same shape
    shapes: Indices
    kind_numbers: Indices  # in `kinds`
    corners: Floats  # (cells, 8, 3)
    curves: Curves = field(default_factory=Curves)
    volumes: Floats
    speed: Floats  # of the fastest wave
    levels: Indices  # a cell takes 2^level steps for each coarse one

    # These are (cells, sides).
    neighbours: Indices  # the same face from the other side; OUTER on walls and on the cut
    orientations: Indices
    reflection: Floats  # incoming = reflection * outgoing + (1 - reflection) * what arrives
    wall_numbers: Indices  # in `walls`, or NO_WALL
    flux_weights: Floats  # the flux is the upwind one for this times the true impedance
    sends_coefficients: Flags  # whether a quadrilateral's trace is its coefficients, rather than values at Gauss points

    walls: tuple[WallModel, ...] = ()
    signals: tuple[Signal, ...] = ()
    relays: tuple[Relay, ...] = ()
    relayed: Relayed = field(default_factory=Relayed)
    sources: Points = field(default_factory=Points)
    receivers: Points = field(default_factory=Points)
    cut: Cut = field(default_factory=Cut)

    @abstractmethod
    def field_scales(self, cells: Indices) -> Floats:
        """The state over the physical fields, as (cells, seen components)."""

    @abstractmethod
    def decay_rates(self, waves: Floats) -> Floats:
        """What each cell's own losses add to the rate of its fastest waves. Both are (cells,)."""

    @abstractmethod
    def geometry_rows(self, cells: Indices, kind: CellKind, time_unit: float) -> Floats:
        """What the kind's kernel reads about each cell, as (cells, kind.geometry.size)."""

    @abstractmethod
    def source_patterns(self, entries: Indices, kind: CellKind) -> Floats:
        """A field's rate of change for a unit signal and weight, as (entries of `sources`, coefficients)."""

    @abstractmethod
    def source_weights(self, entries: Indices) -> Floats:
        """How strongly each drives each field, as (entries of `sources`, seen components)."""

    @abstractmethod
    def replies(self, faces: Indices) -> list[Replies]:
        """For some of `joined_faces`. unlike_orders.py has those for sides that differ in their order alone."""

    def point_weights(self, cells: Indices, kind: CellKind) -> Floats:
        """For a kind that has them: what each component's inverse mass multiplies by at the points of `curved_grid`, as
        (cells, components, points)."""
        raise NotImplementedError

    # These three are asked only of a problem that has `walls` or `relays`.

    def wall_operands(self, number: int, faces: Indices, lanes: int, time_unit: float) -> dict[str, Array | int]:
        """The wall kernel's own arguments, for the values on these faces, padded to a multiple of `lanes`."""
        raise NotImplementedError

    def relay_weights(self, entries: Indices) -> Floats:
        """For entries of `relayed` with one relay, on like faces, as (entries, values, delays)."""
        raise NotImplementedError

    def wall_gain(self, number: int | None, rates: Floats) -> float:
        """How fast a unit signal on this wall of these cells, or else a relayed wave, can raise the root of twice the
        energy."""
        raise NotImplementedError

    def known_waves(self) -> list[KnownWave]:
        """Those of the relays that have zones."""
        return []

    @property
    def highest_order(self) -> int:
        """Results are written at it."""
        return self.orders_in_use[-1]

    @property
    def has_one_order(self) -> bool:
        return len(self.orders_in_use) == 1

    @property
    def has_one_basis(self) -> bool:
        """Whether every cell is in the basis that results are written in."""
        return self.has_one_order and self.is_all_bernstein

    @property
    def seen_fields(self) -> tuple[Field, ...]:
        """Those of the kind that has most. In a cell that has fewer, the others are zero."""
        return self.kinds[0].seen_fields

    @property
    def seen_components(self) -> int:
        return sum(each.components for each in self.seen_fields)

    @property
    def result_fields(self) -> tuple[Field, ...]:
        """What `as_results` gives."""
        return self.seen_fields

    @property
    def result_components(self) -> int:
        return sum(each.components for each in self.result_fields)

    def as_results(self, values: Floats) -> Floats:
        """From the physical fields, as (..., seen components), to what results hold."""
        return values

    def reflected_shares(self) -> Floats:
        """The most of any wave that each face turns back, as (cells, sides)."""
        return np.abs(self.reflection)

    def labels(self) -> dict[str, Array]:
        """Whole numbers that tell cells apart in a viewer, each as (cells,)."""
        return {"level": self.levels} | ({} if self.has_one_order else {"order": self.orders()})

    def __len__(self) -> int:
        return len(self.shapes)

    def geometry(self, cells: Array | slice = slice(None)) -> Geometry:
        return Geometry(self.corners[cells], self.curves[cells])

    def integrals(self, cells: Indices, kind: CellKind) -> Integrals:
        """In the norm of the energy, for cells of one kind."""
        weights = self.point_weights(cells, kind) if kind.has_point_weights else None
        return Integrals(kind, self.geometry(cells), weights)

    def keys(self, cells: Array | slice) -> Array:
        """Numbers that tell the mesh's cells apart on any rank. The layer's cells have such a series of their own."""
        return key_of(self.shapes[cells], self.ids[cells])

    def are_walls(self, faces: Array) -> Array:
        return (self.neighbours.ravel()[faces] == OUTER) & ~np.isin(faces, self.cut.faces)

    def are_sheets(self, faces: Array) -> Flags:
        return np.array([*(wall.is_sheet for wall in self.walls), False])[self.wall_numbers.ravel()[faces]]

    def are_plain_walls(self, faces: Array) -> Array:
        """Whether each only scales the outgoing wave."""
        return self.are_walls(faces) & (self.wall_numbers.ravel()[faces] == NO_WALL)

    def kind_of(self, cell: int) -> CellKind:
        return self.kinds[self.kind_numbers[cell]]

    def per_cell(self, of_kind: Callable[[Any], float], cells: Indices | slice = slice(None)) -> Array:
        """Something that follows from a cell's kind, as (cells,)."""
        return np.array([of_kind(kind) for kind in self.kinds])[self.kind_numbers[cells]]

    def orders(self, cells: Indices | slice = slice(None)) -> Indices:
        return self.per_cell(lambda kind: kind.order, cells)

    def cell_unknowns(self) -> Indices:
        return self.per_cell(lambda kind: kind.unknowns)

    def is_in_layer(self) -> Flags:
        """As (cells,). Such cells come after all the others."""
        return self.per_cell(lambda kind: kind.is_in_layer)

    def kind_numbers_across(self) -> Indices:
        """Of the cell beyond each face, on any rank, as (cells * sides,). At a wall it is the face's own cell's."""
        beyond = self.kind_numbers[cell_of(self.neighbours)]
        numbers = np.where(self.neighbours >= 0, beyond, self.kind_numbers[:, None]).ravel()
        numbers[self.cut.faces] = self.cut.kind_numbers
        return numbers

    def joined_faces(self) -> Indices:
        """Those that cannot read the other side's trace as it is, and get `replies` instead. Rising.

        Where only the traces' widths differ, the two kernels must agree to use the numbers that both have.
        """
        orders = np.array([kind.order for kind in self.kinds], np.int8)
        return np.flatnonzero(orders[self.kind_numbers_across()].reshape(-1, SIDES) != orders[self.kind_numbers, None])

    def like_faces(self, faces: Indices) -> list[Indices]:
        """Positions among these faces, in groups of one shape and one order."""
        return groups_by([are_quads(self.shapes, faces), self.orders(cell_of(faces))], within=np.arange(len(faces)))

    def at_most_order(self: _Problem, order: int) -> _Problem:
        """A kind stays as it is if the equation has none like it of that order."""
        at_that_order = {str(kind): number for number, kind in enumerate(self.kinds) if kind.order == order}
        lowered = [
            at_that_order.get(str(kind), number) if kind.order > order else number
            for number, kind in enumerate(self.kinds)
        ]
        numbers = np.array(lowered, self.kind_numbers.dtype)
        cut = replace(self.cut, kind_numbers=numbers[self.cut.kind_numbers])
        in_use = tuple(sorted({min(each, order) for each in self.orders_in_use}))
        return replace(self, orders_in_use=in_use, kind_numbers=numbers[self.kind_numbers], cut=cut)

    def undriven(self: _Problem) -> _Problem:
        """With nothing that sounds or listens in its cells, for studying the operator alone."""
        return replace(self, sources=Points(), receivers=Points(), relayed=Relayed())

    def cell_arrays(self) -> dict[str, Array]:
        every_value = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        return {name: value for name, value in every_value.items() if isinstance(value, np.ndarray)}

    def by_kind(self, cells: Array | slice = slice(None)) -> Iterator[tuple[CellKind, Array]]:
        """Each kind among these cells, with the positions among them of those that are of it."""
        numbers = self.kind_numbers[cells]
        for number in distinct(numbers).tolist():
            yield self.kinds[number], np.flatnonzero(numbers == number)

    def part(self: _Problem, cells: Array, ranks: Array | None = None) -> _Problem:
        """Some cells, in rising order. Faces to the rest join the cut if each cell's rank is given,
        and otherwise become walls."""
        rows = {name: values[cells] for name, values in self.cell_arrays().items()}

        across = rows["neighbours"]
        new_numbers, is_kept = find_sorted(cells, cell_of(across))
        is_severed = (across >= 0) & ~is_kept
        rows["neighbours"] = np.where(is_kept, face_of(new_numbers, side_of(across)), across)
        rows["neighbours"][is_severed] = OUTER
        if ranks is None:
            for name, value in self.SEVERED.items():
                if name in rows:
                    rows[name][is_severed] = value
            cut = Cut()
        else:
            faces = np.flatnonzero(is_severed)
            others = across[is_severed]
            old_faces = face_of(cells[cell_of(faces)], side_of(faces))
            cut = Cut(
                faces=faces,
                ranks=ranks[cell_of(others)],
                levels=self.levels[cell_of(others)],
                kind_numbers=self.kind_numbers[cell_of(others)],
                keys=np.minimum(old_faces, others),
            )
        return replace(
            self,
            **rows,  # type: ignore[arg-type]
            curves=self.curves[cells],
            sources=self.sources.within(cells),
            receivers=self.receivers.within(cells),
            relayed=self.relayed.within(cells),
            cut=cut,
        )


def mesh_arrays(mesh: Mesh, geometry: Geometry) -> dict[str, Any]:
    """The members of a Problem that the mesh alone gives. Every face has the upwind flux, and reflects nothing."""
    ids = np.zeros(len(mesh), np.int64)
    for shape, count in enumerate(mesh.counts().values()):
        ids[mesh.shapes == shape] = np.arange(count)
    by_face = (len(mesh), SIDES)
    return {
        "ids": ids,
        "shapes": mesh.shapes,
        "corners": geometry.corners,
        "curves": mesh.curves,
        "volumes": mesh.volumes,
        "levels": np.zeros(len(mesh), np.int8),
        "neighbours": mesh.neighbours,
        "orientations": mesh.orientations,
        "reflection": np.zeros(by_face),
        "wall_numbers": np.full(by_face, NO_WALL, np.int16),
        "flux_weights": np.ones(by_face, np.float32),
        "sends_coefficients": np.zeros(by_face, bool),
    }


def key_of(shapes: Array | int, ids: Array) -> Array:
    return ids * len(SHAPES) + shapes
