"""Writing snapshots: each goes to a few files in pieces/, and then into the index."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpudg.bernstein.shapes import SHAPE_NAMES, reference
from gpudg.cluster.team import Team
from gpudg.discrete.integrals import times
from gpudg.discrete.kinds import places_of
from gpudg.discrete.layout import Layout
from gpudg.discrete.left_out import in_cells, sounding
from gpudg.discrete.problem import Problem, key_of
from gpudg.discrete.state import State
from gpudg.results.directory import CELL_DATA, GEOMETRY, piece_name
from gpudg.results.field_index import FieldIndex, Step, step_stem
from gpudg.results.files import new_hdf5
from gpudg.results.lagrange import VTK_TYPES, lagrange_nodes
from gpudg.results.slabs import Chunk, Slabs, ValuesOf
from gpudg.support.arrays import Array

# A reader holds one file open for each writer, and HDF5 silently reads NaN from any that it cannot open.
MOST_WRITERS = 8


@cache
def node_values(shape: int, order: int) -> Array:
    """The basis at the Lagrange nodes."""
    return reference(shape, order).evaluate(lagrange_nodes(shape, order))


def holds_a_slab(team: Team) -> bool:
    """Whether each rank of a GPU run keeps its share of a snapshot in memory while that is written."""
    return 1 < team.size <= MOST_WRITERS


class Snapshots:
    """Every rank calls each method together with the others."""

    def __init__(
        self, directory: Path, team: Team, problem: Problem, counts: list[int], dtype: Any, background: bool
    ) -> None:
        """`counts` is the whole mesh's cells by shape. With `background`, a thread writes while a device steps on."""
        self._directory = directory
        self._team = team
        self._problem = problem
        self._dtype = np.dtype(dtype)
        self._slabs = Slabs(team, problem, counts, MOST_WRITERS)
        self._index = FieldIndex(directory, counts, problem.highest_order, problem.result_fields)
        # With more ranks, a writer's share may not fit in its memory, so it is written as it arrives.
        self._in_background = background and team.size <= MOST_WRITERS
        self._time = 0.0  # of the snapshot that is being written
        self._thread = ThreadPoolExecutor(1)
        self._writing: tuple[Future[None], Step] | None = None

    def last_time(self) -> float | None:
        """Of any that has been taken."""
        self.finish()
        return self._index.steps[-1].time if self._index.steps else None

    def record(self) -> dict[str, Any]:
        """For a checkpoint."""
        return {"geometry_ranks": self._index.geometry_writers, "steps": self._index.steps}

    def restore(self, record: dict[str, Any]) -> None:
        """Drops whatever was written after the checkpoint."""
        self._index.geometry_writers = record["geometry_ranks"]
        self._index.steps = [Step(*step) for step in record["steps"]]
        if self._index.steps:
            self._write_cell_data()  # the levels may have changed
        with self._team.together():
            if self._team.leads:
                self._index.write_afresh()

    def start(self, when: float, layout: Layout, fetched: Callable[[], Array]) -> None:
        """`fetched` waits for the state, and gives it."""
        if not self._index.geometry_writers:
            with self._slabs.collecting(self._node_positions) as chunks:
                self._write_geometry(chunks)
            self._write_cell_data()
            self._index.geometry_writers = self._slabs.slab_count

        def coefficients(cells: Array, shape: int) -> Array:
            state = State(layout, fetched())
            return state.physical(cells, state.get(cells, shape))

        self._time = when
        step = Step(when, self._slabs.slab_count, self._dtype.name)
        if self._in_background:
            self._writing = self._thread.submit(self._write_step, self._for_the_thread(coefficients)), step
            return
        with self._slabs.collecting(coefficients) as chunks:
            self._write_step(chunks)
        self._add_to_index(step)

    def is_busy(self) -> bool:
        return self._writing is not None and not self._writing[0].done()

    def finish(self) -> None:
        """Waits for the snapshot being written, if there is one."""
        if self._writing is None:
            return
        (writing, step) = self._writing
        self._writing = None
        with self._team.together():
            writing.result()
        self._add_to_index(step)

    def close(self) -> None:
        self._thread.shutdown()

    def _for_the_thread(self, values_of: ValuesOf) -> Iterable[Chunk]:
        """Only the main thread may use MPI, so ranks swap all their cells first."""
        chunks = self._slabs.collect(values_of)
        return list(chunks) if holds_a_slab(self._team) else chunks

    def _add_to_index(self, step: Step) -> None:
        self._index.steps.append(step)
        with self._team.together():
            if self._team.leads:
                self._index.write_for_new_step()

    def _own_piece(self, stem: str) -> AbstractContextManager[h5py.File | None]:
        number = self._slabs.own_number
        return nullcontext() if number is None else new_hdf5(self._directory / piece_name(stem, number))

    def _node_positions(self, cells: Array, shape: int) -> Array:
        return self._problem.geometry(cells).map(shape, lagrange_nodes(shape, self._problem.highest_order))

    def _node_rows(self, chunk: Chunk) -> slice:
        nodes = self._index.nodes[chunk.shape]
        return slice(nodes * chunk.rows.start, nodes * chunk.rows.stop)

    def _write_geometry(self, chunks: Iterable[Chunk]) -> None:
        with self._own_piece(GEOMETRY) as file:
            if file is None:
                return
            file["zero"] = np.zeros(1, np.int64)  # the first cell's offset
            first_nodes = {}
            for shape in self._slabs.shapes:
                own = self._slabs.own(shape)
                nodes = self._index.nodes[shape]
                first_nodes[shape] = self._index.first_node(shape) + nodes * own.start
                group = file.create_group(SHAPE_NAMES[shape])
                group.create_dataset("Points", (len(own) * nodes, 3), float)
                group.create_dataset("Connectivity", (len(own) * nodes,), np.int64)
                group["Offsets"] = first_nodes[shape] + nodes * np.arange(1, len(own) + 1)
                group["Types"] = np.full(len(own), VTK_TYPES[shape], np.uint8)
            for chunk in chunks:
                group = file[SHAPE_NAMES[chunk.shape]]
                rows = self._node_rows(chunk)
                group["Points"][rows] = chunk.values.reshape(-1, 3)
                group["Connectivity"][rows] = first_nodes[chunk.shape] + np.arange(rows.start, rows.stop)

    def _write_cell_data(self) -> None:
        """It is small, so the leader writes it all, in one file that a resumed run can replace."""
        problem = self._problem
        is_seen = ~self._problem.is_in_layer()
        labels = {name: values[is_seen] for name, values in problem.labels().items()}
        places = (np.cumsum([0, *self._slabs.counts])[problem.shapes] + problem.ids)[is_seen]
        parts = self._team.to_leader((places, labels))
        self._index.cell_data = list(labels)
        with self._team.together():
            if self._team.leads:
                in_order = np.argsort(np.concatenate([their_places for their_places, _ in parts]))
                with new_hdf5(self._directory / piece_name(CELL_DATA, 0)) as file:
                    for name in labels:
                        values = np.concatenate([their_labels[name] for _, their_labels in parts])
                        file[name] = values[in_order].astype(np.int64)

    def _nodal_values(self, chunk: Chunk, when: float) -> Array:
        """As (cells, fields, nodes)."""
        problem = self._problem
        nodes = lagrange_nodes(chunk.shape, self._problem.highest_order)
        values = times(chunk.values, node_values(chunk.shape, problem.highest_order).T)
        keys = key_of(chunk.shape, self._slabs.own(chunk.shape).start + np.r_[chunk.rows])
        for rows, left_out in in_cells(problem, sounding(problem, when), chunk.shape, keys, nodes):
            values[rows] += left_out.at(np.full(1, when)).reshape(len(rows), len(nodes), -1).swapaxes(1, 2)
        return problem.as_results(values.swapaxes(1, 2)).swapaxes(1, 2)

    def _write_step(self, chunks: Iterable[Chunk]) -> None:
        with self._own_piece(step_stem(len(self._index.steps))) as file, np.errstate(all="ignore"):
            if file is None:
                return
            for shape in self._slabs.shapes:
                count = len(self._slabs.own(shape)) * self._index.nodes[shape]
                for field in self._problem.result_fields:
                    file.create_dataset(f"{SHAPE_NAMES[shape]}/{field.name}", (count, *field.row_shape), self._dtype)
            for chunk in chunks:
                values = self._nodal_values(chunk, self._time).astype(self._dtype, copy=False)
                group = file[SHAPE_NAMES[chunk.shape]]
                rows = self._node_rows(chunk)
                for field, place in places_of(self._problem.result_fields).items():
                    group[field.name][rows] = values[:, place].transpose(0, 2, 1).reshape(-1, *field.row_shape)
