"""The built-in box."""

from collections.abc import Sequence

import numpy as np

from gpudg.bernstein.faces import CUBE_CORNERS, SIDE_CORNERS
from gpudg.mesh.elements import Elements
from gpudg.support.arrays import Array

SIDE_NAMES = ("xmin", "xmax", "ymin", "ymax", "zmin", "zmax")
_AROUND = SIDE_CORNERS[:, [0, 1, 3, 2]]
_HALVES = [[0, 1, 2], [0, 2, 3]]  # every cut side is cut from its lowest corner, so neighbours agree
_SIX_TETS = [(0, 1, 3, 7), (0, 3, 2, 7), (0, 2, 6, 7), (0, 6, 4, 7), (0, 4, 5, 7), (0, 5, 1, 7)]
_TWO_PRISMS = [(0, 1, 3, 4, 5, 7), (0, 3, 2, 4, 7, 6)]


def box_elements(size: Sequence[float], cells: Sequence[int], shape: str) -> Elements:
    """A box from the origin to `size`.

    A hybrid box has hexes at low x, tets at high x and z, prisms at high x and y, and pyramids
    where they meet. Opposite sides are cut alike, so that any pair can be periodic.
    """
    counts = np.array(cells)
    lattice = np.indices(counts + 1).reshape(3, -1).T
    at = np.indices(cells).reshape(3, -1).T
    cubes = np.ravel_multi_index(tuple(np.moveaxis(at[:, None] + CUBE_CORNERS, 2, 0)), tuple(counts + 1))
    points = lattice / counts * size

    high = 2 * at >= counts
    tets = np.full(len(at), shape == "tet") | (shape == "hybrid") & high[:, 0] & high[:, 2]
    prisms = np.full(len(at), shape == "prism") | (shape == "hybrid") & high[:, 0] & high[:, 1]
    wanted = np.column_stack([tets] * 4 + [tets | prisms] * 2).reshape(*cells, 6)
    cut = np.column_stack(
        [(wanted[..., s] | np.roll(wanted[..., s ^ 1], -1 if s % 2 else 1, s // 2)).ravel() for s in range(6)]
    )
    tets = cut.all(axis=1)
    prisms = (cut == [False] * 4 + [True] * 2).all(axis=1)
    hexes = ~cut.any(axis=1) & (shape != "pyramid")
    coned = ~(tets | prisms | hexes)

    elements = Elements("the box", np.vstack([points, points[cubes[coned]].mean(axis=1)]))
    elements.add("tet", cubes[tets][:, _SIX_TETS].reshape(-1, 4))
    elements.add("hex", cubes[hexes][:, [0, 1, 3, 2, 4, 5, 7, 6]])
    elements.add("prism", cubes[prisms][:, _TWO_PRISMS].reshape(-1, 6))
    bases = cubes[coned][:, _AROUND].reshape(-1, 4)
    apexes = np.repeat(len(points) + np.arange(coned.sum()), 6)
    split = cut[coned].ravel()
    elements.add("pyramid", np.column_stack([bases[~split], apexes[~split]]))
    elements.add("tet", np.column_stack([_triangles(bases[split]), np.repeat(apexes[split], 2)]))
    elements.names[3, 1] = "box"
    elements.join(3, 1, np.arange(elements.count))

    for side, name in enumerate(SIDE_NAMES):
        outer = at[:, side // 2] == side % 2 * (counts[side // 2] - 1)
        quads = cubes[outer][:, _AROUND[side]]
        split = cut[outer, side]
        elements.names[2, side + 1] = name
        elements.join(2, side + 1, elements.add("quad", quads[~split]).places)
        elements.join(2, side + 1, elements.add("triangle", _triangles(quads[split])).places)
    return elements


def _triangles(quads: Array) -> Array:
    return quads[:, _HALVES].reshape(-1, 3)
