"""checkpoint.h5: an index over one file for each rank. A new one replaces it only when all its files are whole."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.acoustics.model import FIELDS
from gpudg.bernstein.shapes import SHAPE_NAMES, reference
from gpudg.discrete.layout import Layout, WallBatch
from gpudg.discrete.state import State
from gpudg.errors import InputError
from gpudg.results.directory import CHECKPOINT, PIECES, piece_name, remove_pieces
from gpudg.results.files import Pieces, link_pieces, new_hdf5, open_hdf5
from gpudg.results.slabs import Slabs, slab_edges
from gpudg.support.arrays import Array, ranges


def write(directory: Path, slabs: Slabs, state: State, time: float, record: dict[str, Any]) -> None:
    team, order, dtype = slabs.team, slabs.model.order, state.values.dtype
    stem = team.broadcast(_unused_stem(directory) if team.leads else "")
    rows = {shape: (FIELDS, reference(shape, order).size) for shape, count in enumerate(slabs.counts) if count}
    chunks = slabs.collect(state.get)
    try:
        with team.together():
            try:
                with new_hdf5(directory / piece_name(stem, team.rank)) as file:
                    for shape, row in rows.items():
                        file.create_dataset(SHAPE_NAMES[shape], (len(slabs.own(shape)), *row), dtype)
                    for shape, first, values in chunks:
                        file[SHAPE_NAMES[shape]][first : first + len(values)] = values
                    walls = file.create_group("walls")
                    for number, batch in enumerate(batch for batch in state.layout.walls if batch.state_count):
                        walls[f"{number}/keys"] = _wall_keys(state.layout, batch)
                        walls[f"{number}/states"] = batch.view(state.values).reshape(-1, batch.state_count)[
                            : batch.value_count
                        ]
            finally:
                list(chunks)  # after a failure, the other ranks still wait for this one's cells
        with team.together():
            if team.leads:
                with new_hdf5(directory / CHECKPOINT) as file:
                    file.attrs.update({"time": time, "order": order})
                    file["record"] = json.dumps(record)
                    file["pieces"] = [piece_name(stem, rank) for rank in range(team.size)]
                    for shape, row in rows.items():
                        counts = np.diff(slab_edges(slabs.counts[shape], team.size)).tolist()
                        pieces = [(piece_name(stem, rank), SHAPE_NAMES[shape], n) for rank, n in enumerate(counts)]
                        link_pieces(file.require_group("coefficients"), SHAPE_NAMES[shape], pieces, row, dtype)
                remove_pieces(directory, "state-", {stem})
    except InputError:
        (directory / piece_name(stem, team.rank)).unlink(missing_ok=True)
        raise


def read_record(directory: Path) -> dict[str, Any] | None:
    if not (directory / CHECKPOINT).exists():
        return None
    with open_hdf5(directory / CHECKPOINT) as file:
        return json.loads(file["record"][()])


def read_state(directory: Path, slabs: Slabs, state: State) -> None:
    with slabs.team.together():
        with open_hdf5(directory / CHECKPOINT) as file:
            pieces = {name: Pieces(dataset) for name, dataset in file["coefficients"].items()}
            files = [directory / name for name in file["pieces"].asstr()]
        _read_walls(files, state)
    slabs.distribute(lambda shape, start, stop: pieces[SHAPE_NAMES[shape]].read(start, stop), state.put)


def _unused_stem(directory: Path) -> str:
    used = (re.match(r"state-(\d+)\.", path.name) for path in (directory / PIECES).glob("state-*"))
    return f"state-{max((int(found[1]) for found in used if found), default=0) + 1}"


def _wall_keys(layout: Layout, batch: WallBatch) -> Array:
    """A number for each face value that is the same on any rank and back end."""
    cells, sides = np.divmod(batch.faces, 6)
    return ranges(
        ((layout.model.ids[cells] * 4 + layout.model.shapes[cells]) * 6 + sides) * 128,
        layout.face_sizes(batch.faces),
    )


def _read_walls(files: list[Path], state: State) -> None:
    batches = {batch: _wall_keys(state.layout, batch) for batch in state.layout.walls if batch.state_count}
    missing = sum(map(len, batches.values()))
    for path in files if batches else ():
        with open_hdf5(path) as file:
            for group in file["walls"].values():
                keys = group["keys"][()]
                for batch, wanted in batches.items():
                    _, own, saved = np.intersect1d(wanted, keys, assume_unique=True, return_indices=True)
                    if len(own) and group["states"].shape[1] == batch.state_count:
                        batch.view(state.values)[np.divmod(own, batch.lanes)] = group["states"][()][saved]
                        missing -= len(own)
    if missing:
        raise InputError(
            f"{files[0]}: holds the state of other wall models than this case's. Start again with --overwrite."
        )
