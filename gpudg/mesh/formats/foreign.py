"""The formats that meshio reads: VTU, VTK, XDMF, MED, Medit and Nastran."""

import codecs
import contextlib
import importlib
import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.mesh.elements import Block, Elements
from gpudg.support.arrays import Array
from gpudg.support.text import decode_name

MESHIO_FORMATS = {
    ".vtu": "vtu", ".vtk": "vtk", ".xdmf": "xdmf", ".xmf": "xdmf", ".med": "med", ".mesh": "medit",
    ".meshb": "medit", ".bdf": "nastran", ".nas": "nastran", ".fem": "nastran",
}  # fmt: skip
_KINDS = {
    "tetra": "tet", "tetrahedron": "tet", "hexahedron": "hex", "voxel": "hex", "wedge": "prism",
    "pyramid": "pyramid", "triangle": "triangle", "quad": "quad", "quadrilateral": "quad", "pixel": "quad",
}  # fmt: skip
_IGNORED = ("vertex", "line", "curve", "empty")
# Cell arrays that programs store their groups in, most telling first.
_GROUP_ARRAYS = (
    "gmsh:physical", "cellentityids", "medit:ref", "nastran:ref", "material", "materialids", "attribute",
    "name_to_read", "region", "regionid", "subdomains", "cell_tags", "tags", "group", "physical",
)  # fmt: skip
_NODE_COUNTS_IN_XDMF = {
    1: 1, 2: 2, 4: 3, 5: 4, 6: 4, 7: 5, 8: 6, 9: 8, 34: 3, 35: 9, 36: 6, 37: 8, 38: 10, 39: 13, 40: 15,
    41: 18, 48: 20, 50: 27,
}  # fmt: skip


def read_with_meshio(path: Path) -> Elements:
    format_name = MESHIO_FORMATS[path.suffix.lower()]
    elements = Elements(str(path))
    with _bridged_meshio() as printed:
        # The format's own reader raises, where meshio.read would exit.
        reader = importlib.import_module(f"meshio.{format_name}")
        mesh = reader.read(_as_whole_deck(path) if format_name == "nastran" else str(path))
    said = " ".join(printed.getvalue().split())
    if re.search(r"cannot handle|doesn't know Gmf(Tet|Hex|Pri|Pyr|Tri|Quad)", said):
        raise elements.error(f"holds cells that cannot be read ({said[:200]}). Export it as Gmsh MSH 4.1.")
    elements.points = mesh.points
    blocks = [_add(elements, cells.type, cells.data) for cells in mesh.cells]
    if format_name == "med":
        _med_groups(elements, blocks, mesh)
    else:
        _array_groups(elements, blocks, mesh.cell_data)
    if format_name == "nastran" and re.search(rb"(?m)^CORD[12][RCS]", path.read_bytes()):
        elements.warnings.append("its coordinate systems are ignored: every GRID is taken to be in the basic one.")
    return elements


def _as_whole_deck(path: Path) -> io.StringIO:
    """Meshers leave out the line that opens the bulk data and the + that continues a card. meshio needs both."""
    text = decode_name(path.read_bytes().removeprefix(codecs.BOM_UTF8))
    text = re.sub(r"(?m)^ (?= {7,15}\d)", "+", text)
    return io.StringIO(text if re.search(r"(?m)^\s*BEGIN BULK", text) else f"BEGIN BULK\n{text}", newline=None)


def _add(elements: Elements, cell_type: str, nodes: Array) -> Block | None:
    name = cell_type.lower().removeprefix("vtk_lagrange_").removeprefix("vtk_bezier_").rstrip("0123456789")
    if name in _IGNORED:
        elements.count += len(nodes)
        return None
    if name == "polygon" and nodes.shape[1] in (3, 4):
        name = "triangle" if nodes.shape[1] == 3 else "quad"
    if name not in _KINDS:
        raise elements.error(f"has {cell_type} cells. Mesh it with tets, hexes, prisms and pyramids.")
    if name in ("pixel", "voxel"):
        nodes = nodes[:, [0, 1, 3, 2, 4, 5, 7, 6][: nodes.shape[1]]]
    return elements.add(_KINDS[name], np.asarray(nodes))


def _array_groups(elements: Elements, blocks: list[Block | None], arrays: dict[str, list[Array]]) -> None:
    def holds_tags(parts: list[Array]) -> bool:
        return len(parts) == len(blocks) and all(
            block is None or (np.size(part) == len(block.nodes) and (np.asarray(part) % 1 == 0).all())
            for block, part in zip(blocks, parts)
        )

    usable = {name.lower(): parts for name, parts in arrays.items() if holds_tags(parts)}
    integers = [name for name, parts in usable.items() if np.asarray(parts[0]).dtype.kind in "iu"]
    chosen = next((name for name in _GROUP_ARRAYS if name in usable), None)
    if chosen is None and len(integers) == 1 and len(np.unique(np.concatenate(usable[integers[0]], None))) <= 1000:
        chosen = integers[0]
        elements.warnings.append(f"groups are taken from its one integer cell array, {chosen!r}.")
    if chosen is not None:
        untagged = {"cellentityids": -1, "gmsh:physical": 0}.get(chosen)
        for block, tags in zip(blocks, usable[chosen]):
            if block is not None:
                elements.join_by_tag(block, np.ravel(tags), untagged)


def _med_groups(elements: Elements, blocks: list[Block | None], mesh: Any) -> None:
    for block, families in zip(blocks, mesh.cell_data.get("cell_tags", [])):
        if block is not None:
            for family in np.unique(families).tolist():
                for name in mesh.cell_tags.get(family, []):
                    elements.join_by_name(block.dim, name, block.places[families == family])


def _med_families(group: Any) -> dict[int, list[str]]:
    """Replaces meshio's, which fails on a family with no group and on names that are not ASCII."""
    return {
        int(family.attrs["NUM"]): [
            decode_name(np.asarray(row).tobytes().partition(b"\0")[0]).strip() for row in family["GRO/NOM"][()]
        ]
        for family in group.values()
        if "GRO" in family
    }


def _xdmf_mixed_cells(data: Array) -> list[Any]:
    """Replaces meshio's, which knows no quadratic cells. Runs of like cells are taken at once."""
    import meshio
    from meshio.xdmf.common import xdmf_idx_to_meshio_type

    blocks, at, most = [], 0, 64
    while at < len(data):
        code = int(data[at])
        head = 2 if code in (1, 2) else 1  # points and lines state their node count
        width = head + (int(data[at + 1]) if head == 2 else _NODE_COUNTS_IN_XDMF[code])
        other = np.flatnonzero(data[at : at + most * width : width] != code)
        count = int(other[0]) if len(other) else max(min(most, (len(data) - at) // width), 1)
        rows = data[at : at + count * width].reshape(count, width)
        blocks.append(meshio.CellBlock(xdmf_idx_to_meshio_type[code], rows[:, head:]))
        at, most = at + rows.size, 2 * count + 64
    return blocks


@contextlib.contextmanager
def _bridged_meshio() -> Iterator[io.StringIO]:
    """meshio with its missing cell types filled in and its output captured, both undone afterwards."""
    from unittest.mock import patch

    from meshio import _common, _mesh, _vtk_common
    from meshio.med import _med
    from meshio.xdmf import main as xdmf

    printed = io.StringIO()
    quadratic = {
        "P13": "pyramid13",
        "P15": "wedge15",
        "P18": "wedge18",
        "H27": "hexahedron27",
        "QU9": "quad9",
    }
    with (
        patch.dict(_mesh.topological_dimension, pyramid13=3, wedge15=3, voxel=3, pixel=2),
        patch.dict(_common.num_nodes_per_cell, voxel=8, pixel=4),
        patch.dict(_vtk_common.vtk_to_meshio_type, {11: "voxel"}),
        patch.dict(_med.med_to_meshio_type, quadratic),
        patch.object(_med, "_read_families", _med_families),
        patch.object(xdmf, "translate_mixed_cells", _xdmf_mixed_cells),
        contextlib.redirect_stdout(printed),
        contextlib.redirect_stderr(printed),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")
        yield printed
