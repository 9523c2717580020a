"""Fluent, CGNS, UNV, COMSOL, XDMF, Medit, MED and Exodus; telling formats apart; and damaged files."""

import gzip
import json
import struct
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
import vtk

import gpudg
from gpudg.bernstein import Hexahedron
from gpudg.mesh.faces import cell_of
from gpudg.mesh.formats import read_mesh
from tests.common.helpers import DATA, call, case, refusal
from tests.common.mesh_samples import assert_same_mesh, hybrid, write_exodus, write_samples
from tests.common.mesh_writers import WRITERS, cgns_node, write_cgns, write_comsol, write_fluent, write_unv

CUBE = Hexahedron(1).vertices


def groups(mesh):
    return {(group.dim, group.name or group.tag): len(group.members) for group in mesh.groups}


def edited(path, old, new):
    text = Path(path).read_text()
    assert old in text
    Path(path).write_text(text.replace(old, new, 1))
    return Path(path)


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_reads_back_equal_under_any_name_and_gzipped(suffix):
    mesh, path = hybrid(4), Path(f"a{suffix}")
    WRITERS[suffix](path, mesh)
    Path("b.msh").write_bytes(path.read_bytes())
    Path(f"c{suffix}.gz").write_bytes(gzip.compress(path.read_bytes()))
    for name in (path, "b.msh", f"c{suffix}.gz"):
        assert_same_mesh(read_mesh(Path(name)), mesh, "tag" if suffix == ".bdf" else "name", tolerance=1e-9)


@pytest.mark.parametrize(("suffix", "reader"), [(".cas", vtk.vtkFLUENTReader), (".cgns", vtk.vtkCGNSReader)])
def test_vtk_agrees_that_these_files_hold_the_mesh(suffix, reader):
    mesh, source = hybrid(4), reader(file_name=f"a{suffix}")
    WRITERS[suffix](Path(f"a{suffix}"), mesh)
    merged = vtk.vtkMergeBlocks(input_connection=source.GetOutputPort())
    merged.Update()
    grid = merged.GetOutput()
    # VTK gives a Fluent cell again with each zone of faces that it touches.
    cells = (grid.GetCell(number) for number in range(grid.GetNumberOfCells()))
    distinct = {(cell.GetCellType(), *sorted(map(cell.GetPointId, range(cell.GetNumberOfPoints())))) for cell in cells}
    types = [cell[0] for cell in distinct]
    assert [types.count(kind) for kind in (10, 12, 13, 14)] == list(mesh.counts().values())


def test_fluent_in_binary_and_what_it_refuses():
    mesh = hybrid()
    write_fluent(Path("a.msh"), mesh, binary=True)
    assert_same_mesh(read_mesh(Path("a.msh")), mesh)
    for old, new, wanted in (
        ("(2 3)", "(2 2)", "2D"),
        ("(2 3)", "(2 3)(59 (1 2 3 4)(\n1 1))", "hanging nodes"),
        ("0)(\n3 ", "0)(\n5 1 2 ", "polyhedral"),
    ):
        write_fluent(Path("a.msh"), mesh)
        assert wanted in refusal(read_mesh, edited("a.msh", old, new))
    write_fluent(Path("a.msh"), mesh)
    assert "cells on both sides" in read_mesh(edited("a.msh", " 2 0)(", " 3 0)(")).warnings[0]


def test_cgns_conditions_by_nodes_and_by_family():
    mesh = hybrid()
    write_cgns(Path("a.cgns"), mesh)
    with h5py.File("a.cgns", "r+") as file:
        floor = cgns_node(file["Base/Zone/ZoneBC"], "dom-1", "BC_t", "FamilySpecified")
        cgns_node(floor, "PointList", "IndexArray_t", np.flatnonzero(mesh.points[:, 2] == 0).astype("i4")[:, None] + 1)
        cgns_node(floor, "FamilyName", "FamilyName_t", "floor")
    found = {group.name: group.members.tolist() for group in read_mesh(Path("a.cgns")).groups}
    assert found["floor"] == found["dom-1"] == found["zmin"]


@pytest.mark.parametrize("with_offsets", [False, True])
def test_cgns_cells_given_by_their_faces(with_offsets):
    mesh = hybrid()
    write_cgns(Path("a.cgns"), mesh)
    across = mesh.neighbours.ravel()
    faces = np.flatnonzero((across == -1) | (across > np.arange(len(across))))
    polygons = [list(dict.fromkeys(row)) for row in (mesh.face_nodes(faces)[:, [0, 1, 3, 2]] + 1).tolist()]
    numbers = np.arange(len(faces)) + 1
    cells = [[*numbers[cell_of(faces) == n], *-numbers[cell_of(across[faces]) == n]] for n in range(len(mesh))]
    with h5py.File("a.cgns", "r+") as file:
        zone = file["Base/Zone"]
        for name in ("ZoneBC", *(group.name for group in mesh.groups)):
            del zone[name]
        for name, code, lists, first in (("faces", 22, polygons, 1), ("air", 23, cells, len(faces) + 1)):
            section = cgns_node(zone, name, "Elements_t", np.array([code, 0], "i4"))
            cgns_node(section, "ElementRange", "IndexRange_t", np.array([first, first + len(lists) - 1], "i4"))
            words = np.concatenate([row if with_offsets else [len(row), *row] for row in lists]).astype("i4")
            cgns_node(section, "ElementConnectivity", "DataArray_t", words)
            if with_offsets:
                cgns_node(section, "ElementStartOffset", "DataArray_t", np.cumsum([0, *map(len, lists)]).astype("i4"))
    found = read_mesh(Path("a.cgns"))
    np.testing.assert_allclose(found.volumes, mesh.volumes)
    assert groups(found) == {(3, "air"): len(mesh)}


def test_unv_units_and_systems():
    write_unv(Path("a.unv"), hybrid())
    plain = Path("a.unv").read_text()
    Path("a.unv").write_text(f"    -1\n   164\n  5 mm 2\n1.0D+3 1.0D+3 1.0D+0\n2.7D+2\n    -1\n{plain}")
    assert "mesh.scale to 0.001" in read_mesh(Path("a.unv")).warnings[0]
    Path("a.unv").write_text(f"    -1\n  2420\n1\npart\n1 1 0\nround\n1 0 0\n0 1 0\n0 0 1\n0 0 0\n    -1\n{plain}")
    assert "local coordinate system" in refusal(read_mesh, Path("a.unv"))


def test_cgns_units():
    write_cgns(Path("a.cgns"), hybrid())
    names = np.array([list(name.ljust(32).encode()) for name in ("Gram", "Millimeter", "Second", "Kelvin", "Degree")])
    with h5py.File("a.cgns", "r+") as file:
        cgns_node(file["Base"], "DimensionalUnits", "DimensionalUnits_t", names.astype(np.int8))
    assert "mesh.scale to 0.001" in read_mesh(Path("a.cgns")).warnings[0]
    assert not read_mesh(Path("a.cgns"), 0.001).warnings
    call("init", "a.cgns")
    assert gpudg.load_case("case.yaml").mesh.scale == 0.001


def test_comsol_numbers_and_labels():
    mesh = hybrid()
    write_comsol(Path("a.mphtxt"), mesh)
    found = groups(read_mesh(edited("a.mphtxt", "4 left #", "7 Büro #1 #")))
    assert found[3, "Büro #1"] == found[3, 2]
    assert found[2, "xmin"] == found[2, 11]
    # Version 8 has a geometric model, and counts its vertices from 0.
    edited("a.mphtxt", "4 # version\n3 # sdim\n", "8\n3\n1\n4 # entities\n8\n12\n6\n1\n0\n0\n0\n0\n")
    count, tail = len(mesh.points), "# number of mesh vertices\n"
    assert groups(read_mesh(edited("a.mphtxt", f"{count} {tail}1\n", f"{count + 1} {tail}0 0 0\n"))) == found


def test_an_xdmf_time_series():
    source = meshio.read(DATA / "control_v22.msh")
    cells = [(block.type, block.data) for block in source.cells]
    with meshio.xdmf.TimeSeriesWriter("a.xdmf") as writer:
        writer.write_points_cells(source.points, cells)
        for time in range(3):
            writer.write_data(
                time, point_data={"p": source.points[:, 0]}, cell_data={"material": source.cell_data["gmsh:physical"]}
            )
    assert_same_mesh(read_mesh(Path("a.xdmf")), read_mesh(DATA / "control_v22.msh"), "tag")


def test_xdmf_tags_as_dolfinx_writes_them():
    def grid(name, topology, nodes, geometry, tag):
        item = '<DataItem Dimensions="{}" NumberType="Int" Format="XML">{}</DataItem>'.format
        values = f'<Attribute Name="{name}" Center="Cell">{item("1 1", tag)}</Attribute>' if tag else ""
        cells = f'<Topology TopologyType="{topology}">{item(f"1 {len(nodes.split())}", nodes)}</Topology>'
        return f'<Grid Name="{name}" GridType="Uniform">{geometry}{cells}{values}</Grid>'

    with h5py.File("a.h5", "w") as file:
        file["x"] = CUBE
    points = '<Geometry GeometryType="XYZ"><DataItem Dimensions="8 3" Format="HDF">a.h5:/x</DataItem></Geometry>'
    include = '<xi:include xpointer="xpointer(/Xdmf/Domain/Grid/Geometry)"/>'
    grids = [
        grid("mesh", "Tetrahedron", "0 1 3 4", points, None),
        grid("markers", "Tetrahedron", "4 0 3 1", include, 5),
        grid("facets", "Triangle", "0 1 3", include, 7),
    ]
    Path("a.xdmf").write_text(
        f'<Xdmf xmlns:xi="http://www.w3.org/2001/XInclude"><Domain>{"".join(grids)}</Domain></Xdmf>'
    )
    assert groups(read_mesh(Path("a.xdmf"))) == {(3, 5): 1, (2, 7): 1}


@pytest.mark.parametrize("version", [1, 2, 3, 4])
@pytest.mark.parametrize("end", "<>")
def test_each_version_of_binary_medit(version, end):
    real, whole, position = "f" if version == 1 else "d", "q" if version == 4 else "i", "q" if version > 2 else "i"
    vertices = b"".join(struct.pack(f"{end}3{real}{whole}", *point, 0) for point in CUBE)
    bodies = {
        3: struct.pack(f"{end}i", 3),
        4: struct.pack(end + whole, 8) + vertices,
        13: struct.pack(f"{end}2{whole}", 1, 1),
        10: struct.pack(f"{end}10{whole}", 1, *range(1, 9), 6),
    }
    data = struct.pack(f"{end}2i", 1, version)
    for code, body in bodies.items():
        data += (
            struct.pack(f"{end}i{position}", code, len(data) + struct.calcsize(f"{end}i{position}") + len(body)) + body
        )
    Path("a.meshb").write_bytes(data + struct.pack(f"{end}i{position}", 54, 0))
    assert groups(read_mesh(Path("a.meshb"))) == {(3, 6): 1}


def test_med_with_fields_and_groups_on_some_cells_only():
    cells = [("hexahedron", np.arange(8)[None]), ("quad", np.arange(4)[None])]
    mesh = meshio.Mesh(
        CUBE, cells, point_data={"p": np.ones(8)}, cell_data={"cell_tags": [np.zeros(1, int), -np.ones(1, int)]}
    )
    mesh.cell_tags = {-1: ["floor"]}
    mesh.write("a.med")
    with h5py.File("a.med", "r+") as file:
        del next(iter(file["ENS_MAA/mesh"].values()))["MAI/HE8/FAM"]
    assert groups(read_mesh(Path("a.med"))) == {(2, "floor"): 1}


def test_an_exodus_block_and_side_set_of_one_number():
    mesh = read_mesh(write_exodus("a.e"))
    assert groups(mesh) == {(3, 1): 1, (2, "block 2"): 1, (2, "side set 2"): 1}
    data = case("a.e", 1, boundaries={"default": "rigid", "side set 2": "soft"})
    gpudg.Simulation(data)
    assert "could be" in refusal(gpudg.Simulation, data | {"boundaries": {"default": "rigid", 2: "soft"}})
    assert "does not have" in refusal(read_mesh, write_exodus("b.e", side_ss1=np.full(1, 7, "i4")))


@pytest.mark.parametrize(
    ("name", "content", "wanted"),
    [
        ("a.mesh", b"MFEM mesh v1.0\n", "MFEM"),
        ("a.mesh", b"MeshVersionFormatted 2\nDimension 2\nVertices 3\n0 0 0 1 0 0 0 1 0\nTriangles 1\n1 2 3 0\n", "2D"),
        ("a.mesh", b"MeshVersionFormatted 2\nTetrahedraP2Ordering 0\n", "TetrahedraP2Ordering"),
        ("a.vol", b"mesh3d\ndimension\n3\n", "Netgen"),
        ("a.msh", b"$NOD\n0\n$ENDNOD\n", "version 1"),
        ("a.cgns", b"@(#)ADF Database Version", "cgnsconvert"),
        ("a.inp", b"8 1 0 0 0\n1 0 0 0\n", "AVS"),
        ("a.inp", b"*KEYWORD\n*NODE\n", "LS-DYNA"),
        ("a.stl", b"\0" * 84, "STL"),
        ("a.geo", b"Box(1) = {0, 0, 0, 1, 1, 1};", "gmsh -3"),
        ("a.su2", b"NDIME= 2\n", "2D"),
        ("a.msh.gz", gzip.compress(b"$MeshFormat" * 99, mtime=0)[:30], "gzip"),
        ("a.msh", b"hello", "no mesh format that gpudg knows"),
    ],
)
def test_what_is_not_read_is_named(name, content, wanted):
    Path(name).write_bytes(content)
    message = refusal(read_mesh, Path(name))
    assert wanted in message
    assert "not a Gmsh mesh" not in message


@pytest.mark.slow
def test_the_shared_faults(faults):
    row, sector = ({"hex": 3}, 3), ({"hex": 1}, 0.75)
    tets = ({"tet": 48}, 2)
    sizes = dict.fromkeys(("abaqus_cylindrical.inp", "nastran_cylindrical.bdf"), sector)
    sizes |= dict.fromkeys(("netgen_gmsh2.msh", "gmsh_order2.mesh", "gmsh.cgns", "gmsh.unv"), tets)
    sizes |= {
        "unused_middle_volume.msh": ({"hex": 2}, 2),
        "vtk_raw_appended_wrong.vtu": ({"hex": 35}, 35),
        "vtk_raw_appended_refused.vtu": ({"hex": 4}, 4),
        "fsi.bdf": ({"hex": 8}, 40000),
        "wedge_cylinder.cas": ({"hex": 42, "prism": 42}, None),
        "4cubos-hexa.msh": ({"hex": 256}, 4),
        "salometetrap2.unv": ({"tet": 5}, 8e6),
        "2solidcubes.mphtxt": ({"tet": 24}, 2),
        "single_block.inp": ({"hex": 2}, 2),
    }
    gmsh = {(3, "air"): 24, (3, "foam"): 24, (2, "floor"): 8}
    wanted_groups = {
        "abaqus_element_input.inp": {(3, "air"): 2, (3, "foam"): 1},
        "abaqus_same_set_name.inp": {(3, "room-1.Set-1"): 1, (3, "Set-1"): 1},
        "abaqus_free_surface.inp": {(3, "air"): 3, (2, "skin"): 14},
        "nastran_quad_angle.bdf": {(3, 1): 3, (2, 5): 1},
        "xdmf_facet_tags.xdmf": {(2, 7): 1},
        "vtk_raw_appended_wrong.vtu": {(3, 1): 17, (3, 2): 18},
        "gmsh.cgns": gmsh,
        "gmsh.unv": gmsh,
    }
    refused = {
        "abaqus_elgen.inp": "*ELGEN",
        "nastran_only_comments.nas": "no cells",
        "inclusion_overlaps.msh": "overlap",
    }
    for relative in json.loads((faults / "meshes" / "expected.json").read_text()):
        path = faults / "meshes" / relative
        if path.name in refused:
            assert refused[path.name] in refusal(read_mesh, path)
            continue
        mesh, (cells, volume) = read_mesh(path), sizes.get(path.name, row)
        assert mesh.describe()["cells"] == cells, path
        assert volume is None or mesh.volumes.sum() == pytest.approx(volume), path
        assert groups(mesh) == wanted_groups.get(path.name, groups(mesh)), path
    assert read_mesh(faults / "meshes" / "abaqus_moved_instance.inp").bounds()[0].tolist() == [0, 0, 2]
    assert "2 separate pieces" in read_mesh(faults / "meshes" / "unused_middle_volume.msh").warnings[0]


@pytest.mark.slow
def test_damaged_files_end_soon_in_a_mesh_or_our_own_error():
    """In a process of its own, which the cap on memory needs."""
    samples = write_samples(Path("samples"))
    report = call(150, *samples, module="tests.common.fuzz").stdout.splitlines()
    assert len(report) == len(samples) > 25
    assert all("refused" in line for line in report)


def test_a_unv_group_that_lists_an_element_which_was_left_out():
    WRITERS[".unv"](Path("a.unv"), hybrid())
    assert not read_mesh(Path("a.unv")).warnings
    start, _, end = Path("a.unv").read_text().rpartition("\n         8 ")
    Path("a.unv").write_text(f"{start}\n8 9999{end}")
    assert "may have holes" in read_mesh(Path("a.unv")).warnings[0]
