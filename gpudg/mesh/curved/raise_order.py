"""High-order cells from linear ones, for meshes that are made here."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gpudg.bernstein.shapes import SHAPE_NAMES, reference
from gpudg.mesh.curved.node_orders import count_on_edges, gmsh_nodes
from gpudg.mesh.elements import Elements, NodeOrder
from gpudg.mesh.geometry import Geometry
from gpudg.support.arrays import Array


def with_order(elements: Elements, order: int, move: Callable[[Array], Array], complete: bool = True) -> Elements:
    """Each cell gets nodes of its own, in Gmsh's order, and then `move` maps all the (points, 3)."""
    numbers = np.arange(len(elements.points)) if elements.node_numbers is None else elements.node_numbers
    by_number = np.zeros((numbers.max() + 1, 3))
    by_number[numbers] = elements.points
    points = [elements.points]
    blocks = []
    next_number = len(by_number)
    for block in elements.blocks:
        if block.dim == 3:
            shape = SHAPE_NAMES.index(block.kind)
            lattice = gmsh_nodes(shape, order)[
                block.nodes.shape[1] : None if complete else count_on_edges(shape, order)
            ]
            straight = Geometry(by_number[block.nodes[:, reference(shape).corner_vertices]])
            points.append(straight.map(shape, lattice / order).reshape(-1, 3))
            added = next_number + np.arange(len(points[-1])).reshape(len(block.nodes), -1)
            next_number += added.size
            block = replace(block, nodes=np.hstack([block.nodes, added]))
        blocks.append(block)
    return replace(
        elements,
        points=move(np.concatenate(points)),
        node_numbers=np.r_[numbers, len(by_number) : next_number],
        blocks=blocks,
        node_order=NodeOrder.GMSH,
    )
