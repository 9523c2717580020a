"""From the extra nodes of high-order cells to their curves."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from gpudg.bernstein.cell import MAX_ORDER
from gpudg.bernstein.shapes import SHAPE_NAMES, reference
from gpudg.mesh.curved.curves import Curves, rows_for
from gpudg.mesh.curved.node_orders import EDGES, count_on_edges, gmsh_nodes, lattice_places
from gpudg.mesh.elements import CORNER_COUNTS, Block, NodeOrder
from gpudg.mesh.geometry import Geometry
from gpudg.support.arrays import Array, chunks
from gpudg.support.text import position

_NOTICEABLE = 1e-5  # of the cell's size; text files round less than this
_MOST_QUADRATIC_NODES = (15, 27, 21, 19)  # by shape; some formats add the centres of triangles, which are left out
_HIGHEST_KNOWN_ORDER = 10
_NODES_IN_A_CHUNK = 1 << 17
_MOST_DISTANCES = 1 << 21


@dataclass(frozen=True, eq=False, kw_only=True)
class _HighOrderBlock:
    shape: int
    order: int
    nodes: Array  # (elements, nodes): the corners, and then the extra nodes that are used
    lattice: Array  # (extra nodes, 3): where those lie, in whole steps of 1 / order
    cells: Array  # (elements,)
    can_be_followed: bool

    def offsets(self, points: Array, rows: Array) -> tuple[Geometry, Array, Array]:
        """The straight cells; how far each extra node is from its place in them, as (cells, nodes, 3); and whether
        the file gives that node."""
        nodes = self.nodes[rows]
        extra = nodes[:, -len(self.lattice) :]
        straight = Geometry(points[nodes[:, reference(self.shape).corner_vertices]])
        is_given = extra != nodes[:, :1]
        offsets = points[extra] - straight.map(self.shape, self.lattice / self.order)
        return straight, np.where(is_given[:, :, None], offsets, 0), is_given

    def pieces(self, rows: Array) -> Iterator[Array]:
        return (rows[part] for part in chunks(len(rows), _NODES_IN_A_CHUNK // (self.order + 1) ** 3))


class Curvature:
    def __init__(self, points: Array, blocks: list[Block], cell_at: Array, node_order: NodeOrder, count: int) -> None:
        """`cell_at` has, for each place in the file, which of the `count` cells is defined there, or -1."""
        self._points = points
        with_extra_nodes = (block for block in blocks if block.nodes.shape[1] > CORNER_COUNTS[block.kind])
        self._blocks = [_high_order_block(points, block, cell_at, node_order) for block in with_extra_nodes]
        self._distances, self._shares = np.zeros((2, count))  # of each cell's furthest node; and over the cell's size
        for block in self._blocks:
            for rows in block.pieces(np.arange(len(block.cells))):
                straight, offsets, _ = block.offsets(points, rows)
                distances = np.linalg.norm(offsets, axis=2).max(axis=1)
                self._distances[block.cells[rows]] = distances
                self._shares[block.cells[rows]] = (distances - straight.round_off()) / straight.sizes()
        self.is_curved = self._shares > _NOTICEABLE
        self._curved_blocks = [block for block in self._blocks if self.is_curved[block.cells].any()]
        self.can_be_followed = all(block.can_be_followed for block in self._curved_blocks)

    def straightening_warning(self, corners: Array) -> str:
        where = self._points[corners[self._distances.argmax()]].mean(axis=0)
        if self.can_be_followed:
            remedy = "To have the curves followed, start afresh with `mesh.curved: true`"
        else:
            remedy = f"To have the curves followed, save quadratic cells, or a Gmsh mesh of order {MAX_ORDER} at most"
        return (
            f"{self.is_curved.sum()} high-order cells are curved, and are read by their corners. That moves nodes by "
            f"up to {self._distances.max():.3g} (near {position(where)}), or {100 * self._shares.max():.2g}% of a "
            f"cell. {remedy}."
        )

    def curves(self, is_mirrored: Array) -> Curves:
        """`is_mirrored` says which cells have had their r and s swapped."""
        if not self._curved_blocks:
            return Curves()
        order = max(block.order for block in self._curved_blocks)
        size = max(reference(block.shape, order).size for block in self._curved_blocks)
        rows_of_cells = rows_for(self.is_curved)
        bends = np.zeros((self.is_curved.sum(), size, 3))
        # What a curved cell shares with one that counts as straight must be exactly straight too.
        is_on_a_straight_cell = np.zeros(len(self._points), bool)
        for block in self._blocks:
            is_on_a_straight_cell[block.nodes[~self.is_curved[block.cells]]] = True

        for block in self._curved_blocks:
            indices = reference(block.shape, order).indices
            mirror = lattice_places(block.shape, order, indices[:, [1, 0, 2]])
            for rows in block.pieces(np.flatnonzero(self.is_curved[block.cells])):
                _, offsets, is_given = block.offsets(self._points, rows)
                offsets[is_on_a_straight_cell[block.nodes[rows, -len(block.lattice) :]]] = 0
                coefficients = _coefficients(block, _at_every_lattice_point(block, offsets, is_given), order)
                cells = block.cells[rows]
                coefficients[is_mirrored[cells]] = coefficients[is_mirrored[cells]][:, mirror]
                bends[rows_of_cells[cells], : len(indices)] = coefficients
        return Curves(order, rows_of_cells, bends)


def _high_order_block(points: Array, block: Block, cell_at: Array, node_order: NodeOrder) -> _HighOrderBlock:
    shape = SHAPE_NAMES.index(block.kind)
    corner_count = CORNER_COUNTS[block.kind]
    cells = cell_at[block.places]
    nodes = block.nodes[cells >= 0]
    count = block.nodes.shape[1]
    orders = range(2, _HIGHEST_KNOWN_ORDER + 1)
    complete = next((order for order in orders if len(gmsh_nodes(shape, order)) == count), None)
    incomplete = next((order for order in orders if count_on_edges(shape, order) == count), None)
    if node_order is NodeOrder.GMSH:
        order = complete or incomplete or 2
        is_understood = True
        lattice = gmsh_nodes(shape, order)[corner_count:count]
    else:
        is_quadratic = count <= _MOST_QUADRATIC_NODES[shape]
        order = 2 if is_quadratic else complete or incomplete or 6
        is_understood = node_order is NodeOrder.OWN and (is_quadratic or complete is not None)
        last = count if count == count_on_edges(shape, order) else None
        columns, lattice = _matched(points, nodes, shape, order, gmsh_nodes(shape, order)[corner_count:last])
        nodes = nodes[:, np.r_[:corner_count, corner_count + columns]]
    return _HighOrderBlock(
        shape=shape,
        order=order,
        nodes=nodes,
        lattice=lattice,
        cells=cells[cells >= 0],
        can_be_followed=is_understood and order <= MAX_ORDER,
    )


def _matched(points: Array, nodes: Array, shape: int, order: int, lattice: Array) -> tuple[Array, Array]:
    """Which extra nodes lie at which of these lattice points. Formats differ, so this is found from the cells: it is
    the pairing with the least sum of squared distances, which a bend that moves many nodes alike does not change."""
    from scipy.optimize import linear_sum_assignment

    corner_count = len(reference(shape).vertices)
    most_cells = max(_MOST_DISTANCES // (nodes.shape[1] * len(lattice)), 1)
    # The cells that leave out the fewest nodes go first.
    sample = nodes[np.argsort((nodes == nodes[:, :1]).sum(axis=1), kind="stable")[:most_cells]]
    straight = Geometry(points[sample[:, reference(shape).corner_vertices]])
    extra = sample[:, corner_count:]
    squares = ((points[extra][:, :, None] - straight.map(shape, lattice / order)[:, None]) ** 2).sum(axis=3)
    weights = (extra != sample[:, :1]) / straight.sizes()[:, None] ** 2
    columns, places = linear_sum_assignment(np.einsum("cn,cnl->nl", weights, squares))
    return columns, lattice[places]


def _at_every_lattice_point(block: _HighOrderBlock, offsets: Array, is_given: Array) -> Array:
    """As (cells, lattice points, 3). An edge with no node stays straight, and faces and insides follow the edges."""
    places = lattice_places(block.shape, block.order, block.lattice)
    everywhere = np.zeros((len(offsets), reference(block.shape, block.order).size, 3))
    everywhere[:, places] = offsets
    edge_places, blend = edge_blend(block.shape, block.order)
    everywhere = blend @ everywhere[:, edge_places]
    everywhere[:, places] = np.where(is_given[:, :, None], offsets, everywhere[:, places])
    return everywhere


@cache
def edge_blend(shape: int, order: int) -> tuple[Array, Array]:
    """The places of the edges' nodes, and the matrix from displacements there to those at every lattice point.

    On a face it depends on that face's edges alone, and not on how the face is numbered, so neighbours agree.
    """
    linear = reference(shape)
    vertex_places = lattice_places(shape, 1, linear.vertices.astype(int))
    weights = linear.evaluate(reference(shape, order).indices / order)[:, vertex_places]  # of each vertex
    edges = np.array(EDGES[shape])
    directions = linear.vertices[edges[:, 1]] - linear.vertices[edges[:, 0]]
    functions = []
    for (first, second), direction in zip(edges, directions):
        # The length of the cell's section along the edge: it shrinks across a triangle, and not across a quadrilateral.
        width = weights[:, edges[~np.cross(directions, direction).any(axis=1)].ravel()].sum(axis=1)
        nearness = weights[:, first] + weights[:, second]
        along = np.divide(weights[:, second], nearness, out=np.zeros_like(width), where=nearness > 1e-12)
        bubble = nearness * width * along * (1 - along)
        functions += [bubble * (width * (2 * along - 1)) ** power for power in range(order - 1)]
    on_edges = gmsh_nodes(shape, order)[len(linear.vertices) : count_on_edges(shape, order)]
    places = lattice_places(shape, order, on_edges)
    values = np.column_stack(functions)
    return places, values @ np.linalg.inv(values[places])


def _coefficients(block: _HighOrderBlock, values: Array, order: int) -> Array:
    """From values at the block's lattice to Bernstein coefficients of an order that may be higher."""
    own = reference(block.shape, block.order)
    at_the_lattice = own.evaluate(own.indices / own.order)
    columns: Array = np.linalg.solve(at_the_lattice, values.transpose(1, 0, 2).reshape(own.size, -1))
    if order > block.order:
        higher = reference(block.shape, order)
        lattice = higher.indices / order
        columns = np.linalg.solve(higher.evaluate(lattice), own.evaluate(lattice) @ columns)
    return columns.reshape(len(columns), -1, 3).transpose(1, 0, 2)
