"""checkpoint.h5: an index over one file for each rank. A new one replaces it only when all its files are whole."""

import json
import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.bernstein.shapes import SHAPE_NAMES, SHAPES, reference
from gpudg.discrete.batches import WallBatch
from gpudg.discrete.layout import Layout
from gpudg.discrete.state import State
from gpudg.errors import InputError
from gpudg.mesh.faces import cell_of, face_of, side_of
from gpudg.results.directory import CHECKPOINT, PIECES, piece_name, remove_pieces
from gpudg.results.files import Piece, Pieces, link_pieces, new_hdf5, open_hdf5
from gpudg.results.slabs import Chunk, Slabs
from gpudg.support.arrays import Array, ranges

_KEYS_ON_A_FACE = 128


@dataclass(frozen=True, kw_only=True)
class Record:
    """All that a checkpoint holds besides the state. It is stored as JSON, under these names."""

    fingerprint: dict[str, str]
    clock: dict[str, Any]  # the members of a Clock
    guard: dict[str, Any]  # the members of a Guard
    steps: int
    time_step: float
    unknown_updates: int
    seconds: dict[str, float]
    energies: list[tuple[float, float]]  # each after its time
    samples: int  # of the receivers
    snapshots: dict[str, Any]  # from Snapshots.record


def write(directory: Path, slabs: Slabs, state: State, time: float, record: Record) -> None:
    team = slabs.team
    stem = team.broadcast(_unused_stem(directory) if team.leads else "")
    own_piece = directory / piece_name(stem, team.rank)
    try:
        with slabs.collecting(state.get) as chunks:
            _write_piece(own_piece, slabs, state, chunks)
        with team.together():
            if team.leads:
                _write_index(directory, stem, slabs, state, time, record)
                remove_pieces(directory, "state-", {stem})
    except InputError:
        own_piece.unlink(missing_ok=True)
        raise


def _row_shape(state: State, shape: int) -> tuple[int, int]:
    return state.problem.FIELDS, reference(shape, state.problem.order).size


def _write_piece(path: Path, slabs: Slabs, state: State, chunks: Iterable[Chunk]) -> None:
    with new_hdf5(path) as file:
        for shape in slabs.shapes:
            size = (len(slabs.own(shape)), *_row_shape(state, shape))
            file.create_dataset(SHAPE_NAMES[shape], size, state.values.dtype)
        for chunk in chunks:
            file[SHAPE_NAMES[chunk.shape]][chunk.rows] = chunk.values
        walls = file.create_group("walls")
        for number, batch in enumerate(_walls_with_memory(state.layout)):
            walls[f"{number}/keys"] = _wall_keys(state.layout, batch)
            walls[f"{number}/states"] = batch.view(state.values).reshape(-1, batch.state_count)[: batch.value_count]


def _write_index(directory: Path, stem: str, slabs: Slabs, state: State, time: float, record: Record) -> None:
    names = [piece_name(stem, rank) for rank in range(slabs.team.size)]
    with new_hdf5(directory / CHECKPOINT) as file:
        file.attrs.update({"time": time, "order": state.problem.order})
        file["record"] = json.dumps(asdict(record))
        file["pieces"] = names
        coefficients = file.create_group("coefficients")
        for shape in slabs.shapes:
            pieces = [Piece(name, SHAPE_NAMES[shape], rows) for name, rows in zip(names, slabs.sizes(shape))]
            link_pieces(coefficients, SHAPE_NAMES[shape], pieces, _row_shape(state, shape), state.values.dtype)


def read_record(directory: Path) -> Record | None:
    if not (directory / CHECKPOINT).exists():
        return None
    with open_hdf5(directory / CHECKPOINT) as file:
        return Record(**json.loads(file["record"][()]))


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


def _walls_with_memory(layout: Layout) -> list[WallBatch]:
    return [batch for batch in layout.walls if batch.state_count]


def _wall_keys(layout: Layout, batch: WallBatch) -> Array:
    """A number for each face value that is the same on any rank and back end."""
    cells = cell_of(batch.faces)
    cell_keys = layout.problem.ids[cells] * len(SHAPES) + layout.problem.shapes[cells]
    face_keys = face_of(cell_keys, side_of(batch.faces))
    return ranges(face_keys * _KEYS_ON_A_FACE, layout.face_sizes(batch.faces))


def _read_walls(files: list[Path], state: State) -> None:
    batches = {batch: _wall_keys(state.layout, batch) for batch in _walls_with_memory(state.layout)}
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
