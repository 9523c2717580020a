"""Cells and faces that are given by their corners' positions, gathered into a mesh's elements."""

from dataclasses import dataclass, field

import numpy as np

from gpudg.bernstein.faces import CUBE_CORNERS
from gpudg.mesh.elements import CORNER_COUNTS, Elements, NodeOrder
from gpudg.meshing.volume.grid import Grid
from gpudg.support.arrays import Array

_HEX_CORNERS = CUBE_CORNERS[[0, 1, 3, 2, 4, 5, 7, 6]]  # in Gmsh's order
_ROUND_OFF = 1e-15


@dataclass
class Cells:
    """Corners that are exactly equal become one point."""

    _parts: list[tuple[str, Array, Array]] = field(default_factory=list)  # a kind, (n, nodes, 3), and (n,) groups
    _hexes: list[tuple[Array, Array, int]] = field(default_factory=list)  # points, (n, 8) numbers of them, a group

    def add(self, kind: str, positions: Array, groups: Array | int) -> None:
        if len(positions):
            self._parts.append((kind, positions, np.broadcast_to(groups, len(positions))))

    def add_hexes(self, grid: Grid, cubes: Array, group: int, rotation: Array) -> None:
        """They may be millions, so their points are numbered through the grid. `rotation` turns them back."""
        if not len(cubes):
            return
        shape = np.add(grid.shape, 1)
        numbers = np.ravel_multi_index(tuple((cubes[:, None] + _HEX_CORNERS).transpose(2, 0, 1)), shape)
        is_used = np.bincount(numbers.ravel(), minlength=shape.prod()) > 0
        points = grid.positions(np.argwhere(is_used.reshape(shape)))
        self._hexes.append((turned_back(points, rotation), (np.cumsum(is_used) - 1)[numbers], group))

    def elements(self, source: str, volume_names: list[str], surface_names: list[str]) -> Elements:
        """A volume's tag is its number and 1, and a surface's follows all of those."""
        corners = [positions[:, : CORNER_COUNTS[kind]].reshape(-1, 3) for kind, positions, _ in self._parts]
        points, numbers = _distinct_rows(np.concatenate([*(points for points, _, _ in self._hexes), *corners]))
        points[np.abs(points) < _ROUND_OFF * np.abs(points).max()] = 0
        elements = Elements(source, points, node_order=NodeOrder.GMSH)
        start = 0
        for own_points, nodes, group in self._hexes:
            elements.join(3, 1 + group, elements.add("hex", numbers[start + nodes]).places)
            start += len(own_points)
        for kind, positions, groups in self._parts:
            count = len(positions) * CORNER_COUNTS[kind]
            nodes = numbers[start : start + count].reshape(len(positions), -1)
            start = start + count
            further = positions[:, CORNER_COUNTS[kind] :]
            if further.size:
                own, own_numbers = _distinct_rows(further.reshape(-1, 3))
                nodes = np.hstack([nodes, len(elements.points) + own_numbers.reshape(len(positions), -1)])
                elements.points = np.concatenate([elements.points, own])
            block = elements.add(kind, nodes)
            elements.join_by_tag(block, 1 + groups + (len(volume_names) if block.dim == 2 else 0))
        names = [(3, name) for name in volume_names] + [(2, name) for name in surface_names]
        for tag, (dim, name) in enumerate(names, 1):
            if any(map(len, elements.members.get((dim, tag), ()))):
                elements.names[dim, tag] = name
        return elements


def turned_back(points: Array, rotation: Array) -> Array:
    """Not a matrix product, whose round-off could differ between two copies of a point."""
    return points[..., :1] * rotation[0] + points[..., 1:2] * rotation[1] + points[..., 2:] * rotation[2]


def _distinct_rows(points: Array) -> tuple[Array, Array]:
    in_order = np.lexsort(points.T)
    is_new = np.r_[True, (np.diff(points[in_order], axis=0) != 0).any(axis=1)]
    numbers = np.empty(len(points), np.int64)
    numbers[in_order] = np.cumsum(is_new) - 1
    return points[in_order[is_new]], numbers
