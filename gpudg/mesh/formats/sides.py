"""Surfaces that a file gives as sides of cells, rather than as elements of their own."""

import numpy as np

from gpudg.mesh.connect import face_keys
from gpudg.mesh.elements import Block, Elements
from gpudg.support.arrays import Array

# Each side's corners, counted from 1, in the order in which Abaqus numbers the sides.
SIDES = {
    "tet": ("123", "142", "243", "341"),
    "hex": ("1234", "5876", "1562", "2673", "3784", "4851"),
    "prism": ("123", "465", "1452", "2563", "3641"),
    "pyramid": ("1234", "152", "253", "354", "451"),
}


def side_nodes(block: Block, rows: Array | slice, corners: str) -> Array:
    """As (rows, 4); a triangle repeats its last."""
    return block.nodes[rows][:, np.array(list((corners + corners[-1])[:4]), int) - 1]


def add_sides(elements: Elements, block: Block, rows: Array, corners: str) -> Array:
    """Adds one side, given by its corners' numbers from 1, of some cells. Returns the places."""
    return add_faces(elements, side_nodes(block, rows, corners))


def add_faces(elements: Elements, nodes: Array) -> Array:
    """Adds (faces, 4) nodes, where a triangle repeats its last, and returns their places."""
    return elements.add("quad", nodes).places


def outer_sides(blocks: list[Block]) -> tuple[Array, Array]:
    """The sides that only one cell has: their (faces, 4) nodes, and the place of that cell."""
    solid = [block for block in blocks if block.dim == 3]
    if not solid:
        return np.zeros((0, 4), np.int64), np.zeros(0, np.int64)
    nodes = np.concatenate([side_nodes(block, slice(None), side) for block in solid for side in SIDES[block.kind]])
    owners = np.concatenate([block.places for block in solid for _ in SIDES[block.kind]])
    _, first, counts = np.unique(face_keys(nodes), return_index=True, return_counts=True)
    outer = np.sort(first[counts == 1])
    return nodes[outer], owners[outer]
