"""A problem's tables of points and of faces."""

from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from gpudg.mesh.faces import cell_of, face_of, side_of
from gpudg.support.arrays import Array, Floats, Indices, find_sorted

_Table = TypeVar("_Table", bound="_Entries")


def _no_numbers() -> Array:
    return np.zeros(0, int)


class _Entries:
    """Arrays that all have one row an entry."""

    numbers: Array

    def __getitem__(self: _Table, entries: Array) -> _Table:
        return type(self)(**{name: values[entries] for name, values in vars(self).items()})

    def __len__(self) -> int:
        return len(self.numbers)

    def followed_by(self: _Table, others: _Table) -> _Table:
        return type(self)(**{name: np.concatenate([own, getattr(others, name)]) for name, own in vars(self).items()})


@dataclass(frozen=True, eq=False, kw_only=True)
class Points(_Entries):
    """Sources or receivers: an entry for each point and each cell that holds it."""

    numbers: Array = field(default_factory=_no_numbers)  # of the signal, or of the receiver
    cells: Array = field(default_factory=_no_numbers)
    coordinates: Array = field(default_factory=lambda: np.zeros((0, 3)))  # (entries, 3), in the reference cell
    shares: Array = field(default_factory=lambda: np.zeros(0))  # they sum to 1 for each point

    def within(self, cells: Indices) -> "Points":
        """Those in some rising cells, which are numbered afresh."""
        new_numbers, is_kept = find_sorted(cells, self.cells)
        return replace(self, cells=new_numbers)[is_kept]


@dataclass(frozen=True, eq=False, kw_only=True)
class Relayed(_Entries):
    """An entry for each face and each relay whose wave is added to what arrives there."""

    numbers: Array = field(default_factory=_no_numbers)  # in the problem's `relays`
    faces: Array = field(default_factory=_no_numbers)
    incoming: Array = field(default_factory=lambda: np.zeros(0))  # the weight of its part that enters the cell
    outgoing: Array = field(default_factory=lambda: np.zeros(0))
    shifts: Array = field(default_factory=lambda: np.zeros((0, 3)))  # of the wave, across a periodic face
    for_a_wall: Array = field(default_factory=lambda: np.zeros(0, bool))  # it is added to what a wall's model reads

    @classmethod
    def on(
        cls,
        faces: Array,
        number: int,
        *,
        incoming: Array | float = 0,
        outgoing: Array | float = 0,
        shifts: Array | float = 0,
        for_a_wall: bool = False,
    ) -> "Relayed":
        zeros = np.zeros(len(faces))
        return cls(
            numbers=np.full(len(faces), number),
            faces=faces,
            incoming=zeros + incoming,
            outgoing=zeros + outgoing,
            shifts=np.zeros((len(faces), 3)) + shifts,
            for_a_wall=np.full(len(faces), for_a_wall),
        )

    def within(self, cells: Indices) -> "Relayed":
        """Those on some rising cells, which are numbered afresh."""
        new_numbers, is_kept = find_sorted(cells, cell_of(self.faces))
        return replace(self, faces=face_of(new_numbers, side_of(self.faces)))[is_kept]


@dataclass(frozen=True, eq=False, kw_only=True)
class Cut:
    """The faces between a part and other ranks' cells. The arrays have one entry a face."""

    faces: Array = field(default_factory=_no_numbers)
    ranks: Array = field(default_factory=_no_numbers)
    levels: Array = field(default_factory=_no_numbers)  # of the cells on the other side
    kind_numbers: Array = field(default_factory=_no_numbers)  # likewise
    keys: Array = field(default_factory=_no_numbers)  # equal on both ranks, so both can sort alike


@dataclass(frozen=True, eq=False, kw_only=True)
class Replies:
    """What arrives at some like faces whose two sides differ: a matrix times each side's trace, in this side's order.

    There is one matrix for each face, or one for them all.
    """

    rows: Indices  # among the faces that were asked about
    from_other: Floats  # (faces or 1, this side's numbers, the other side's)
    from_own: Floats | None = None  # (faces or 1, this side's numbers, the same)
