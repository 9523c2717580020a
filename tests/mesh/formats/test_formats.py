import json
import re
import struct
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
from scipy.io import netcdf_file

import gpudg
from gpudg.bernstein import Hexahedron, Prism, Pyramid
from gpudg.bernstein.shapes import PRISM, PYRAMID
from gpudg.mesh.formats import read_elements, read_mesh
from tests.common.helpers import DATA, case, refusal, solve

CELLS = {"tet": 46, "hex": 1, "prism": 2, "pyramid": 1}
GROUPS = {(3, "lower"): 3, (3, "upper"): 47, (2, "floor"): 3, (2, "ceiling"): 8, (2, "walls"): 30}
TYPES = {"triangle": 2, "quad": 3, "tet": 4, "hex": 5, "prism": 6, "pyramid": 7}


def assert_small_box(path, groups=GROUPS):
    facts = read_mesh(Path(path)).describe()
    assert facts["cells"] == CELLS
    assert facts["volume"] == pytest.approx(4)
    assert {(g["dim"], g["name"] or g["tag"]): g["cells"] for g in facts["groups"]} == groups


@pytest.mark.slow
def test_outside_meshes(shared):
    for name, wanted in json.loads((shared / "expected.json").read_text()).items():
        if not wanted["conforming"]:
            assert "quadrilateral face meets two triangles (1232" in refusal(read_mesh, shared / name)
            continue
        mesh = read_mesh(shared / name)
        facts = mesh.describe()
        assert facts["cells"] == wanted["cells"], name
        assert facts["straight_volume"] == pytest.approx(wanted["volume"], rel=1e-10), name
        keys = ("dim", "name", "cells") + (() if name.endswith((".med", ".inp")) else ("tag",))  # these have no numbers
        found, right = (sorted([g[key] for key in keys] for g in f["groups"]) for f in (facts, wanted))
        assert found == right, name
        assert name != "variants/saveall_v22.msh" or "SaveAll" in facts["warnings"][0]

        (x, y, z), width = mesh.centres()[0], facts["volume"] ** (1 / 3) / 4
        pulse = f"exp(-((x - {x})^2 + (y - {y})^2 + (z - {z})^2) / {width**2})"
        simulation = gpudg.Simulation(case(str(shared / name), 1e9, 2, initial={"pressure": pulse}))
        energies = [simulation.energy()]
        for n in (1, 2, 3):
            simulation.advance(5 * n * simulation.time_step)
            energies.append(simulation.energy())
        assert energies[-1] > 0, name
        assert (np.diff(energies) <= 0).all(), name


def test_variants_of_one_mesh_give_one_trace(shared):
    names = ["control_v22", "control_v41_bin", "multigroup_v22", "multigroup_v41", "parametric_v41"]
    names += ["partitioned_v41", "same_name_v41", "saveall_v41", "version40"]
    study = {
        "materials": {"lower": {"density": 2, "speed": 1}, 2: {"density": 1, "speed": 1.5}},
        "boundaries": {"floor": "soft", "ceiling": "absorbing", 13: {"type": "impedance", "impedance": 5}},
        "sources": [{"position": [1, 0.4, 1], "signal": {"type": "ricker", "frequency": 1}}],
        "receivers": {"mic": [1, 0.4, 0.5]},
    }
    wanted, *others = (
        solve(case(str(shared / "variants" / f"{name}.msh"), 3, **study)).receivers["mic"].pressure
        for name in ["control_v41", *names]
    )
    for trace in others:
        np.testing.assert_allclose(trace, wanted, atol=1e-9 * np.abs(wanted).max())


def sections(text):
    return re.findall(r"(?s)\$(?!End)\w+\n.*?\$End\w+\n", text)


@pytest.mark.parametrize("name", ["control_v22.msh", "control_v41.msh", "version40.msh"])
def test_text_as_people_save_it(name):
    text = (DATA / name).read_text()
    head, *rest = sections(text)
    for data in (
        text.replace("\n", "\r\n").encode(),
        text.encode("utf-8-sig"),
        text.encode("utf-16"),
        text.rstrip().encode(),
        ("$Comments\nsee $Nodes\n$EndComments\n" + head + "".join(rest[::-1])).encode(),
    ):
        Path("saved.MSH").write_bytes(data)
        assert_small_box("saved.MSH")


@pytest.mark.parametrize(
    ("version", "size", "end"),
    [("2.2", 8, ">"), ("2.2", 8, "<"), ("4", 8, "<"), ("4.1", 4, "<"), ("4.1", 8, ">")],
)
def test_binary_layouts_with_sparse_node_numbers(version, size, end):
    source = read_elements(DATA / "control_v41.msh")
    numbers, count = 1000 * source.node_numbers + 7, len(source.points)
    tags = [next(t for (_, t), p in source.members.items() if b.places[0] in np.concatenate(p)) for b in source.blocks]

    def pack(form, *values):
        return struct.pack(end + form.replace("S", "i" if size == 4 else "q"), *values)

    def rows(block, form, *between):
        return b"".join(
            pack(f"{1 + len(between) + len(n)}{form}", k, *between, *1000 * n + 7)
            for k, n in zip(block.numbers, block.nodes)
        )

    interleaved = b"".join(pack("i3d", n, *p) for n, p in zip(numbers, source.points))
    blocks = list(enumerate(source.blocks, 1))
    parts = {}
    if version == "2.2":
        parts["Nodes"] = b"%d\n" % count + interleaved
        listed = (pack("3i", TYPES[b.kind], len(b.nodes), 2) + rows(b, "i", tags[n - 1], n) for n, b in blocks)
        parts["Elements"] = b"%d\n" % source.count + b"".join(listed)
    else:
        surfaces = sum(b.dim == 2 for _, b in blocks)
        entities = (pack("i6dSiS", -n, *[0] * 6, 1, -tags[n - 1], 0) for n, _ in blocks)
        parts["Entities"] = pack("4S", 0, 0, surfaces, len(blocks) - surfaces) + b"".join(entities)
    if version == "4":
        parts["Nodes"] = pack("2S3iS", 1, count, 1, 3, 0, count) + interleaved
        listed = (pack("3iS", -n, b.dim, TYPES[b.kind], len(b.nodes)) + rows(b, "i") for n, b in blocks)
        parts["Elements"] = pack("2S", len(blocks), source.count) + b"".join(listed)
    if version == "4.1":
        parts["Nodes"] = pack(
            f"4S3iS{count}S{3 * count}d", 1, count, 1, 10**6, 3, 1, 0, count, *numbers, *source.points.ravel()
        )
        listed = (pack("3iS", b.dim, -n, TYPES[b.kind], len(b.nodes)) + rows(b, "S") for n, b in blocks)
        parts["Elements"] = pack("4S", len(blocks), source.count, 1, source.count) + b"".join(listed)
    data = f"$MeshFormat\n{version} 1 {size}\n".encode() + pack("i", 1) + b"\n$EndMeshFormat\n"
    data += sections((DATA / "control_v41.msh").read_text())[1].encode()
    Path("a.msh").write_bytes(
        data + b"".join(b"$%s\n%s\n$End%s\n" % (k.encode(), v, k.encode()) for k, v in parts.items())
    )
    assert_small_box("a.msh")


@pytest.mark.parametrize(
    ("suffix", "array"),
    [
        (".vtu", "material"),
        (".vtk", "CellEntityIds"),
        (".xdmf", "gmsh:physical"),
        (".mesh", "medit:ref"),
        (".meshb", "medit:ref"),
        (".bdf", "nastran:ref"),
    ],
)
def test_formats_written_by_meshio(suffix, array, capfd):
    source = meshio.read(DATA / "control_v22.msh")
    meshio.Mesh(source.points, source.cells, cell_data={array: source.cell_data["gmsh:physical"]}).write(f"a{suffix}")
    capfd.readouterr()
    if suffix == ".bdf":  # as Gmsh writes it
        Path("a.bdf").write_text(Path("a.bdf").read_text().replace("BEGIN BULK\n", ""))
    assert_small_box(f"a{suffix}", {(3, 1): 3, (3, 2): 47, (2, 11): 3, (2, 12): 8, (2, 13): 30})
    Path(f"a{suffix}").write_bytes(Path(f"a{suffix}").read_bytes()[:150])
    assert f"a{suffix}" in refusal(read_mesh, Path(f"a{suffix}"))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("vtk_type", "xdmf_type", "edges"),
    [(27, 39, "01 12 23 30 04 14 24 34"), (26, 40, "01 12 20 34 45 53 03 14 25")],
)
def test_quadratic_cells_that_meshio_lacks(vtk_type, xdmf_type, edges):
    cell = Pyramid(1) if vtk_type == 27 else Prism(1)
    points = np.vstack([cell.vertices, [cell.vertices[[int(a), int(b)]].mean(axis=0) for a, b in edges.split()]])
    points[-1, 0] -= 0.05
    count, text, nodes = (
        len(points),
        " ".join(map(str, points.ravel())),
        " ".join(map(str, range(len(points)))),
    )
    Path("a.vtk").write_text(
        f"# vtk DataFile Version 2.0\n\nASCII\nDATASET UNSTRUCTURED_GRID\nPOINTS {count} double\n{text}\n"
        f"CELLS 1 {count + 1}\n{count} {nodes}\nCELL_TYPES 1\n{vtk_type}\n"
    )
    Path("a.xdmf").write_text(
        f'<Xdmf Version="3.0"><Domain><Grid><Geometry GeometryType="XYZ"><DataItem DataType="Float" Precision="8" '
        f'Dimensions="{count} 3" Format="XML">{text}</DataItem></Geometry><Topology TopologyType="Mixed"><DataItem '
        f'DataType="Int" Dimensions="{count + 1}" Format="XML">{xdmf_type} {nodes}</DataItem>'
        "</Topology></Grid></Domain></Xdmf>"
    )
    for name in ("a.vtk", "a.xdmf"):
        middle = (
            read_mesh(Path(name))
            .geometry(slice(None))
            .map(PYRAMID if vtk_type == 27 else PRISM, points[-1:] + [0.05, 0, 0])
        )
        np.testing.assert_allclose(middle[0], points[-1:], atol=1e-14)
        facts = read_mesh(Path(name), curved=False).describe()
        assert facts["volume"] == pytest.approx(cell.mass_matrix().sum())
        assert "no volume or surface groups" in facts["warnings"][0]
        assert "up to 0.05 " in facts["warnings"][1]


def side_centres(path):
    mesh = read_mesh(Path(path))
    return {
        g.name: mesh.points[mesh.face_nodes(g.members)].mean(axis=(0, 1)).tolist() for g in mesh.groups if g.dim == 2
    }


def test_abaqus_surfaces():
    nodes = "".join(f"{n}, {x}, {y}, {z}\n" for n, (x, y, z) in enumerate(Hexahedron(1).vertices, 1))
    Path("a.inp").write_text(
        f"*Part, name=P\n*Node\n{nodes}** a remark\n*Element, type=AC3D8\n7, 1, 2, 3, 4,\n5, 6, 7, 8\n*End Part\n"
        "*Instance, name=P-1, part=P\n*End Instance\n*Elset, elset=_top, internal, instance=P-1, generate\n7, 7, 1\n"
        '*Surface, type=ELEMENT, name=Top\n_TOP, S2\n*Surface, name="x max"\nP-1.7, S4\n'
    )
    assert side_centres("a.inp") == {"Top": [0.5, 0.5, 1], "x max": [1, 0.5, 0.5]}
    assert_small_box(DATA / "gmsh_export.inp")


def test_exodus_in_both_containers():
    arrays = {
        "coord": Hexahedron(1).vertices.T,
        "connect1": np.arange(1, 9, dtype="i4")[None],
        "elem_ss1": np.ones(1, "i4"),
        "side_ss1": np.full(1, 2, "i4"),
        "ss_prop1": np.full(1, 5, "i4"),
        "ss_names": np.frombuffer(b"end\0\0", "S1")[None],
    }
    with h5py.File("new.e", "w") as new, netcdf_file("old.e", "w") as old:
        for name, values in arrays.items():
            new[name] = values
            for axis, size in enumerate(values.shape):
                old.createDimension(f"{name}{axis}", size)
            old.createVariable(name, values.dtype, [f"{name}{axis}" for axis in range(values.ndim)])[:] = values
        new["connect1"].attrs["elem_type"] = old.variables["connect1"].elem_type = "HEX8"
    assert side_centres("new.e") == side_centres("old.e") == {"end": [1, 0.5, 0.5]}


def test_one_file_of_a_split_mesh():
    part = "$PartitionedEntities\n2\n0\n0 0 0 1\n1 3 1 1 2 0 0 0 1 1 1 0 0\n$EndPartitionedEntities\n"
    Path("a_2.msh").write_text((DATA / "control_v41.msh").read_text() + part)
    assert "one of 2 partitions" in refusal(read_mesh, Path("a_2.msh"))


def test_a_count_that_the_file_cannot_hold():
    data = (DATA / "control_v41_bin.msh").read_bytes()
    at = data.index(b"$Nodes\n") + 7 + 32 + 12
    Path("a.msh").write_bytes(data[:at] + struct.pack("<q", 10**14) + data[at + 8 :])
    assert "promises 100000000000000" in refusal(read_mesh, Path("a.msh"))
