"""How far curved cells bend away from the map of their corners."""

from dataclasses import dataclass, field

import numpy as np

from gpudg.support.arrays import Array

STRAIGHT = -1


@dataclass(frozen=True, eq=False)
class Curves:
    """For a list of cells. Only the curved ones take any room, and a list with none has no rows at all."""

    order: int = 1  # of the geometry, which need not be the solution's
    rows: Array = field(default_factory=lambda: np.zeros(0, int))  # (cells,): each one's row of `bends`, or STRAIGHT
    # (curved cells, coefficients, 3): the displacement in the Bernstein basis, padded to the largest shape.
    bends: Array = field(default_factory=lambda: np.zeros((0, 0, 3)))

    def __bool__(self) -> bool:
        return len(self.bends) > 0

    def __getitem__(self, cells: Array | slice) -> "Curves":
        if not self:
            return self
        rows = self.rows[cells]
        is_curved = rows != STRAIGHT
        if not is_curved.any():
            return Curves()
        return Curves(self.order, rows_for(is_curved), self.bends[rows[is_curved]])

    def flags(self, count: int) -> Array:
        """Whether each of the `count` cells is curved."""
        return self.rows != STRAIGHT if self else np.zeros(count, bool)


def rows_for(is_curved: Array) -> Array:
    return np.where(is_curved, np.cumsum(is_curved) - 1, STRAIGHT)
