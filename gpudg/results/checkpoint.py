"""checkpoint.h5: an index over one file for each rank. A new one replaces it only when all its files are whole."""

import json
import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from gpudg.bernstein.shapes import SHAPE_NAMES, reference
from gpudg.cluster.team import Team
from gpudg.discrete.problem import Problem
from gpudg.discrete.state import State
from gpudg.errors import InputError
from gpudg.results.directory import CHECKPOINT, PIECES, piece_name, remove_pieces
from gpudg.results.files import Piece, Pieces, link_pieces, new_hdf5, open_hdf5
from gpudg.results.keyed_rows import KeyedRows, hidden_rows, read_rows, write_rows
from gpudg.results.slabs import Chunk, Slabs
from gpudg.support.arrays import Array

_TRANSFORMS = "transforms"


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
    has_zones: bool = False  # whether the cells round a source may leave out its direct sound
    planned_duration: float | None = None  # that `order: auto` chose for


@dataclass(frozen=True, eq=False, kw_only=True)
class Contents:
    state: State
    time: float
    record: Record
    more_rows: list[KeyedRows]  # this rank's
    transforms: dict[str, Array]  # the leader's


def write(directory: Path, slabs: Slabs, contents: Contents) -> None:
    team = slabs.team
    stem = team.broadcast(_unused_stem(directory) if team.leads else "")
    own_piece = directory / piece_name(stem, team.rank)
    try:
        with slabs.collecting(contents.state.get) as chunks:
            _write_piece(own_piece, slabs, contents, chunks)
        with team.together():
            if team.leads:
                _write_index(directory, stem, slabs, contents)
                remove_pieces(directory, "state-", {stem})
    except InputError:
        own_piece.unlink(missing_ok=True)
        raise


def checkpoint_slabs(team: Team, problem: Problem, counts: list[int]) -> Slabs:
    """`counts` is the whole mesh's cells by shape. Cells of several bases make no table, so then there are no slabs,
    and each rank writes its own cells as keyed rows."""
    return Slabs(team, problem, counts if problem.has_one_basis else [0] * len(counts))


def _row_shape(state: State, shape: int) -> tuple[int, int]:
    return state.problem.seen_components, reference(shape, state.problem.highest_order).size


def _write_piece(path: Path, slabs: Slabs, contents: Contents, chunks: Iterable[Chunk]) -> None:
    state = contents.state
    with new_hdf5(path) as file:
        for shape in slabs.shapes:
            size = (len(slabs.own(shape)), *_row_shape(state, shape))
            file.create_dataset(SHAPE_NAMES[shape], size, state.values.dtype)
        for chunk in chunks:
            file[SHAPE_NAMES[chunk.shape]][chunk.rows] = chunk.values
        write_rows(file, hidden_rows(state, with_seen_fields=not slabs.shapes) + contents.more_rows, state.values.dtype)


def _write_index(directory: Path, stem: str, slabs: Slabs, contents: Contents) -> None:
    state = contents.state
    names = [piece_name(stem, rank) for rank in range(slabs.team.size)]
    with new_hdf5(directory / CHECKPOINT) as file:
        file.attrs.update({"time": contents.time, "order": state.problem.highest_order})
        file["record"] = json.dumps(asdict(contents.record))
        file["pieces"] = names
        for name, values in contents.transforms.items():
            file[f"{_TRANSFORMS}/{name}"] = values
        coefficients = file.create_group("coefficients")
        for shape in slabs.shapes:
            pieces = [Piece(name, SHAPE_NAMES[shape], rows) for name, rows in zip(names, slabs.sizes(shape))]
            link_pieces(coefficients, SHAPE_NAMES[shape], pieces, _row_shape(state, shape), state.values.dtype)


def read_record(directory: Path) -> Record | None:
    if not (directory / CHECKPOINT).exists():
        return None
    with open_hdf5(directory / CHECKPOINT) as file:
        return Record(**json.loads(file["record"][()]))


def read_transforms(directory: Path) -> dict[str, Array]:
    with open_hdf5(directory / CHECKPOINT) as file:
        return {name: dataset[()] for name, dataset in file[_TRANSFORMS].items()}


def read_state(directory: Path, slabs: Slabs, state: State, more_rows: list[KeyedRows]) -> None:
    with slabs.team.together():
        with open_hdf5(directory / CHECKPOINT) as file:
            pieces = {name: Pieces(dataset) for name, dataset in file["coefficients"].items()}
            files = [directory / name for name in file["pieces"].asstr()]
        read_rows(files, hidden_rows(state, with_seen_fields=not slabs.shapes) + more_rows)
    slabs.distribute(lambda shape, start, stop: pieces[SHAPE_NAMES[shape]].read(start, stop), state.put)


def _unused_stem(directory: Path) -> str:
    used = (re.match(r"state-(\d+)\.", path.name) for path in (directory / PIECES).glob("state-*"))
    return f"state-{max((int(found[1]) for found in used if found), default=0) + 1}"
