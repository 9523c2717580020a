"""Faces whose two sides differ. One launch writes all their replies, so the cells' kernels need not know of them."""

import numpy as np

from gpudg.backends.kernels import JOIN, JOIN_TASKS_IN_A_BLOCK
from gpudg.backends.protocol import Backend, DeviceArray, Launch
from gpudg.discrete.entries import Replies
from gpudg.discrete.layout import Layout
from gpudg.discrete.traces import trace_permutations
from gpudg.mesh.faces import are_quads, cell_of
from gpudg.support.arrays import Floats, Indices, blocks_for, ranges

TASK_SIZE = 5  # as in kernels/helpers/join.cuh


class Joins:
    def __init__(self, layout: Layout, backend: Backend) -> None:
        self._layout = layout
        self._backend = backend
        self._batch = layout.joins
        faces = self._batch.faces
        self._levels = layout.problem.levels[cell_of(faces)]
        self._kinds_across = layout.kinds_across[faces]
        self._first_columns = np.zeros(len(faces), np.int64)
        self._own_sizes = np.zeros(len(faces), np.int64)
        self._tasks: dict[int, DeviceArray] = {}  # by the coarsest level that is stepping
        if len(faces):
            self._matrices = backend.upload(self._all_columns())

    def link(self, together: Indices, alone: Indices, level_count: int) -> None:
        """Takes the slots that faces read in a step that the next coarser level joins, and in one that it does not."""
        layout = self._layout
        for coarsest in range(level_count):
            rows = np.flatnonzero(self._levels >= coarsest)
            if not len(rows):
                break
            faces = self._batch.faces[rows]
            runs = self._batch.runs[rows]
            other_slots = np.where(self._levels[rows] == coarsest, alone[faces], together[faces])
            other_sizes = layout.arriving_sizes(faces)
            own_sizes = self._own_sizes[rows]
            run_numbers = ranges(np.zeros(len(rows), np.int64), runs)
            by_face = [other_slots, other_sizes, layout.slots(faces), own_sizes]
            first_columns = np.repeat(self._first_columns[rows], runs)
            first_columns += run_numbers * np.repeat(other_sizes + own_sizes, runs)
            tasks = np.column_stack([first_columns, *(np.repeat(values, runs) for values in by_face)])
            self._tasks[coarsest] = self._backend.upload(tasks.astype(np.int64))

    def launches(self, coarsest: int, traces: DeviceArray) -> list[Launch]:
        if coarsest not in self._tasks:
            return []
        count = self._tasks[coarsest].size // TASK_SIZE
        arguments = {
            "traces": traces,
            "tasks": self._tasks[coarsest],
            "task_count": count,
            "matrices": self._matrices,
            "replies": traces[self._batch.trace_start :],
        }
        return [Launch(JOIN, blocks_for(count, JOIN_TASKS_IN_A_BLOCK), arguments)]

    def _all_columns(self) -> Floats:
        """Of every matrix, as flat [matrix][run][column][lane]. It notes where each face's start."""
        lanes = self._batch.lanes
        parts = []
        columns_so_far = 0
        for replies in self._layout.problem.replies(self._batch.faces):
            matrices, chosen = self._turned(replies)
            count, values, columns = matrices.shape
            padded = np.pad(matrices, ((0, 0), (0, -values % lanes), (0, 0)))
            parts.append(padded.reshape(count, -1, lanes, columns).swapaxes(2, 3).ravel())
            in_a_matrix = blocks_for(values, lanes) * columns
            self._first_columns[replies.rows] = columns_so_far + in_a_matrix * chosen
            self._own_sizes[replies.rows] = 0 if replies.from_own is None else values
            columns_so_far += count * in_a_matrix
        return np.concatenate(parts)

    def _turned(self, replies: Replies) -> tuple[Floats, Indices]:
        """Matrices that act on the other side's trace as it lies, and then on this side's; and each face's choice."""
        problem = self._layout.problem
        faces = self._batch.faces[replies.rows]
        beyond = problem.kinds[self._kinds_across[replies.rows[0]]]
        permutations = trace_permutations(beyond.order, bool(are_quads(problem.shapes, faces)[0]), beyond.trace_width)
        chosen = problem.orientations.ravel()[faces].astype(np.int64)
        if len(replies.from_other) > 1:
            permutations = permutations[chosen]
            chosen = np.arange(len(faces))
        matrices = np.take_along_axis(replies.from_other, np.argsort(permutations)[:, None], axis=2)
        if replies.from_own is not None:
            from_own = np.broadcast_to(replies.from_own, (len(matrices), *replies.from_own.shape[1:]))
            matrices = np.concatenate([matrices, from_own], axis=2)
        return matrices, chosen
