"""A mesh in other programs' formats, for the readers' tests and their benchmark."""

import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from gpudg.bernstein.shapes import SHAPE_NAMES, reference
from gpudg.mesh.faces import OUTER, cell_of
from gpudg.mesh.mesh import Group, Mesh
from gpudg.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Piece:
    """The elements of one kind in one group. Nodes and numbers count from 1."""

    group: Group
    kind: str
    nodes: Array
    numbers: Array
    members: Array  # the mesh's cells or faces


def pieces(mesh: Mesh) -> list[Piece]:
    """Volumes first. Each cell must be in one volume group."""
    found = []
    count = 0
    for group in mesh.groups:
        for kind, members, nodes in _by_kind(mesh, group):
            if len(members):
                found.append(Piece(group, kind, nodes + 1, count + 1 + np.arange(len(members)), members))
                count += len(members)
    return found


def _by_kind(mesh: Mesh, group: Group) -> Iterator[tuple[str, Array, Array]]:
    if group.dim == 3:
        for shape, kind in enumerate(SHAPE_NAMES):
            cells = group.members[mesh.shapes[group.members] == shape]
            at_corners = reference(shape).corner_vertices
            yield (
                kind,
                cells,
                mesh.corners[cells][:, [at_corners.index(vertex) for vertex in range(max(at_corners) + 1)]],
            )
        return
    nodes = mesh.face_nodes(group.members)
    is_quad = nodes[:, 2] != nodes[:, 3]
    yield "triangle", group.members[~is_quad], nodes[~is_quad, :3]
    yield "quad", group.members[is_quad], nodes[is_quad][:, [0, 1, 3, 2]]


def _rows(table: Array, form: str) -> str:
    """`form` is for a whole row if it has several fields, and otherwise for each number."""
    text = io.StringIO()
    np.savetxt(text, table, fmt=form)
    return text.getvalue()


def _numbered_points(mesh: Mesh) -> Array:
    return np.column_stack([1 + np.arange(len(mesh.points)), mesh.points])


def write_unv(path: Path, mesh: Mesh) -> None:
    descriptors = {"triangle": 91, "quad": 94, "tet": 111, "prism": 112, "hex": 115, "pyramid": 312}
    parts = pieces(mesh)
    sets = {
        2411: _rows(_numbered_points(mesh), "%10d         1         1        11\n%25.16E%25.16E%25.16E"),
        2412: "",
        2467: "",
    }
    for part in parts:
        count = part.nodes.shape[1]
        head = f"%10d{descriptors[part.kind]:10}         2         1         7{count:10}\n"
        sets[2412] += _rows(np.column_stack([part.numbers, part.nodes]), head + "%10d" * count)
    for number, group in enumerate(mesh.groups, 1):
        members = np.concatenate([part.numbers for part in parts if part.group is group])
        sets[2467] += f"{number:10}{'         0' * 6}{len(members):10}\n{group.name}\n"
        sets[2467] += _rows(members, "         8%10d         0         0")
    path.write_text("".join(f"    -1\n{number:6}\n{body}    -1\n" for number, body in sets.items()))


def write_comsol(path: Path, mesh: Mesh) -> None:
    names = {"triangle": "tri", "pyramid": "pyr"}
    orders = {"quad": [0, 1, 3, 2], "pyramid": [0, 1, 3, 2, 4], "hex": [0, 1, 3, 2, 4, 5, 7, 6]}
    parts = pieces(mesh)
    objects = 1 + len(mesh.groups)
    entities = {group: group.tag - (group.dim == 2) for group in mesh.groups}
    kinds = list(dict.fromkeys(part.kind for part in parts))
    text = f"# A mesh\n0 1\n{objects} # number of tags\n" + "5 mesh1\n" * objects + f"{objects}\n" + "3 obj\n" * objects
    text += f"0 0 1\n4 Mesh # class\n4 # version\n3 # sdim\n{len(mesh.points)} # number of mesh vertices\n1\n"
    text += _rows(mesh.points, "%.17g") + f"{len(kinds)} # number of element types\n"
    for kind in kinds:
        own = [part for part in parts if part.kind == kind]
        name = names.get(kind, kind)
        nodes = np.concatenate([part.nodes for part in own])[:, orders.get(kind, slice(None))]
        text += f"{len(name)} {name} # type name\n{nodes.shape[1]}\n{len(nodes)}\n{_rows(nodes, '%d')}{len(nodes)}\n"
        text += "".join(f"{entities[part.group]}\n" * len(part.nodes) for part in own)
    for group, entity in entities.items():
        text += f"0 0 1\n9 Selection # class\n0\n{len(group.name)} {group.name} # Label\n"
        text += f"5 mesh1\n{group.dim}\n1\n{entity}\n"
    path.write_text(text, encoding="utf-8")


def write_fluent(path: Path, mesh: Mesh, binary: bool = False) -> None:
    """Every outer face must be in one surface group."""

    def section(index: int, header: str, body: str | bytes) -> bytes:
        if isinstance(body, str):
            return f"({index} ({header})(\n{body}))\n".encode()
        return f"({index + 3000} ({header})(".encode() + body + f")\nEnd of Binary Section   {index + 3000})\n".encode()

    cell_numbers = np.zeros(len(mesh), int)
    zones = b""
    for part in pieces(mesh):
        if part.group.dim == 3:
            cell_numbers[part.members] = part.numbers
    types = np.array([2, 4, 6, 5])[mesh.shapes[np.argsort(cell_numbers)]]
    across = mesh.neighbours.ravel()
    inner = Group(dim=2, tag=0, name="interior", members=np.flatnonzero(across > np.arange(len(across))))
    first = 1
    for zone, group in enumerate([*mesh.groups, inner], 10):
        if group.dim == 3:
            low = cell_numbers[group.members].min()
            high = cell_numbers[group.members].max()
            zones += section(12, f"{zone:x} {low:x} {high:x} 1 0", _rows(types[low - 1 : high], "%x"))
        else:
            tables = []
            for _, faces, nodes in _by_kind(mesh, group):
                beyond = np.where(across[faces] == OUTER, 0, cell_numbers[cell_of(across[faces])])
                sizes = np.full(len(faces), nodes.shape[1])
                tables.append(np.column_stack([sizes, nodes + 1, cell_numbers[cell_of(faces)], beyond]))
            header = f"{zone:x} {first:x} {first + len(group.members) - 1:x} {2 if group is inner else 3} 0"
            packed = b"".join(table.astype("<i4").tobytes() for table in tables)
            zones += section(13, header, packed if binary else "".join(_rows(table, "%x") for table in tables))
            first += len(group.members)
        zones += f"(39 ({zone} {'fluid' if group.dim == 3 else 'wall'} {group.name})())\n".encode()
    totals = f"(10 (0 1 {len(mesh.points):x} 0 3))\n(12 (0 1 {len(mesh):x} 0))\n(13 (0 1 {first - 1:x} 0))\n"
    points = mesh.points.astype("<f8").tobytes() if binary else _rows(mesh.points, "%.17g")
    head = f'(0 "A mesh (of a cube")\n(2 3)\n{totals}'.encode()
    path.write_bytes(head + section(10, f"1 1 {len(mesh.points):x} 1 3", points) + zones)


def cgns_node(parent: h5py.Group, name: str, label: str, data: Array | str | None = None) -> h5py.Group:
    node = parent.create_group(name, track_order=True)
    values = np.frombuffer(data.encode(), np.int8) if isinstance(data, str) else data
    kind = (
        "MT" if values is None else {"int8": "C1", "int32": "I4", "float32": "R4", "float64": "R8"}[values.dtype.name]
    )
    for key, text, size in (("name", name, 33), ("label", label, 33), ("type", kind, 3)):
        node.attrs.create(key, np.array(text.encode(), f"S{size}"))
    node.attrs["flags"] = np.ones(1, np.int32)
    if values is not None:
        node[" data"] = values
    return node


def write_cgns(path: Path, mesh: Mesh) -> None:
    """A mixed section for each group, and a boundary condition for each surface."""
    codes = {"triangle": 5, "quad": 7, "tet": 10, "pyramid": 12, "prism": 14, "hex": 17}
    parts = pieces(mesh)
    with h5py.File(path, "w", track_order=True) as file:
        for key, text in (("name", "HDF5 MotherNode"), ("label", "Root Node of HDF5 File"), ("type", "MT")):
            file.attrs.create(key, np.array(text.encode(), "S3" if key == "type" else "S33"))
        file[" format"] = np.frombuffer(b"IEEE_LITTLE_32\0", np.int8)
        file[" hdf5version"] = np.frombuffer(b"HDF5 Version 1.10.0".ljust(33, b"\0"), np.int8)
        cgns_node(file, "CGNSLibraryVersion", "CGNSLibraryVersion_t", np.array([3.3], np.float32))
        base = cgns_node(file, "Base", "CGNSBase_t", np.array([3, 3], np.int32))
        zone = cgns_node(base, "Zone", "Zone_t", np.array([[len(mesh.points)], [len(mesh)], [0]], np.int32))
        cgns_node(zone, "ZoneType", "ZoneType_t", "Unstructured")
        grid = cgns_node(zone, "GridCoordinates", "GridCoordinates_t")
        conditions = cgns_node(zone, "ZoneBC", "ZoneBC_t")
        for axis, values in zip("XYZ", mesh.points.T):
            cgns_node(grid, f"Coordinate{axis}", "DataArray_t", values)
        for group in mesh.groups:
            own = [part for part in parts if part.group is group]
            span = np.array([own[0].numbers[0], own[-1].numbers[-1]], np.int32)
            words = [np.insert(part.nodes, 0, codes[part.kind], axis=1).ravel() for part in own]
            section = cgns_node(zone, group.name, "Elements_t", np.array([20, 0], np.int32))
            cgns_node(section, "ElementRange", "IndexRange_t", span)
            cgns_node(section, "ElementConnectivity", "DataArray_t", np.concatenate(words).astype(np.int32))
            if group.dim == 2:
                condition = cgns_node(conditions, group.name, "BC_t", "BCWall")
                cgns_node(condition, "GridLocation", "GridLocation_t", "FaceCenter")
                cgns_node(condition, "PointRange", "IndexRange_t", span[:, None])


def write_nastran(path: Path, mesh: Mesh, style: str = "large") -> None:
    """In `small`, `large` or `free` field."""
    names = {
        "triangle": "CTRIA3",
        "quad": "CQUAD4",
        "tet": "CTETRA",
        "hex": "CHEXA",
        "prism": "CPENTA",
        "pyramid": "CPYRAM",
    }
    whole, real, per_line = {
        "small": ("%8d", "%8.5f", 8),
        "large": ("%16d", "%16.9E", 4),
        "free": (",%d", ",%.17g", 8),
    }[style]

    def card(name: str, fields: list[str]) -> str:
        heads = {"small": [f"{name:8}", "+       "], "large": [f"{name + '*':8}", "*       "], "free": [name, ""]}[
            style
        ]
        starts = range(0, len(fields), per_line)
        return "\n".join(heads[min(start, 1)] + "".join(fields[start : start + per_line]) for start in starts)

    text = "BEGIN BULK\n" + _rows(
        np.insert(_numbered_points(mesh), 1, 0, axis=1), card("GRID", [whole] * 2 + [real] * 3)
    )
    for part in pieces(mesh):
        table = np.column_stack([part.numbers, np.full(len(part.nodes), part.group.tag), part.nodes])
        text += _rows(table, card(names[part.kind], [whole] * table.shape[1]))
    path.write_text(text + "ENDDATA\n")


def write_abaqus(path: Path, mesh: Mesh) -> None:
    text = "*Part, name=P\n*Node\n" + _rows(_numbered_points(mesh), "%d, %.17g, %.17g, %.17g")
    for part in pieces(mesh):
        count = part.nodes.shape[1]
        text += f"*Element, type={'AC3D' if part.group.dim == 3 else 'S'}{count}, elset={part.group.name}\n"
        text += _rows(np.column_stack([part.numbers, part.nodes]), ", ".join(["%d"] * (count + 1)))
    path.write_text(text + "*End Part\n*Assembly, name=A\n*Instance, name=P-1, part=P\n*End Instance\n*End Assembly\n")


WRITERS: dict[str, Callable[[Path, Mesh], None]] = {
    ".cas": write_fluent,
    ".cgns": write_cgns,
    ".unv": write_unv,
    ".mphtxt": write_comsol,
    ".bdf": write_nastran,
    ".inp": write_abaqus,
}
