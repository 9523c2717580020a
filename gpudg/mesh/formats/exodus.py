"""Exodus II, in either netCDF container, with its blocks and side sets."""

from pathlib import Path
from typing import Any

import numpy as np

from gpudg.mesh.elements import Elements
from gpudg.mesh.formats.sides import add_sides
from gpudg.support.arrays import Array
from gpudg.support.text import decode_name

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


def read_exodus(path: Path) -> Elements:
    arrays, cell_types = _load(path)
    elements = Elements(str(path))
    coordinates = (
        arrays["coord"] if "coord" in arrays else [arrays[k] for k in ("coordx", "coordy", "coordz") if k in arrays]
    )
    elements.points = np.transpose(coordinates)
    elements.node_numbers = np.arange(len(elements.points)) + 1

    for number, tag, name in _sets(arrays, "eb", "connect"):
        nodes, cell_type = arrays[f"connect{number}"], cell_types[f"connect{number}"].upper()
        if cell_type[:3] in _LINES:
            elements.count += len(nodes)
            continue
        if cell_type[:3] not in _KINDS:
            raise elements.error(f"block {tag} has {cell_type} cells. Mesh it with tets, hexes, prisms and pyramids.")
        numbers = arrays["elem_num_map"][elements.count :][: len(nodes)] if "elem_num_map" in arrays else None
        block = elements.add("triangle" if nodes.shape[1] == 3 else _KINDS[cell_type[:3]], nodes, numbers)
        elements.names[block.dim, tag] = name
        elements.join(block.dim, tag, block.places)

    blocks = list(elements.blocks)
    for number, tag, name in _sets(arrays, "ss", "elem_ss"):
        places, sides = arrays[f"elem_ss{number}"] - 1, arrays[f"side_ss{number}"]
        elements.names[2, tag] = name
        for block in blocks:
            inside = (places >= block.places[0]) & (places <= block.places[-1])
            for side, corners in enumerate(_SIDES[block.kind], 1):
                rows = places[inside & (sides == side)] - block.places[0]
                elements.join(2, tag, add_sides(elements, block, rows, corners))
    return elements


def _sets(arrays: dict[str, Array], prefix: str, content: str) -> list[tuple[int, int, str]]:
    """The position, tag and name of each block or side set that is not empty."""
    count = max((int(key.removeprefix(content)) for key in arrays if key.removeprefix(content).isdigit()), default=0)
    tags = arrays.get(f"{prefix}_prop1", np.arange(count) + 1)
    names = [decode_name(row.tobytes().partition(b"\0")[0]).strip() for row in arrays.get(f"{prefix}_names", [])]
    return [(n + 1, int(tags[n]), names[n] if names else "") for n in range(count) if f"{content}{n + 1}" in arrays]


def _load(path: Path) -> tuple[dict[str, Array], dict[str, str]]:
    import h5py
    from scipy.io import netcdf_file

    def text(value: Any) -> str:
        return value.decode() if isinstance(value, bytes) else str(value)

    wanted = ("coord", "connect", "eb_", "ss_", "elem_ss", "side_ss", "elem_num_map")
    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            found = {name: file[name] for name in file if name.startswith(wanted)}
            return {n: v[()] for n, v in found.items()}, {n: text(v.attrs.get("elem_type")) for n, v in found.items()}
    with netcdf_file(path, mmap=False) as file:
        found = {name: variable for name, variable in file.variables.items() if name.startswith(wanted)}
        return {n: v.data for n, v in found.items()}, {n: text(getattr(v, "elem_type", "")) for n, v in found.items()}
