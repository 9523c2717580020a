"""Exodus II, in either netCDF container, with its blocks and side sets."""

import io
from dataclasses import dataclass

import numpy as np

from gpudg.mesh.elements import Block, Elements
from gpudg.mesh.formats.cursors import DamagedError, whole
from gpudg.mesh.formats.sides import add_sides
from gpudg.mesh.formats.source import Source, attribute_text, read_dataset
from gpudg.support.arrays import Array

_KINDS = {
    "TET": "tet",
    "HEX": "hex",
    "WED": "prism",
    "PYR": "pyramid",
    "TRI": "triangle",
    "QUA": "quad",
    "SHE": "quad",
}
_LINES = ("BAR", "BEA", "TRU", "EDG", "SPH", "CIR", "NUL")
_SIDES = {
    "tet": ("124", "234", "143", "132"),
    "hex": ("1265", "2376", "3487", "1584", "1432", "5678"),
    "prism": ("1254", "2365", "1463", "132", "456"),
    "pyramid": ("125", "235", "345", "415", "1432"),
    "triangle": ("123", "132"),
    "quad": ("1234", "1432"),
}
_WANTED = ("coord", "connect", "eb_", "ss_", "els_", "elem_ss", "side_ss", "elem_els", "elem_num_map", "n_comm_ids")
_UNREAD_GROUPS = {"face_fs": "face sets", "assembly_entity": "assemblies"}


@dataclass(frozen=True, eq=False)
class _Contents:
    arrays: dict[str, Array]
    cell_types: dict[str, str]  # by the name of the block's array
    names: list[str]  # of every array in the file


@dataclass(frozen=True)
class _Set:
    """A block, a side set or an element set."""

    position: int  # from 1, in the names of its arrays
    tag: int
    name: str


def read_exodus(source: Source) -> Elements:
    elements = Elements(str(source.path))
    contents = _load(source)
    arrays = contents.arrays
    if "n_comm_ids" in arrays:
        raise elements.error("is one piece of a decomposed mesh, whose cut would act as a wall. Join them with `epu`.")
    for prefix, label in _UNREAD_GROUPS.items():
        if any(name.startswith(prefix) for name in contents.names):
            raise elements.error(f"has {label}, which gpudg does not read. Export them as side sets or blocks.")
    axes = (
        arrays["coord"] if "coord" in arrays else [arrays[f"coord{axis}"] for axis in "xyz" if f"coord{axis}" in arrays]
    )
    elements.points = np.transpose(axes)
    elements.node_numbers = np.arange(len(elements.points)) + 1

    for each in _sets(arrays, "eb", "connect"):
        _add_block(elements, contents, each)
    blocks = list(elements.blocks)
    count = elements.count
    for each in _sets(arrays, "els", "elem_els"):
        places = whole(arrays[f"elem_els{each.position}"]) - 1
        for dim in (2, 3):
            members = [block.places[np.isin(block.places, places)] for block in blocks if block.dim == dim]
            elements.add_group(dim, each.tag, each.name, np.concatenate([places[:0], *members]), "element set")
    for each in _sets(arrays, "ss", "elem_ss"):
        places = whole(arrays[f"elem_ss{each.position}"]) - 1
        sides = whole(arrays[f"side_ss{each.position}"])
        if ((places < 0) | (places >= count)).any():
            raise DamagedError(f"side set {each.tag} has an element that is in no block")
        faces = [face for block in blocks for face in _add_sides_in(elements, block, places, sides, each.tag)]
        elements.add_group(2, each.tag, each.name, np.concatenate([places[:0], *faces]), "side set")
    return elements


def _add_block(elements: Elements, contents: _Contents, each: _Set) -> None:
    key = f"connect{each.position}"
    nodes = whole(contents.arrays[key])
    cell_type = contents.cell_types[key].upper()
    if cell_type[:3] in _LINES:
        elements.count += len(nodes)
        return
    if cell_type[:3] not in _KINDS or cell_type.startswith("HEXSHELL"):
        raise elements.polyhedra_error(f"{cell_type[:20]}, in block {each.tag}")
    kind = _KINDS[cell_type[:3]]
    if kind == "quad" and nodes.shape[1] in (3, 6, 7):  # SHELL serves for triangles too
        kind = "triangle"
    numbers = contents.arrays.get("elem_num_map")
    if numbers is not None:
        numbers = numbers[elements.count :][: len(nodes)].reshape(len(nodes))
    block = elements.add(kind, nodes, numbers)
    elements.add_group(block.dim, each.tag, each.name, block.places, "block")


def _add_sides_in(elements: Elements, block: Block, places: Array, sides: Array, tag: int) -> list[Array]:
    inside = (places >= block.places[0]) & (places <= block.places[-1])
    known = _SIDES[block.kind]
    # A shell's further sides are its edges.
    if block.dim == 3 and ((sides[inside] < 1) | (sides[inside] > len(known))).any():
        raise DamagedError(f"side set {tag} has a side that a {block.kind} does not have")
    return [
        add_sides(elements, block, places[inside & (sides == side)] - block.places[0], corners)
        for side, corners in enumerate(known, 1)
    ]


def _sets(arrays: dict[str, Array], prefix: str, content: str) -> list[_Set]:
    """Those that are not empty."""
    positions = sorted(int(key.removeprefix(content)) for key in arrays if key.removeprefix(content).isdigit())
    tags = arrays.get(f"{prefix}_prop1")
    names = [attribute_text(row.tobytes()) for row in arrays.get(f"{prefix}_names", [])]
    return [
        _Set(position, position if tags is None else int(tags[position - 1]), names[position - 1] if names else "")
        for position in positions
    ]


def _load(source: Source) -> _Contents:
    from scipy.io import netcdf_file

    if not source.data.startswith(b"CDF"):
        with source.hdf5() as file:
            wanted = {name: file[name] for name in file if name.startswith(_WANTED)}
            return _Contents(
                arrays={name: read_dataset(dataset) for name, dataset in wanted.items()},
                cell_types={name: attribute_text(dataset.attrs.get("elem_type")) for name, dataset in wanted.items()},
                names=list(file),
            )
    with netcdf_file(io.BytesIO(source.data), mmap=False) as file:
        wanted = {name: variable for name, variable in file.variables.items() if name.startswith(_WANTED)}
        return _Contents(
            arrays={name: variable.data for name, variable in wanted.items()},
            cell_types={name: attribute_text(getattr(variable, "elem_type", "")) for name, variable in wanted.items()},
            names=list(file.variables),
        )
