"""fields.vtkhdf: virtual datasets over the files in pieces/.

It is written again after each snapshot, so it must stay short. Every 8 snapshots are therefore put behind one small
file of virtual datasets, a bundle, which never changes; and every 8 bundles behind another, and so on.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from gpudg.bernstein.shapes import SHAPE_NAMES
from gpudg.discrete.kinds import Field
from gpudg.results.directory import CELL_DATA, FIELDS, GEOMETRY, piece_name, remove_pieces
from gpudg.results.files import Piece, link_pieces, new_hdf5
from gpudg.results.lagrange import lagrange_nodes
from gpudg.results.slabs import slab_sizes
from gpudg.results.vtk_grid import start_grid

_IN_A_BUNDLE = 8


class Step(NamedTuple):
    """One snapshot. A checkpoint holds these three in this order."""

    time: float
    writers: int
    dtype: str


def step_stem(number: int) -> str:
    return f"step-{number:05d}"


class FieldIndex:
    def __init__(self, directory: Path, counts: list[int], order: int, fields: Sequence[Field]) -> None:
        """`counts` is the whole mesh's cells by shape."""
        self._directory = directory
        self._counts = counts
        self._order = order
        self._rows = {field.name: field.row_shape for field in fields}
        self.nodes = [len(lagrange_nodes(shape, order)) if count else 0 for shape, count in enumerate(counts)]
        self._point_count = int(np.dot(counts, self.nodes))
        self.geometry_writers = 0
        self.cell_data: list[str] = []
        self.steps: list[Step] = []

    def first_node(self, shape: int) -> int:
        return int(np.dot(self._counts[:shape], self.nodes[:shape]))

    def write_for_new_step(self) -> None:
        for bundle in _bundles_ending_at(len(self.steps)):
            self._write_bundle(bundle)
        self._write_top()

    def write_afresh(self) -> None:
        """Also removes the pieces of any later snapshots."""
        bundles = [bundle for end in range(1, len(self.steps) + 1) for bundle in _bundles_ending_at(end)]
        for bundle in bundles:
            self._write_bundle(bundle)
        if self.steps:
            self._write_top()
        else:
            (self._directory / FIELDS).unlink(missing_ok=True)
        remove_pieces(self._directory, "bundle-", set(map(_bundle_stem, bundles)))
        remove_pieces(self._directory, "step-", set(map(step_stem, range(len(self.steps)))))

    def _write_bundle(self, bundle: range) -> None:
        size = len(bundle) // _IN_A_BUNDLE
        with new_hdf5(self._directory / piece_name(_bundle_stem(bundle), 0)) as file:
            self._link_steps(file, [range(first, first + size) for first in bundle[::size]], beside_them=True)

    def _write_top(self) -> None:
        cell_count = sum(self._counts)
        writers = self.geometry_writers
        with new_hdf5(self._directory / FIELDS) as file:
            file.attrs.update({"order": self._order, "cells": self._counts})
            times = np.array([step.time for step in self.steps])
            root = start_grid(file, self._point_count, cell_count, times, self.cell_data, self._rows)
            link_pieces(root, "Points", self._pieces(GEOMETRY, writers, "Points"), (3,), float)
            link_pieces(root, "Connectivity", self._pieces(GEOMETRY, writers, "Connectivity"), (), np.int64)
            link_pieces(root, "Types", self._pieces(GEOMETRY, writers, "Types", by_node=False), (), np.uint8)
            ends = self._pieces(GEOMETRY, writers, "Offsets", by_node=False)
            link_pieces(root, "Offsets", [Piece(piece_name(GEOMETRY, 0), "zero", 1), *ends], (), np.int64)
            for name in self.cell_data:
                link_pieces(root["CellData"], name, [Piece(piece_name(CELL_DATA, 0), name, cell_count)], (), np.int64)
            self._link_steps(root["PointData"], _fewest_bundles(len(self.steps)), beside_them=False)

    def _link_steps(self, group: h5py.Group, parts: list[range], beside_them: bool) -> None:
        """Each part is one step or a bundle. `beside_them` says whether the group's file is in pieces/."""
        dtype = np.result_type(*{step.dtype for step in self.steps[parts[0].start : parts[-1].stop]})
        for name, row in self._rows.items():
            pieces = [piece for part in parts for piece in self._pieces_of_steps(part, name)]
            if beside_them:
                pieces = [Piece(Path(piece.file).name, piece.dataset, piece.rows) for piece in pieces]
            link_pieces(group, name, pieces, row, dtype)

    def _pieces_of_steps(self, part: range, name: str) -> list[Piece]:
        if len(part) > 1:
            return [Piece(piece_name(_bundle_stem(part), 0), name, len(part) * self._point_count)]
        return self._pieces(step_stem(part.start), self.steps[part.start].writers, name)

    def _pieces(self, stem: str, writers: int, name: str, by_node: bool = True) -> list[Piece]:
        pieces = []
        for shape, count in enumerate(self._counts):
            rows_for_a_cell = self.nodes[shape] if by_node else 1
            for writer, cells in enumerate(slab_sizes(count, writers)):
                pieces.append(Piece(piece_name(stem, writer), f"{SHAPE_NAMES[shape]}/{name}", cells * rows_for_a_cell))
        return pieces


def _bundle_stem(bundle: range) -> str:
    return f"bundle-{bundle.start:05d}-{bundle[-1]:05d}"


def _bundles_ending_at(count: int) -> list[range]:
    """Smallest first."""
    bundles = []
    size = _IN_A_BUNDLE
    while count % size == 0:
        bundles.append(range(count - size, count))
        size *= _IN_A_BUNDLE
    return bundles


def _fewest_bundles(count: int) -> list[range]:
    """That cover this many steps, with single steps at the end."""
    parts: list[range] = []
    while count:
        last = (_bundles_ending_at(count) or [range(count - 1, count)])[-1]
        parts.insert(0, last)
        count = last.start
    return parts
