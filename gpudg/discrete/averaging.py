"""What a property that varies in space comes to at the points of a cell's quadrature.

It is taken on a finer lattice and projected, so a smooth one keeps the full order and a rough one keeps its mean. Where
the projection of a jump would overshoot, it gives way to plain means over each point's share of the cell.
"""

from functools import lru_cache

import numpy as np

from gpudg.bernstein.shapes import reference
from gpudg.discrete.curved import Line, line, tensor_grid, volume_lines
from gpudg.support.arrays import Floats, Indices

_LEAST_SHARE = 0.8  # of a cell's least plain mean, that a projected value may fall to
_POINTS_FOR_A_STEP = 1.5  # Gauss points are this much further apart in the middle than on average
_SCATTER = np.sqrt([[0, 2, 3], [5, 0, 7], [11, 13, 0]])  # irrational, so that their multiples spread evenly
_GROWTH = 1.25  # from one size of lattice to the next
_SPARE_POINTS = 3  # beyond the order, at the least
_MOST_ALONG_A_LINE = 1000


def lattice_sizes(order: int, steps: Floats, most_points: float) -> Indices:
    """For cells that pass (cells, 3) steps of some data along a, b and c: few distinct sizes, of that shape."""
    least = order + _SPARE_POINTS
    spare = np.log(np.clip(_POINTS_FOR_A_STEP * steps, least, _MOST_ALONG_A_LINE) / least)
    room = max(np.log(most_points / least**3), 0)
    spare *= np.minimum(room / np.maximum(spare.sum(axis=1, keepdims=True), 1e-9), 1)
    return np.ceil(least * _GROWTH ** np.ceil(spare / np.log(_GROWTH) - 1e-6)).astype(int)


class Lattice:
    """Values on it are (cells, points), and so are those at the points of `curved_grid`."""

    def __init__(self, shape: int, order: int, sizes: tuple[int, ...]) -> None:
        self._coarse = volume_lines(shape, order)
        self._fine = [line(size, each.power) for size, each in zip(sizes, self._coarse)]
        cube, weights = tensor_grid(self._fine)
        if max(sizes) > order + _SPARE_POINTS:
            cube = _scattered(cube, sizes)
        self.points = reference(shape).from_cube(cube)
        self._shares = weights / weights.sum()

    def mean(self, values: Floats) -> Floats:
        """As (cells,)."""
        return values @ self._shares

    def at_quadrature(self, values: Floats) -> Floats:
        """Of positive values."""
        pairs = list(zip(self._coarse, self._fine))
        projected = _along_each_axis([_projection(*pair) for pair in pairs], values)
        plain = _along_each_axis([_overlaps(*pair) for pair in pairs], values)
        room = plain - _LEAST_SHARE * plain.min(axis=1, keepdims=True)
        kept = (room / np.maximum(plain - projected, room)).min(axis=1, keepdims=True)
        return plain + kept * (projected - plain)


def _scattered(cube: Floats, sizes: tuple[int, ...]) -> Floats:
    """Each point is moved within its own piece of the cube. Otherwise layers in the data could keep in step with the
    lattice, and every cell would make the same error."""
    indices = np.indices(sizes[::-1]).reshape(3, -1)[::-1]
    widths = np.array([line(size, 0).weights[along] for size, along in zip(sizes, indices)])
    return np.clip(cube + (widths * ((_SCATTER @ indices + 0.5) % 1 - 0.5)).T, 0, 1)


@lru_cache(maxsize=256)
def _projection(coarse: Line, fine: Line) -> Floats:
    return coarse.lagrange(fine.points).T * fine.weights / coarse.weights[:, None]


@lru_cache(maxsize=256)
def _overlaps(coarse: Line, fine: Line) -> Floats:
    """Each point stands for a piece of the line that is as long as its weight. As (coarse, fine), in shares."""
    ends = np.cumsum(coarse.weights)[:, None]
    fine_ends = np.cumsum(fine.weights)
    lengths = np.minimum(ends, fine_ends) - np.maximum(ends - coarse.weights[:, None], fine_ends - fine.weights)
    lengths = np.maximum(lengths, 0)
    return lengths / lengths.sum(axis=1, keepdims=True)


def _along_each_axis(matrices: list[Floats], values: Floats) -> Floats:
    along_a, along_b, along_c = matrices
    count = len(values)
    values = values.reshape(-1, along_a.shape[1]) @ along_a.T
    values = along_b @ values.reshape(-1, along_b.shape[1], len(along_a))
    return (along_c @ values.reshape(count, along_c.shape[1], -1)).reshape(count, -1)
