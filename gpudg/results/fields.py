"""fields.vtkhdf: an index of virtual datasets, over one file for each snapshot and rank."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.bernstein.shapes import SHAPE_NAMES, reference
from gpudg.discrete.integrals import times
from gpudg.discrete.layout import Layout
from gpudg.discrete.state import State
from gpudg.mesh.geometry import Geometry
from gpudg.results.directory import FIELDS, piece_name, remove_pieces
from gpudg.results.files import Piece, link_pieces, new_hdf5
from gpudg.results.lagrange import VTK_TYPES, lagrange_nodes
from gpudg.results.slabs import Chunk, Slabs, slab_sizes
from gpudg.support.arrays import Array

Chunks = Iterable[Chunk]
_ALWAYS_INDEXED = 32  # snapshots


@cache
def node_values(shape: int, order: int) -> Array:
    """The basis at the Lagrange nodes."""
    return reference(shape, order).evaluate(lagrange_nodes(shape, order))


class Snapshots:
    """With `background`, a thread writes each snapshot while the device steps on."""

    def __init__(self, directory: Path, slabs: Slabs, dtype: Any, background: bool) -> None:
        self._directory, self._slabs, self._team, self._dtype = directory, slabs, slabs.team, np.dtype(dtype)
        self._order = slabs.problem.order
        self._shapes = [shape for shape, count in enumerate(slabs.counts) if count]
        self._nodes = [len(lagrange_nodes(shape, self._order)) if n else 0 for shape, n in enumerate(slabs.counts)]
        self._background, self._thread = background, ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None
        self._writing_time = 0.0
        self._geometry_ranks, self._indexed, self._index_due = 0, -1, 0.0
        self._steps: list[tuple[float, int, str]] = []  # time, and how many ranks wrote it in what type

    def record(self) -> dict[str, Any]:
        return {"geometry_ranks": self._geometry_ranks, "steps": self._steps}

    def restore(self, record: dict[str, Any]) -> None:
        """Drops whatever was written after the checkpoint."""
        self._geometry_ranks, self._steps = record["geometry_ranks"], record["steps"]
        with self._team.together():
            if self._team.leads:
                self.update_index()
                remove_pieces(self._directory, "step-", {_stem(n) for n in range(len(self._steps))})

    def start(self, when: float, layout: Layout, fetched: Callable[[], Array]) -> None:
        if not self._geometry_ranks:
            corners = self._ordered(lambda cells, shape: self._slabs.problem.corners[cells])
            with self._team.together():
                self._write_geometry(corners)
            self._geometry_ranks = self._team.size
        chunks = self._ordered(lambda cells, shape: State(layout, fetched()).physical(cells, shape))

        self._writing, self._writing_time = self._thread.submit(self._write_step, chunks), when
        if not self._background:
            self.finish()

    def is_busy(self) -> bool:
        return self._writing is not None and not self._writing.done()

    def finish(self) -> None:
        """Waits for the snapshot being written, if there is one, and adds it to the index."""
        if self._writing is None:
            return
        writing, self._writing = self._writing, None
        with self._team.together():
            writing.result()
        self._steps.append((self._writing_time, self._team.size, self._dtype.name))
        with self._team.together():
            if self._team.leads and (len(self._steps) <= _ALWAYS_INDEXED or time.monotonic() > self._index_due):
                self.update_index()

    def update_index(self) -> None:
        if self._indexed != len(self._steps):
            started = time.monotonic()
            self._write_index()
            self._indexed, self._index_due = len(self._steps), started + 10 * (time.monotonic() - started)

    def close(self) -> None:
        self._thread.shutdown()

    def _ordered(self, values_of: Callable[[Array, int], Array]) -> Chunks:
        """Ranks swap their cells at once, so that a failed write on one cannot leave the others waiting."""
        chunks = self._slabs.collect(values_of)
        return chunks if self._team.size == 1 else list(chunks)

    def _write_geometry(self, chunks: Chunks) -> None:
        first_nodes = np.cumsum([0, *np.multiply(self._slabs.counts, self._nodes)])
        with new_hdf5(self._directory / piece_name("geometry", self._team.rank)) as file:
            for shape in self._shapes:
                count, nodes, group = (
                    len(self._slabs.own(shape)),
                    self._nodes[shape],
                    file.create_group(SHAPE_NAMES[shape]),
                )
                group.create_dataset("Points", (count * nodes, 3), float)
                group.create_dataset("Connectivity", (count * nodes,), np.int64)
                group["Offsets"] = first_nodes[shape] + nodes * (self._slabs.own(shape).start + 1 + np.arange(count))
                group["Types"] = np.full(count, VTK_TYPES[shape], np.uint8)
            file["zero"] = np.zeros(1, np.int64)
            for chunk in chunks:
                shape, row, corners = chunk.shape, chunk.rows.start, chunk.values
                group, nodes = file[SHAPE_NAMES[shape]], self._nodes[shape]
                rows = slice(row * nodes, (row + len(corners)) * nodes)
                group["Points"][rows] = Geometry(corners).map(shape, lagrange_nodes(shape, self._order)).reshape(-1, 3)
                group["Connectivity"][rows] = (
                    first_nodes[shape] + self._slabs.own(shape).start * nodes + np.arange(rows.start, rows.stop)
                )

    def _write_step(self, chunks: Chunks) -> None:
        with (
            new_hdf5(self._directory / piece_name(_stem(len(self._steps)), self._team.rank)) as file,
            np.errstate(all="ignore"),
        ):
            for shape in self._shapes:
                count = len(self._slabs.own(shape)) * self._nodes[shape]
                file.create_dataset(f"{SHAPE_NAMES[shape]}/pressure", (count,), self._dtype)
                file.create_dataset(f"{SHAPE_NAMES[shape]}/velocity", (count, 3), self._dtype)
            for chunk in chunks:
                shape, row, coefficients = chunk.shape, chunk.rows.start, chunk.values
                values = times(coefficients, node_values(shape, self._order).T).astype(self._dtype, copy=False)
                rows = slice(row * self._nodes[shape], (row + len(values)) * self._nodes[shape])
                file[SHAPE_NAMES[shape]]["pressure"][rows] = values[:, 0].ravel()
                file[SHAPE_NAMES[shape]]["velocity"][rows] = values[:, 1:].transpose(0, 2, 1).reshape(-1, 3)

    def _pieces(self, stem: str, ranks: int, name: str, by_node: bool = True) -> list[Piece]:
        return [
            Piece(
                piece_name(stem, rank),
                f"{SHAPE_NAMES[shape]}/{name}",
                int(cells) * (self._nodes[shape] if by_node else 1),
            )
            for shape in self._shapes
            for rank, cells in enumerate(slab_sizes(self._slabs.counts[shape], ranks))
        ]

    def _write_index(self) -> None:
        if not self._steps:
            (self._directory / FIELDS).unlink(missing_ok=True)
            return
        count, points = len(self._steps), int(np.dot(self._slabs.counts, self._nodes))
        with new_hdf5(self._directory / FIELDS) as file:
            file.attrs.update({"order": self._order, "cells": self._slabs.counts})
            root = file.create_group("VTKHDF")
            root.attrs.update({"Version": [2, 0], "Type": np.bytes_("UnstructuredGrid")})
            root["NumberOfPoints"], root["NumberOfConnectivityIds"] = [points], [points]
            root["NumberOfCells"] = [sum(self._slabs.counts)]
            ranks = self._geometry_ranks
            link_pieces(root, "Points", self._pieces("geometry", ranks, "Points"), (3,), float)
            link_pieces(root, "Connectivity", self._pieces("geometry", ranks, "Connectivity"), (), np.int64)
            link_pieces(root, "Types", self._pieces("geometry", ranks, "Types", False), (), np.uint8)
            ends = self._pieces("geometry", ranks, "Offsets", False)
            link_pieces(root, "Offsets", [Piece(piece_name("geometry", 0), "zero", 1), *ends], (), np.int64)

            steps = root.create_group("Steps")
            steps.attrs["NSteps"] = count
            steps["Values"] = [when for when, _, _ in self._steps]
            steps["NumberOfParts"] = np.ones(count, np.int64)
            for name in ("PartOffsets", "PointOffsets", "CellOffsets", "ConnectivityIdOffsets"):
                steps[name] = np.zeros(count, np.int64)
            dtype = np.result_type(*{kind for _, _, kind in self._steps})
            for name, row in (("pressure", ()), ("velocity", (3,))):
                pieces = [
                    piece
                    for n, (_, ranks, _) in enumerate(self._steps)
                    for piece in self._pieces(_stem(n), ranks, name)
                ]
                link_pieces(root.require_group("PointData"), name, pieces, row, dtype)
                steps[f"PointDataOffsets/{name}"] = points * np.arange(count)


def _stem(number: int) -> str:
    return f"step-{number:05d}"
