"""Surfaces given as numbered sides of cells, as Exodus and Abaqus give them."""

import numpy as np

from gpudg.mesh.elements import Block, Elements
from gpudg.support.arrays import Array


def add_sides(elements: Elements, block: Block, rows: Array, corners: str) -> Array:
    """Adds one side, given by its corners' numbers from 1, of some cells. Returns the places."""
    nodes = block.nodes[rows][:, np.array(list(corners), int) - 1]
    return elements.add("triangle" if len(corners) == 3 else "quad", nodes).places
