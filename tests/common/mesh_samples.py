"""Small meshes in every format, and comparing a mesh that was read with the one that was written."""

import shutil
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import vtk
from scipy.io import netcdf_file
from scipy.spatial import KDTree
from vtk.util.numpy_support import numpy_to_vtk

from gpudg.bernstein import Hexahedron
from gpudg.mesh.assemble import assemble
from tests.common.cubes import cube
from tests.common.helpers import DATA
from tests.common.mesh_writers import WRITERS, pieces, write_fluent, write_nastran

VTK_TYPES = {"triangle": 5, "quad": 9, "tet": 10, "hex": 12, "prism": 13, "pyramid": 14}


def hybrid(cells=2, seed=1):
    """Warped and scrambled, with the groups left (2), right (3), and xmin (11) to zmax (16)."""
    mesh = assemble(cube("hybrid", cells, 0.15, scramble=True, seed=seed))
    kept = [group for group in mesh.groups if group.name != "box"]
    return replace(mesh, groups=tuple(replace(g, tag=g.tag + 10 * (g.dim == 2)) for g in kept))


def assert_same_mesh(found, wanted, key="name", tolerance=1e-12):
    """Cell for cell and face for face, in whatever order. Groups are matched by `key`, and `found` may have more."""
    assert found.counts() == wanted.counts()
    assert (found.neighbours == -1).sum() == (wanted.neighbours == -1).sum()

    def places(mesh, group):
        nodes = mesh.corners[group.members] if group.dim == 3 else mesh.face_nodes(group.members)
        at = mesh.points[nodes]
        return np.column_stack(
            [at.min(axis=1), at.max(axis=1), mesh.volumes[group.members] if group.dim == 3 else 0 * at[:, 0, 0]]
        )

    for group in wanted.groups:
        (twin,) = [g for g in found.groups if (g.dim, getattr(g, key)) == (group.dim, getattr(group, key))]
        assert len(twin.members) == len(group.members)
        assert KDTree(places(found, twin)).query(places(wanted, group))[0].max() < tolerance


def vtk_grid(mesh, generator, tags="material", tag_type="i4"):
    """With its cells shuffled, and other arrays around the tags."""
    cells = [(part, row) for part in pieces(mesh) for row in part.nodes - 1]
    cells = [cells[n] for n in generator.permutation(len(cells))]
    grid = vtk.vtkUnstructuredGrid(points=vtk.vtkPoints(data=numpy_to_vtk(mesh.points, deep=True)))
    for part, row in cells:
        grid.InsertNextCell(VTK_TYPES[part.kind], len(row), row.tolist())

    def add(data, name, values):
        if isinstance(values[0], str):
            array = vtk.vtkStringArray()
            for value in values:
                array.InsertNextValue(value)
        else:
            array = numpy_to_vtk(np.array(values), deep=True)
        array.SetName(name)
        data.AddArray(array)
        return array

    count = len(cells)
    add(grid.GetFieldData(), "Title", ["a room, 100% full", "x" * 70])
    add(grid.GetCellData(), "partition", generator.integers(9, size=count).astype("i4"))
    add(grid.GetCellData(), "a note", [f"cell {n}" * (n % 3) for n in range(count)])
    if tag_type == "string":
        add(grid.GetCellData(), tags, [part.group.name for part, _ in cells])
    else:
        add(grid.GetCellData(), tags, np.array([part.group.tag for part, _ in cells], tag_type))
    add(grid.GetCellData(), "flow", generator.random((count, 3))).SetComponentName(0, "along")
    grid.GetPointData().SetScalars(add(grid.GetPointData(), "heat", generator.random(len(mesh.points))))
    if tag_type != "string" and generator.random() < 0.5:
        grid.GetCellData().SetActiveScalars(tags)
    grid.GetCellData().SetActiveVectors("flow")
    return grid


def write_with(writer, data, name, **options):
    writer.SetInputData(data)
    writer.SetFileName(name)
    for option, value in options.items():
        getattr(writer, f"Set{option}")(value)
    assert writer.Write()
    return Path(name)


def write_exodus(path, **changes):
    arrays = {
        "coord": Hexahedron(1).vertices.T,
        "connect1": np.arange(1, 9, dtype="i4")[None],
        "connect2": np.array([[1, 2, 3, 4]], "i4"),
        "eb_prop1": np.array([1, 2], "i4"),
        "elem_ss1": np.ones(1, "i4"),
        "side_ss1": np.full(1, 2, "i4"),
        "ss_prop1": np.full(1, 2, "i4"),
    }
    with netcdf_file(path, "w") as file:
        for name, values in (arrays | changes).items():
            for axis, size in enumerate(values.shape):
                file.createDimension(f"{name}{axis}", size)
            file.createVariable(name, values.dtype, [f"{name}{axis}" for axis in range(values.ndim)])[:] = values
        file.variables["connect1"].elem_type = "HEX8"
        file.variables["connect2"].elem_type = "SHELL4"
    return Path(path)


def write_samples(folder):
    """One or more for every reader."""
    folder.mkdir()
    mesh = hybrid()
    for path in DATA.glob("*.*"):
        shutil.copy(path, folder)
    for suffix, write in WRITERS.items():
        write(folder / f"own_{suffix[1:]}{suffix}", mesh)
    write_fluent(folder / "binary.cas", mesh, binary=True)
    write_nastran(folder / "free.bdf", mesh, "free")
    write_exodus(folder / "shell.e")
    grid = vtk_grid(mesh, np.random.default_rng(0))
    for mode, compressor in ((0, 0), (1, 1), (2, 0), (2, 2)):
        options = {"DataMode": mode, "CompressorType": compressor, "EncodeAppendedData": False}
        write_with(vtk.vtkXMLUnstructuredGridWriter(), grid, f"{folder}/mode{mode}{compressor}.vtu", **options)
    for kind, version in ((1, 51), (2, 42), (2, 51)):
        write_with(
            vtk.vtkDataSetWriter(), grid, f"{folder}/kind{kind}{version}.vtk", FileType=kind, FileVersion=version
        )
    image = vtk.vtkImageData(dimensions=(4, 3, 3))
    write_with(vtk.vtkDataSetWriter(), image, f"{folder}/image.vtk")
    write_with(vtk.vtkXMLImageDataWriter(), image, f"{folder}/picture.vti")
    source = meshio.read(DATA / "control_v22.msh")
    tagged = meshio.Mesh(source.points, source.cells, cell_data={"material": source.cell_data["gmsh:physical"]})
    tagged.write(folder / "text.mesh")
    tagged.write(folder / "bytes.meshb")
    tagged.write(folder / "inline.xdmf", data_format="XML")
    meshio.Mesh(source.points, [("tetra", source.cells_dict["tetra"])]).write(folder / "tets.med")
    return sorted(folder.iterdir())
