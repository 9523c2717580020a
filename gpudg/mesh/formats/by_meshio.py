"""meshio's meshes, and the few formats that it reads soundly and our own readers do not cover."""

import contextlib
import glob
import importlib
import io
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.mesh.elements import Block, Elements
from gpudg.mesh.formats.cursors import DamagedError
from gpudg.mesh.formats.source import Source
from gpudg.mesh.formats.tags import choose_tags, join_tags
from gpudg.support.arrays import Array, offsets

_KINDS = {"tetra": "tet", "hexahedron": "hex", "wedge": "prism", "pyramid": "pyramid"}
_KINDS |= {"tetrahedron": "tet", "triangle": "triangle", "quad": "quad", "quadrilateral": "quad"}
_TOO_FEW_DIMENSIONS = ("vertex", "line", "curve")
_NOT_A_GROUP = ("gmsh:bounding_entities",)


def elements_of(mesh: Any, name: str) -> Elements:
    """`name` is what messages call it."""
    elements = Elements(name, points=np.asarray(mesh.points))
    blocks: dict[int, Block] = {}
    for number, cells in enumerate(mesh.cells):
        form = re.sub(r"^vtk_lagrange_|\d+$", "", cells.type.lower())
        if form in _KINDS:
            nodes = np.asarray(cells.data)
            if nodes.dtype.kind not in "iu":
                raise elements.error(
                    f"its {cells.type} cells are not whole numbers. Give each node's place among the points."
                )
            blocks[number] = elements.add(_KINDS[form], nodes.astype(np.int64))
        elif form not in _TOO_FEW_DIMENSIONS:
            raise elements.polyhedra_error(cells.type)
    sets = {name: parts for name, parts in mesh.cell_sets.items() if name not in _NOT_A_GROUP}
    if blocks and (not sets or "gmsh:physical" in mesh.cell_data):
        _join_by_cell_data(elements, mesh, blocks)
    tags = {(dim, name): tag for (dim, tag), name in elements.names.items()}
    for set_name, parts in sets.items():
        for number, block in blocks.items():
            places = block.places[np.asarray([] if parts[number] is None else parts[number], int)]
            if (block.dim, set_name) in tags:  # Gmsh's numbers give an element only its first group
                elements.join(block.dim, tags[block.dim, set_name], places)
            else:
                elements.join_by_name(block.dim, set_name, places)
    return elements


def _join_by_cell_data(elements: Elements, mesh: Any, blocks: dict[int, Block]) -> None:
    def values_of(parts: list[Array]) -> Callable[[], Array | None]:
        own = [np.asarray(parts[number]) for number in blocks]
        is_one_each = all(part.size == len(block.nodes) for part, block in zip(own, blocks.values()))
        return lambda: (
            np.concatenate([part.ravel() for part in own]) if is_one_each and own[0].dtype.kind in "iuf" else None
        )

    chosen = choose_tags(elements, {name: values_of(parts) for name, parts in mesh.cell_data.items()})
    if chosen is None:
        return
    for block in blocks.values():
        join_tags(elements, block, chosen[0], chosen[1][block.places])
    for name, value in mesh.field_data.items():
        if np.shape(value) == (2,) and (key := (int(value[1]), int(value[0]))) in elements.members:
            elements.names[key] = name


def reader_by(module: str) -> Callable[[Source], Elements]:
    def read(source: Source) -> Elements:
        with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()):
            mesh = importlib.import_module(f"meshio.{module}").read(str(_plain_copy(source, module, Path(folder))))
        if module == "flac3d":
            _mend_flac3d_sets(mesh)
        return elements_of(mesh, str(source.path))

    return read


def _mend_flac3d_sets(mesh: Any) -> None:
    """meshio numbers their members through all the blocks, and calls each zone:NAME:SLOT or face:NAME:SLOT."""
    starts = offsets(np.array([len(block) for block in mesh.cells]))
    sets: dict[str, list[Array]] = {}
    for key, parts in mesh.cell_sets.items():
        name = re.sub(r"^(zone|face):|:[^:]*$", "", key)
        earlier = sets.get(name, [np.zeros(0, int)] * len(parts))
        sets[name] = [np.r_[before, part - start] for before, part, start in zip(earlier, parts, starts)]
    mesh.cell_sets = sets
    mesh.cell_data = {}


def _plain_copy(source: Source, module: str, folder: Path) -> Path:
    """Unpacked, and checked for what would make meshio hang or guess."""
    name = source.path.name.removesuffix(".gz")
    files = {name: source}
    if module == "tetgen":
        name = f"{Path(name).stem}.node"
        files = {each: Source.open(source.beside(each)) for each in (name, f"{Path(name).stem}.ele")}
        if not all(re.search(rb"(?m)^[ \t]*\d", each.data) for each in files.values()):
            raise DamagedError("a part has no numbers")
    elif module == "dolfin":
        if any(source.path.parent.glob(f"{glob.escape(Path(name).stem)}_*.xml*")):
            raise source.error("has files of tags beside it, which gpudg cannot match to its faces. Save it as XDMF.")
        sizes = re.findall(rb'<(?:vertices|cells) +size="(\d+)"', source.data)
        if sum(map(int, sizes)) != len(re.findall(rb"<(?:vertex|tetrahedron|triangle) ", source.data)):
            raise DamagedError("it has not as many nodes and cells as it says")
    elif module == "ugrid" and not re.search(r"\.l?[br]8l?\.ugrid$", name):
        raise source.error("is an AFLR3 mesh that meshio would read to only 7 digits. Save it as .b8.ugrid.")
    for each, content in files.items():
        is_binary = module == "ugrid" or (module == "flac3d" and b"\0" in content.data[:8])
        (folder / each).write_bytes(content.data if is_binary else content.text())
    return folder / name
