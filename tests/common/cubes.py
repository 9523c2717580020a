"""Unit cubes for tests, studies and benchmarks: warped, graded, and renumbered."""

from collections.abc import Callable

import numpy as np

from gpudg.mesh.box import box_elements
from gpudg.mesh.elements import Elements
from gpudg.support.arrays import Array

# Renumberings that generate every way of listing a cell, mirror images included.
_SYMMETRIES: dict[str, list[tuple[int, ...]]] = {
    "tet": [(1, 2, 3, 0), (1, 0, 2, 3)],
    "hex": [(1, 2, 3, 0, 5, 6, 7, 4), (0, 3, 7, 4, 1, 2, 6, 5), (4, 5, 6, 7, 0, 1, 2, 3)],
    "prism": [(1, 2, 0, 4, 5, 3), (0, 2, 1, 3, 5, 4), (3, 4, 5, 0, 1, 2)],
    "pyramid": [(1, 2, 3, 0, 4), (0, 3, 2, 1, 4)],
}


def cube(
    shape: str,
    cells: int | tuple[int, int, int],
    warp: float = 0.0,
    scramble: bool = False,
    move: Callable[[Array], Array] | None = None,
    seed: int = 1,
    has_a_middle: bool = False,
) -> Elements:
    """`warp` shifts nodes at random by that share of a cell, keeping the sides and the plane x = 1/2 flat.
    The volume groups are `box`, `left` and `right`, and `move` maps the points last of all. With
    `has_a_middle`, that plane is the surface group `middle`."""
    generator = np.random.default_rng(seed)
    counts = np.broadcast_to(cells, 3)
    elements = box_elements((1, 1, 1), counts.tolist(), shape)
    points = elements.points
    lattice = int(np.prod(counts + 1))
    elements.names |= {(3, 2): "left", (3, 3): "right"}
    for block in (block for block in elements.blocks if block.dim == 3):
        elements.join_by_tag(block, 2 + (points[block.nodes, 0].mean(axis=1) > 0.5))
        for _ in range(12 * scramble):
            turns = np.array([tuple(range(block.nodes.shape[1]))] + _SYMMETRIES[block.kind])
            block.nodes[...] = np.take_along_axis(block.nodes, generator.choice(turns, len(block.nodes)), axis=1)
    if has_a_middle:
        _add_the_middle(elements)
    free = (points > 0) & (points < 1) & ((points != 0.5) | [False, True, True])
    reach = np.where(np.arange(len(points)) < lattice, warp, warp / 2)[:, None] / counts
    points = points + reach * free * generator.uniform(-1, 1, points.shape)
    elements.points = move(points) if move else points
    elements.node_numbers = 1 + (generator.permutation(len(points)) if scramble else np.arange(len(points)))
    for block in elements.blocks:
        block.nodes[...] = elements.node_numbers[block.nodes]
    return elements


def _add_the_middle(elements: Elements) -> None:
    points = elements.points
    elements.names[2, 9] = "middle"
    for block in [block for block in elements.blocks if block.dim == 3]:
        nodes = block.nodes[points[block.nodes, 0].mean(axis=1) < 0.5]
        is_on_it = points[nodes, 0] == 0.5
        for count, kind in ((3, "triangle"), (4, "quad")):
            has_such_a_face = is_on_it.sum(axis=1) == count
            faces = nodes[has_such_a_face][is_on_it[has_such_a_face]].reshape(-1, count)
            if len(faces):
                _, y, z = np.moveaxis(points[faces] - points[faces].mean(axis=1, keepdims=True), 2, 0)
                in_turn = np.take_along_axis(faces, np.argsort(np.arctan2(z, y)), axis=1)
                elements.join(2, 9, elements.add(kind, in_turn).places)


def graded(ratio: float) -> Callable[[Array], Array]:
    """A `move` that makes cells at the origin about `ratio` times smaller than those opposite."""
    return lambda points: (ratio**points - 1) / (ratio - 1)


def wavy(strength: float) -> Callable[[Array], Array]:
    """A smooth map of the unit cube on itself, which keeps its sides flat. It folds at a strength of about 0.2."""

    def move(points: Array) -> Array:
        sines = np.sin(np.pi * points)
        shifted = np.roll(points, 1, axis=1) + 0.6 * np.roll(points, 2, axis=1)
        return points + strength * sines * np.cos(2.5 * shifted + [0.3, 1.1, 2])

    return move


def shell(points: Array) -> Array:
    """A `move` to a sixth of the shell between the radii 1 (at xmin) and 2 (at xmax). Its other sides are radial."""
    directions = np.column_stack([np.ones(len(points)), np.tan(np.pi / 2 * (points[:, 1:] - 0.5))])
    return directions * ((1 + points[:, 0]) / np.linalg.norm(directions, axis=1))[:, None]
