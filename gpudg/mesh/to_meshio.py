"""A mesh as meshio holds one, and in the formats that it writes."""

import contextlib
import io
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gpudg.bernstein.shapes import HEX, TET, reference
from gpudg.errors import InputError
from gpudg.mesh.connect import OUTWARD
from gpudg.mesh.faces import are_quads, side_of
from gpudg.mesh.formats import read_mesh
from gpudg.mesh.mesh import Group, Mesh
from gpudg.support.arrays import Array, groups_by
from gpudg.support.text import listing

if TYPE_CHECKING:
    import meshio

_TYPES = ("tetra", "hexahedron", "wedge", "pyramid")  # by shape
_EDGES = {  # in meshio's order, of the cells that it can hold curved
    "tetra": [(0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)],
    "hexahedron": [(0, 1), (1, 2), (2, 3), (3, 0), (4, 5), (5, 6), (6, 7), (7, 4), (0, 4), (1, 5), (2, 6), (3, 7)],
}
# Those that gpudg can read again, to see what they kept.
WRITERS = {".vtu": "vtu", ".vtk": "vtk", ".xdmf": "xdmf", ".xmf": "xdmf", ".inp": "abaqus", ".mesh": "medit"}
WRITERS |= {".meshb": "medit", ".med": "med", ".bdf": "nastran", ".nas": "nastran", ".fem": "nastran", ".su2": "su2"}
WRITERS |= {".avs": "avsucd", ".f3grid": "flac3d", ".xml": "dolfin-xml", ".e": "exodus"}
WRITERS |= {".exo": "exodus", ".ugrid": "ugrid", ".node": "tetgen", ".msh": "gmsh22"}
_OWN_NAMES_OF_TAGS = {"medit": "medit:ref", "nastran": "nastran:ref"}
_OWN_NAMES_OF_TAGS |= {"avsucd": "avsucd:material", "tetgen": "tetgen:ref"}
_SAME_VOLUME = 1e-6


def to_meshio(mesh: Mesh) -> "meshio.Mesh":
    """Groups are cell sets, and numbers in the cell data `gmsh:physical`. Curved tets and hexes become quadratic."""
    import meshio

    points = [mesh.points]
    blocks = []
    for cells in groups_by([mesh.shapes], within=np.arange(len(mesh))):
        shape = int(mesh.shapes[cells[0]])
        nodes = mesh.corners[cells][:, np.unique(reference(shape).corner_vertices, return_index=True)[1]]
        blocks.append((_TYPES[shape], nodes, 3, cells))
    if mesh.curves:
        blocks = list(_with_middles(mesh, blocks, points))
    surfaces = [group.members for group in mesh.groups if group.dim == 2]
    faces = np.unique(np.concatenate([np.zeros(0, int), *surfaces]))
    for rows in groups_by([are_quads(mesh.shapes, faces)], within=faces):
        is_quad = are_quads(mesh.shapes, faces[rows[:1]])[0]
        nodes = mesh.face_nodes(faces[rows])[:, [0, 1, 3, 2] if is_quad else [0, 1, 2]]
        nodes = np.where(OUTWARD[side_of(faces[rows]), None], nodes, nodes[:, ::-1])
        blocks.append(("quad" if is_quad else "triangle", nodes, 2, faces[rows]))

    sets = {
        _name_of(group, mesh): [
            np.flatnonzero(np.isin(members, group.members) & (dim == group.dim)) for *_, dim, members in blocks
        ]
        for group in mesh.groups
    }
    tags = [np.zeros(len(block[1]), np.int32) for block in blocks]
    for group in sorted(mesh.groups, key=lambda group: -len(group.members)):  # the smallest wins
        for own, rows in zip(tags, sets[_name_of(group, mesh)]):
            own[rows] = group.tag
    return meshio.Mesh(
        np.concatenate(points),
        [block[:2] for block in blocks],
        cell_data={"gmsh:physical": tags},
        field_data={_name_of(group, mesh): np.array([group.tag, group.dim]) for group in mesh.groups},
        cell_sets=sets,
    )


def _name_of(group: Group, mesh: Mesh) -> str:
    is_its_own = group.name and sum(other.name == group.name for other in mesh.groups) == 1
    return group.name if is_its_own else f"{group.name or ('surface', 'volume')[group.dim - 2]}_{group.tag}"


def _with_middles(
    mesh: Mesh, blocks: list[tuple[str, Array, int, Array]], points: list[Array]
) -> Iterator[tuple[str, Array, int, Array]]:
    """It adds the middles of the edges to `points`."""
    keys: list[Array] = [np.zeros(0, np.int64)]
    middles = [np.zeros((0, 3))]
    for name, nodes, _, cells in blocks:
        if name in _EDGES:
            shape = TET if name == "tetra" else HEX
            keys.append((np.sort(nodes[:, _EDGES[name]], axis=2).astype(np.int64) @ [len(mesh.points), 1]).ravel())
            middles.append(
                mesh.geometry(cells).map(shape, reference(shape).vertices[_EDGES[name]].mean(axis=1)).reshape(-1, 3)
            )
    _, first, numbers = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
    points.append(np.concatenate(middles)[first])
    for name, nodes, dim, cells in blocks:
        if name in _EDGES:
            own, numbers = np.split(numbers, [len(cells) * len(_EDGES[name])])
            nodes = np.hstack([nodes, len(mesh.points) + own.reshape(len(cells), -1)])
            name += str(nodes.shape[1])
        yield name, nodes, dim, cells


def files_in_the_format_of(path: Path, mesh: Mesh) -> tuple[dict[Path, bytes], list[str]]:
    """The content of that file and of any beside it, and warnings of what they do not keep."""
    import meshio

    writer = WRITERS[path.suffix.lower()]
    whole = to_meshio(mesh)
    whole.cell_data = {_OWN_NAMES_OF_TAGS.get(writer, "gmsh:physical"): whole.cell_data["gmsh:physical"]}
    whole.cell_sets = whole.cell_sets if writer == "abaqus" else {}
    whole.field_data = whole.field_data if writer == "gmsh22" else {}
    # Several of meshio's writers fail on faces or on tags.
    for given in (whole, meshio.Mesh(whole.points, [block for block in whole.cells if block.dim == 3])):
        with tempfile.TemporaryDirectory() as folder:
            copy = _written_and_read(Path(folder, path.name), given, writer)
            if copy is not None and copy.counts() == mesh.counts():
                files = {path.with_name(each.name): each.read_bytes() for each in Path(folder).iterdir()}
                return files, list(_losses(mesh, copy))
    raise InputError(f"{path}: meshio cannot write these cells in that format. Use .vtu, .xdmf or .msh.")


def _written_and_read(path: Path, given: "meshio.Mesh", writer: str) -> Mesh | None:
    try:
        with contextlib.redirect_stderr(io.StringIO()), np.printoptions(legacy="1.25"):  # some write a number's repr
            given.write(path, writer)
        return read_mesh(path)
    except Exception:  # meshio raises anything for cells that a format cannot hold
        return None


def _losses(mesh: Mesh, copy: Mesh) -> Iterator[str]:
    change = copy.volumes.sum() / mesh.volumes.sum() - 1
    if abs(change) > _SAME_VOLUME:
        yield f"does not hold the cells' whole shape, so the volume changes by {change:.2g} of itself."
    by_name = {(group.dim, group.name): len(group.members) for group in copy.groups}
    by_number = {(group.dim, group.tag): len(group.members) for group in copy.groups}
    others = [group for group in mesh.groups if by_name.get((group.dim, _name_of(group, mesh))) != len(group.members)]
    if numbered := [
        group.label for group in others if group.name and by_number.get((group.dim, group.tag)) == len(group.members)
    ]:
        yield f"holds no names, so these groups go by their numbers there: {listing(numbered)}."
    if lost := [group.label for group in others if by_number.get((group.dim, group.tag)) != len(group.members)]:
        yield f"does not hold these groups whole: {listing(lost)}."
