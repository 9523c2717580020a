"""Parts of a checkpoint that each rank writes as it holds them, with keys that are the same on any rank."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from gpudg.discrete.state import State
from gpudg.errors import InputError
from gpudg.mesh.faces import cell_of, face_of, side_of
from gpudg.results.files import open_hdf5
from gpudg.support.arrays import Array, chunks, ranges

_KEYS_ON_A_FACE = 128  # for each number that a point sends
_OTHERS = {"walls": "other wall models", "cells": "cells of other orders", "memory": "other materials"}
_VALUES_IN_A_CHUNK = 1 << 20


@dataclass(frozen=True, eq=False, kw_only=True)
class KeyedRows:
    group: str
    keys: Array
    row_shape: tuple[int, ...]
    get: Callable[[Array], Array]  # takes the numbers of some rows
    put: Callable[[Array, Array], None]  # takes those, and their values


def hidden_rows(state: State, with_seen_fields: bool) -> list[KeyedRows]:
    """The walls' states, the cells of a matched layer, and the other cells' memory, or else all their fields."""
    layout = state.layout
    problem = layout.problem
    keys_on_a_face = _KEYS_ON_A_FACE * max(kind.trace_width for kind in problem.kinds)
    found = []
    for wall in (batch for batch in layout.walls if batch.state_count):
        face_keys = face_of(problem.keys(cell_of(wall.faces)), side_of(wall.faces))
        keys = ranges(face_keys * keys_on_a_face, layout.face_sizes(wall.faces))
        found.append(_rows_of(wall.view(state.values), "walls", keys))
    for batch in layout.cells:
        view = batch.view(state.values)
        keys = problem.keys(batch.cells)
        if batch.kind.is_in_layer:
            found.append(_rows_of(view, "layer", keys))
        elif with_seen_fields:
            found.append(_rows_of(view, "cells", keys))
        elif batch.kind.components > batch.kind.seen_components:
            found.append(_rows_of(view[:, :, batch.kind.seen_components :], "memory", keys))
    return found


def _rows_of(view: Array, group: str, keys: Array) -> KeyedRows:
    """`view` is a batch's, as (blocks, lanes, ...)."""
    lanes = view.shape[1]

    def get(rows: Array) -> Array:
        return view[np.divmod(rows, lanes)]

    def put(rows: Array, values: Array) -> None:
        view[np.divmod(rows, lanes)] = values

    return KeyedRows(group=group, keys=keys, row_shape=view.shape[2:], get=get, put=put)


def write_rows(file: h5py.File, tables: list[KeyedRows], dtype: np.dtype[np.floating]) -> None:
    file.create_group("walls")
    for table in tables:
        group = file.require_group(table.group)
        own = group.create_group(str(len(group)))
        own["keys"] = table.keys
        states = own.create_dataset("states", (len(table.keys), *table.row_shape), dtype)
        for part in _parts(len(table.keys), table):
            states[part] = table.get(np.arange(part.start, part.stop))


def read_rows(files: list[Path], tables: list[KeyedRows]) -> None:
    missing = {table: len(table.keys) for table in tables}
    for path in files if tables else ():
        with open_hdf5(path) as file:
            for table in tables:
                for saved in file.get(table.group, {}).values():
                    if saved["states"].shape[1:] == table.row_shape:
                        missing[table] -= _copy_shared_rows(saved, table)
    if short := [table.group for table, count in missing.items() if count]:
        what = _OTHERS.get(short[0], f"another {short[0]}")
        raise InputError(f"{files[0]}: holds the state of {what} than this case's. Start again with --overwrite.")


def _copy_shared_rows(saved: h5py.Group, table: KeyedRows) -> int:
    """Returns how many there were."""
    _, own, theirs = np.intersect1d(table.keys, saved["keys"][()], assume_unique=True, return_indices=True)
    for part in _parts(len(saved["keys"]), table):
        within = (theirs >= part.start) & (theirs < part.stop)
        if within.any():
            table.put(own[within], saved["states"][part][theirs[within] - part.start])
    return len(own)


def _parts(count: int, table: KeyedRows) -> list[slice]:
    return list(chunks(count, _VALUES_IN_A_CHUNK // int(np.prod(table.row_shape))))
