"""Bending the tets on a CAD file's round faces. One that this would turn inside out is mended where it is."""

from dataclasses import dataclass
from functools import cache
from itertools import count

import numpy as np

from gpudg.bernstein.shapes import TET, reference
from gpudg.mesh.curved.curvature import edge_blend
from gpudg.mesh.curved.node_orders import EDGES, gmsh_nodes, lattice_places
from gpudg.meshing.native.library import NONE
from gpudg.meshing.native.tets import FACE_CORNERS, SOLID, TetArrays, TetMesh
from gpudg.meshing.nearby import edge_keys, edges_of, lengths_of
from gpudg.meshing.volume.round_faces import RoundFaces
from gpudg.support.arrays import Array, chunks, find_sorted

_EDGES = np.array(EDGES[TET])
_SPLITTING_ROUNDS = 4
_GENTLE_ROUNDS, _SHARE_KEPT = 8, 0.7  # of a bend, in each round of flattening; later ones leave none
_LEAST_JACOBIAN, _WORTH_SPLITTING, _DOUBTFUL = 0.04, 0.12, 0.25  # over the cell's largest
_SAMPLES = (7, 17)  # in each direction
_MOST_SAG, _LEAST_SAG = 0.25, 2e-4  # of an edge's length
_MOST_RISE = 30  # in the cost of a point's tets, as it is moved on to its face


@dataclass(frozen=True, eq=False, kw_only=True)
class Curved:
    tets: Array  # their numbers
    nodes: Array  # (tets, nodes, 3), in Gmsh's order


@dataclass(frozen=True, eq=False, kw_only=True)
class _Bends:
    keys: Array  # of the bent edges, rising
    offsets: Array  # (edges, order - 1, 3), of the nodes from the lower-numbered end on


class Curving:
    def __init__(self, mesh: TetMesh, faces: RoundFaces, is_round: Array, is_exact: Array, order: int) -> None:
        """By tag: whether its walls are to be curved, and whether they are or else are flat."""
        self._mesh = mesh
        self._faces = faces
        self._order = order
        self._is_round = is_round
        self._is_exact = is_exact

    def run(self) -> tuple[TetArrays, Curved]:
        self._mesh.start_curving()
        for splits_left in range(_SPLITTING_ROUNDS, -1, -1):
            self._move_points(self._mesh.arrays())
            arrays = self._mesh.arrays()
            bends = self._bends(arrays)
            curved = self._curved(arrays, bends, np.ones(len(bends.keys)))
            poor = curved.tets[_least_jacobians(curved.nodes, self._order) < _WORTH_SPLITTING]
            if not len(poor) or not splits_left:
                break
            self._mesh.split(self._edges_to_split(arrays, bends, poor))

        # What splitting has not mended is bent less.
        shares = np.ones(len(bends.keys))
        for done in count():
            bad = curved.tets[_least_jacobians(curved.nodes, self._order) < _LEAST_JACOBIAN]
            if not len(bad):  # it must come to that, since a tet with no bent edge is valid
                break
            is_theirs = np.isin(bends.keys, edge_keys(arrays.tets[bad][:, _EDGES]))
            shares[is_theirs] *= _SHARE_KEPT if done < _GENTLE_ROUNDS else 0
            curved = self._curved(arrays, bends, shares)
        return arrays, curved

    def _steps(self, places: Array, owners: Array, tags: Array, reaches: Array) -> Array:
        """Only the places that have a round face among their tags move."""
        pairs = np.unique(np.column_stack([owners, tags])[self._is_exact[tags]], axis=0)
        pairs = pairs[(np.bincount(owners, self._is_round[tags], len(places)) > 0)[pairs[:, 0]]]
        return self._faces.steps_on_to(places, pairs[:, 0], pairs[:, 1], reaches)

    def _move_points(self, arrays: TetArrays) -> None:
        points, owners = np.unique(arrays.walls, return_inverse=True)
        reaches = np.zeros(len(points))
        np.maximum.at(reaches, owners.ravel(), lengths_of(arrays.points[edges_of(arrays.walls).reshape(-1, 2)]) / 2)
        steps = self._steps(arrays.points[points], owners.ravel(), np.repeat(arrays.wall_tags, 3), reaches)
        self._mesh.push(points[steps.any(axis=1)], steps[steps.any(axis=1)], _MOST_RISE)

    def _bends(self, arrays: TetArrays) -> _Bends:
        sides = np.sort(edges_of(arrays.walls).reshape(-1, 2), axis=1)
        keys, firsts, numbers = np.unique(edge_keys(sides), return_index=True, return_inverse=True)
        ends = arrays.points[sides[firsts]]
        shares = np.arange(self._order + 1)[:, None] / self._order
        places = ends[:, :1] + shares * (ends[:, 1:] - ends[:, :1])
        owners = (numbers[:, None] * len(shares) + np.arange(len(shares))).ravel()
        reaches = np.repeat(_MOST_SAG * lengths_of(ends), len(shares))
        steps = self._steps(places.reshape(-1, 3), owners, np.repeat(arrays.wall_tags, 3 * len(shares)), reaches)
        steps = steps.reshape(places.shape)
        # An end that could not be moved on to its face takes the edge with it.
        offsets = (steps - (1 - shares) * steps[:, :1] - shares * steps[:, -1:])[:, 1:-1]
        is_bent = np.linalg.norm(offsets, axis=2).max(axis=1) > _LEAST_SAG * lengths_of(ends)
        is_bent &= np.linalg.norm(np.dstack([steps[:, 1:-1], offsets]), axis=2).min(axis=1) > 0
        is_bent &= ~np.isin(keys, edge_keys(arrays.tets[arrays.is_on_rim & (arrays.regions != SOLID)][:, _EDGES]))
        return _Bends(keys=keys[is_bent], offsets=offsets[is_bent])

    def _curved(self, arrays: TetArrays, bends: _Bends, shares: Array) -> Curved:
        """`shares` has how much of each edge's bend is kept."""
        order = self._order
        fluid = np.flatnonzero(arrays.regions != SOLID)
        rows, is_bent = find_sorted(bends.keys[shares > 0], edge_keys(arrays.tets[fluid][:, _EDGES]))
        numbers, rows, is_bent = (each[is_bent.any(axis=1)] for each in (fluid, rows, is_bent))
        tets = arrays.tets[numbers]
        on_edges = (shares[:, None, None] * bends.offsets)[shares > 0][rows] * is_bent[:, :, None, None]
        is_reversed = tets[:, _EDGES[:, 0]] > tets[:, _EDGES[:, 1]]
        on_edges[is_reversed] = on_edges[is_reversed][:, ::-1]

        lattice = gmsh_nodes(TET, order)
        weights = np.column_stack([order - lattice.sum(axis=1), lattice]) / order
        blend = edge_blend(TET, order)[1][lattice_places(TET, order, lattice)]
        nodes = weights @ arrays.points[tets] + blend @ on_edges.reshape(len(tets), blend.shape[1], 3)
        nodes[:, :4] = arrays.points[tets]
        is_whole = (~is_bent | (shares[shares > 0][rows] == 1)).all(axis=1)
        self._settle_faces(arrays, numbers, nodes, weights, is_whole)
        return Curved(tets=numbers, nodes=nodes)

    def _settle_faces(self, arrays: TetArrays, numbers: Array, nodes: Array, weights: Array, is_whole: Array) -> None:
        """Puts the nodes inside the round walls on their faces too. The blend of the edges alone leaves them short."""
        is_whole_by_tet = np.ones(len(arrays.tets), bool)
        is_whole_by_tet[numbers] = is_whole
        is_curved = np.isin(np.arange(len(arrays.tets)), numbers) | (arrays.regions == SOLID)
        for side, corners in enumerate(FACE_CORNERS):
            inner = np.flatnonzero((weights[:, corners] > 0).all(axis=1) & (weights[:, side] == 0))
            faces = arrays.tets[numbers][:, corners]
            tags = arrays.tags_at(faces)
            beyond = arrays.neighbours[numbers, side]
            rows = np.flatnonzero(
                (tags != NONE) & self._is_round[tags] & is_whole & (is_whole_by_tet & is_curved)[beyond]
            )
            places = nodes[rows[:, None], inner].reshape(-1, 3)
            longest = lengths_of(arrays.points[edges_of(faces[rows]).reshape(-1, 2)]).reshape(-1, 3).max(axis=1)
            reaches = np.repeat(0.03 * longest, len(inner))
            steps = self._steps(places, np.arange(len(places)), np.repeat(tags[rows], len(inner)), reaches)
            nodes[rows[:, None], inner] += steps.reshape(len(rows), len(inner), 3)

    def _edges_to_split(self, arrays: TetArrays, bends: _Bends, poor: Array) -> Array:
        """A tet whose bent edges meet has gone flat between them, and needs a point on the edge opposite. Any other is
        too thin for the bulge, which halves with the edge's length."""
        edges = arrays.tets[poor][:, _EDGES]
        lengths = lengths_of(arrays.points[edges.reshape(-1, 2)]).reshape(-1, len(_EDGES))
        is_bent = np.isin(edge_keys(edges), bends.keys)
        touches = (edges[:, :, None, :, None] == edges[:, None, :, None]).any(axis=(3, 4))
        on_a_wall = np.isin(edges, arrays.walls).all(axis=2)
        ends_are_bent = ((edges[:, :, :, None, None] == edges[:, None, None]).any(axis=4) & is_bent[:, None, None]).any(
            axis=3
        )
        is_opposite = ~is_bent & on_a_wall & ends_are_bent.all(axis=2) & ((touches & is_bent[:, None]).sum(axis=2) >= 2)
        choices = np.where(is_opposite.any(axis=1, keepdims=True), is_opposite, is_bent)
        return np.unique(np.sort(edges[np.arange(len(poor)), (lengths * choices).argmax(axis=1)], axis=1), axis=0)


@cache
def _slopes(order: int, samples: int) -> Array:
    """From a tet's nodes to its tangents at points all over it, as (points, 3, nodes)."""
    cell = reference(TET, order)
    places = cell.from_cube((np.indices([samples] * 3).reshape(3, -1).T / (samples - 1)).clip(1e-6, 1 - 1e-6))
    return cell.gradient(places).transpose(0, 2, 1) @ np.linalg.inv(cell.evaluate(gmsh_nodes(TET, order) / order))


def _least_jacobians(nodes: Array, order: int) -> Array:
    """Each over the cell's largest. A cell that seems poor is looked at more closely."""
    least = np.zeros(len(nodes))
    for samples in _SAMPLES:
        doubtful = np.flatnonzero(least < _DOUBTFUL)
        for part in chunks(len(doubtful), (1 << 20) // samples**3):
            own = nodes[doubtful[part]]
            jacobians = np.linalg.det(_slopes(order, samples) @ (own - own[:, :1])[:, None])
            least[doubtful[part]] = jacobians.min(axis=1) / np.abs(jacobians).max(axis=1)
    return least
