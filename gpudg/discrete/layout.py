"""Where each cell's coefficients and each face's trace lie in the flat arrays that kernels work on.

    state:   | cell batch | cell batch | ... | walls' states |
    traces:  | zeros | cells' faces | replies of walls, joins and relays | other ranks' faces | replayed from a level |

A face reads the wave that arrives at it from one slot of the traces, so a cell's kernel need not know
whether that came from a neighbour, a wall, an unlike cell, another rank or another time-step level.
"""

from collections.abc import Callable

import numpy as np

from gpudg.bernstein.faces import face_size
from gpudg.discrete.batches import CellBatch, JoinBatch, RelayBatch, WallBatch, interleave
from gpudg.discrete.kinds import CellKind
from gpudg.discrete.problem import NO_WALL, Problem
from gpudg.discrete.traces import ORIENTATIONS, side_sizes, trace_permutations
from gpudg.mesh.faces import SIDES, are_quads, cell_of, face_of, side_of, sides_of_shape
from gpudg.mesh.geometry import Geometry
from gpudg.mesh.ordering import morton_keys
from gpudg.support.arrays import Array, blocks_for, find_sorted, groups_by, offsets, ranges

ALIGNMENT = 128  # values; a multiple of every vector width, and more than a face has points
_ZEROS_SLOT = 0


class Layout:
    def __init__(
        self, problem: Problem, cell_lanes: Callable[[CellKind], int], wall_lanes: int, join_lanes: int
    ) -> None:
        self.problem = problem
        self.state_size = 0
        widest_face = ALIGNMENT * max(kind.trace_width for kind in problem.kinds)
        self.trace_size = widest_face  # of zeros
        self._side_sizes = np.array([side_sizes(kind) for kind in problem.kinds])
        self.kinds_across = problem.kind_numbers_across()
        self._side_starts = np.cumsum(self._side_sizes, axis=1) - self._side_sizes

        # These three have one entry a cell.
        self.batch_of = np.zeros(len(problem), np.int64)
        self.row_of = np.zeros(len(problem), np.int64)
        self._trace_rows = np.zeros(len(problem), np.int64)
        self.cells = self._place_cells(cell_lanes)
        self.cell_state_size = self.state_size
        self.visible_cells = [batch for batch in self.cells if not batch.kind.is_in_layer]
        self.walls = self._place_walls(wall_lanes)
        self.joins = self._place_joins(join_lanes)
        self._answered_faces, self._reply_slots = self._find_replies()
        self.relays = self._place_relays(wall_lanes)

        # Orders of the cut's faces: each rank's finest level first, so that the levels stepping form one message.
        cut = problem.cut
        self.receive_order = np.lexsort((cut.keys, -cut.levels, cut.ranks))
        self.send_order = np.lexsort((cut.keys, -problem.levels[cell_of(cut.faces)], cut.ranks))
        self.halo_start = self.trace_size
        self._halo_slots = self._place_halo()

        self.faces_to_coarser = self._find_faces_to_coarser()
        self.replay_start = self.trace_size
        # Only one level replays at a time. The last block of a kernel may write past the end.
        by_level = np.bincount(
            problem.levels[cell_of(self.faces_to_coarser)], self.arriving_sizes(self.faces_to_coarser)
        )
        self.trace_size += _aligned(int(by_level.max(initial=0))) + widest_face  # a face may read past a narrower trace

    def face_sizes(self, faces: Array) -> Array:
        return self._side_sizes[self.problem.kind_numbers[cell_of(faces)], side_of(faces)]

    def arriving_sizes(self, faces: Array) -> Array:
        """Of what the other side of each sends."""
        orders = np.array([kind.order for kind in self.problem.kinds])[self.kinds_across[faces]]
        widths = np.array([kind.trace_width for kind in self.problem.kinds])[self.kinds_across[faces]]
        return widths * face_size(orders, are_quads(self.problem.shapes, faces))

    def slots(self, faces: Array) -> Array:
        """Where each face's outgoing wave starts in the traces."""
        cells = cell_of(faces)
        return self._trace_rows[cells] + self._side_starts[self.problem.kind_numbers[cells], side_of(faces)]

    def trace_indices(self, faces: Array) -> Array:
        """Of every value of those waves, face after face."""
        return ranges(self.slots(faces), self.face_sizes(faces))

    def cells_of_values(self, faces: Array) -> Array:
        """The cell that each of those values belongs to."""
        return np.repeat(cell_of(faces), self.face_sizes(faces))

    def arrival_slots(self) -> Array:
        """For every face, where the wave from its other side is found, as (cells * sides,)."""
        across = self.problem.neighbours.ravel()
        slots = np.where(across >= 0, self.slots(np.maximum(across, 0)), _ZEROS_SLOT)
        slots[self.problem.cut.faces] = self._halo_slots
        return slots

    def links(self, batch: CellBatch, arrival_slots: Array, quiet: bool) -> Array:
        """What the batch's kernel finds its arriving waves by, as flat [block][face][lane].

        The `quiet` ones pass over the relays between cells.
        """
        faces = face_of(batch.cells[:, None], sides_of_shape(batch.shape))
        links = self._unrelayed_links(faces, arrival_slots)
        relays = [relay for relay in self.relays if not relay.is_for_walls and not (quiet and relay.is_between_cells)]
        places, is_relayed = self._relayed_slots(faces, relays)
        links[is_relayed] = ORIENTATIONS * places[is_relayed]
        return interleave(links, batch.lanes, _ZEROS_SLOT)

    def indices_for_wall(self, batch: WallBatch) -> Array:
        """Of the outgoing waves that its model reads, face after face."""
        places, is_relayed = self._relayed_slots(batch.faces, [relay for relay in self.relays if relay.is_for_walls])
        return ranges(np.where(is_relayed, places, self.slots(batch.faces)), self.face_sizes(batch.faces))

    def indices_beyond(self, batch: WallBatch, arrival_slots: Array) -> Array:
        """Of the waves that come to a sheet from its other side, in the same order."""
        starts = offsets(self.face_sizes(batch.faces))
        found = np.empty(batch.value_count, np.int64)
        for rows in self.problem.like_faces(batch.faces):
            faces = batch.faces[rows]
            indices = self._indices_of(faces, arrival_slots[faces], self.problem.orientations.ravel()[faces])
            found[starts[rows, None] + np.arange(indices.shape[1])] = indices
        return found

    def relayed_indices(self, batch: RelayBatch, arrival_slots: Array) -> Array:
        """Of the waves that it passes on, in its faces' own order, as (faces, values).

        Where a plain wall is relayed, the relay does the reflecting in the cell's place.
        """
        problem = self.problem
        faces = batch.faces
        reads_its_own = problem.are_plain_walls(faces) | batch.is_for_walls
        links = np.where(reads_its_own, ORIENTATIONS * self.slots(faces), self._unrelayed_links(faces, arrival_slots))
        return self._indices_of(faces, *np.divmod(links, ORIENTATIONS))

    def _indices_of(self, faces: Array, slots: Array, orientations: Array) -> Array:
        """Of what some like faces read there, in their own order, as (faces, values)."""
        problem = self.problem
        kind = problem.kind_of(cell_of(faces)[0])
        permutations = trace_permutations(kind.order, bool(are_quads(problem.shapes, faces)[0]), kind.trace_width)
        return slots[:, None] + permutations[orientations]

    def _unrelayed_links(self, faces: Array, arrival_slots: Array) -> Array:
        """A wall's or a join's reply is in the face's own order."""
        links = ORIENTATIONS * arrival_slots[faces] + self.problem.orientations.ravel()[faces]
        places, has_a_reply = find_sorted(self._answered_faces, faces)
        links[has_a_reply] = ORIENTATIONS * self._reply_slots[places[has_a_reply]]
        return links

    def _relayed_slots(self, faces: Array, relays: list[RelayBatch]) -> tuple[Array, Array]:
        """Where a relay's reply to each face is, and whether it has one."""
        slots = np.full(faces.shape, -1)
        for relay in relays:
            places, is_relayed = find_sorted(relay.faces, faces)
            slots[is_relayed] = relay.trace_start + offsets(self.face_sizes(relay.faces))[places[is_relayed]]
        return slots, slots >= 0

    def _place_cells(self, cell_lanes: Callable[[CellKind], int]) -> list[CellBatch]:
        problem = self.problem
        if not len(problem):
            return []
        on_cut = np.zeros(len(problem), bool)
        on_cut[cell_of(problem.cut.faces)] = True
        nearness = morton_keys(Geometry(problem.corners).centres())
        batches: list[CellBatch] = []
        for cells in groups_by([problem.levels, on_cut, problem.kind_numbers], within=nearness):
            kind = problem.kind_of(cells[0])
            batch = CellBatch(
                kind=kind,
                level=int(problem.levels[cells[0]]),
                on_cut=bool(on_cut[cells[0]]),
                cells=cells,
                lanes=cell_lanes(kind),
                state_start=self.state_size,
                trace_start=self.trace_size,
            )
            self.batch_of[cells] = len(batches)
            self.row_of[cells] = np.arange(len(cells))
            self._trace_rows[cells] = batch.trace_start + kind.trace_size * np.arange(len(cells))
            self.state_size += _aligned(batch.state_size)
            self.trace_size += _aligned(batch.blocks * batch.lanes * kind.trace_size)
            batches.append(batch)
        return batches

    def _place_walls(self, lanes: int) -> list[WallBatch]:
        problem = self.problem
        faces = np.flatnonzero(problem.wall_numbers.ravel() != NO_WALL)
        numbers = problem.wall_numbers.ravel()[faces]
        levels = problem.levels[cell_of(faces)]
        batches = []
        for members in groups_by([numbers, levels], within=self.slots(faces)):
            number = int(numbers[members[0]])
            batch = WallBatch(
                number=number,
                level=int(levels[members[0]]),
                faces=faces[members],
                value_count=int(self.face_sizes(faces[members]).sum()),
                state_count=problem.walls[number].state_count,
                is_sheet=problem.walls[number].is_sheet,
                lanes=lanes,
                state_start=self.state_size,
                trace_start=self.trace_size,
            )
            self.state_size += _aligned(batch.value_count) * batch.state_count
            self.trace_size += _aligned(batch.value_count)
            batches.append(batch)
        return batches

    def _place_joins(self, lanes: int) -> JoinBatch:
        faces = self.problem.joined_faces()
        faces = faces[np.lexsort((self.slots(faces), -self.problem.levels[cell_of(faces)]))]
        runs = -(-self.face_sizes(faces) // lanes)
        batch = JoinBatch(faces=faces, runs=runs, lanes=lanes, trace_start=self.trace_size)
        self.trace_size += _aligned(lanes * int(runs.sum()))
        return batch

    def _find_replies(self) -> tuple[Array, Array]:
        """The faces that a wall or a join replies to, rising, and where each reply is."""
        faces = np.concatenate([self.joins.faces, *(batch.faces for batch in self.walls)])
        of_walls = (batch.trace_start + offsets(self.face_sizes(batch.faces)) for batch in self.walls)
        rising = np.argsort(faces)
        return faces[rising], np.concatenate([self.joins.slots, *of_walls])[rising]

    def _place_relays(self, lanes: int) -> list[RelayBatch]:
        relayed = self.problem.relayed
        keys = 2 * relayed.faces + relayed.for_a_wall
        in_order = np.lexsort((relayed.numbers, keys))
        keys, firsts, counts = np.unique(keys[in_order], return_index=True, return_counts=True)
        faces, are_for_walls = np.divmod(keys, 2)
        levels = self.problem.levels[cell_of(faces)]
        sizes = self.face_sizes(faces)
        is_inner = ~self.problem.are_walls(faces)
        batches = []
        for members in groups_by(
            [are_for_walls, is_inner, levels, sizes, are_quads(self.problem.shapes, faces), counts], within=faces
        ):
            batch = RelayBatch(
                level=int(levels[members[0]]),
                is_for_walls=bool(are_for_walls[members[0]]),
                is_between_cells=bool(is_inner[members[0]]),
                faces=faces[members],
                entries=in_order[firsts[members, None] + np.arange(counts[members[0]])],
                value_count=int(sizes[members].sum()),
                lanes=lanes,
                trace_start=self.trace_size,
            )
            self.trace_size += _aligned(batch.value_count)
            batches.append(batch)
        return batches

    def _place_halo(self) -> Array:
        """The slot that each of the cut's faces reads."""
        sizes = self.arriving_sizes(self.problem.cut.faces[self.receive_order])
        slots = np.zeros(len(sizes), np.int64)
        slots[self.receive_order] = self.halo_start + offsets(sizes)
        self.trace_size += _aligned(int(sizes.sum()))
        return slots

    def _find_faces_to_coarser(self) -> Array:
        problem = self.problem
        across = problem.neighbours.ravel()
        own_levels = np.repeat(problem.levels, SIDES)
        levels_beyond = np.where(across >= 0, problem.levels[cell_of(across)], own_levels)
        levels_beyond[problem.cut.faces] = problem.cut.levels
        return np.flatnonzero(levels_beyond < own_levels)


def _aligned(count: int) -> int:
    return blocks_for(count, ALIGNMENT) * ALIGNMENT
