"""Against VTK's own writers."""

import sys
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from gpudg.mesh.formats import read_mesh
from tests.common.helpers import refusal
from tests.common.mesh_samples import assert_same_mesh, hybrid, vtk_grid, write_with

TAG_TYPES = ["i4", "u1", "i2", "i8", "u8", "f4", "f8", "string"]
ASCII, BINARY, APPENDED = range(3)


def random_case(seed):
    generator = np.random.default_rng(seed)
    mesh, tag_type = hybrid(tuple(2 * generator.integers(1, 3, 3)), seed), TAG_TYPES[seed % len(TAG_TYPES)]
    return mesh, vtk_grid(mesh, generator, tag_type=tag_type), "name" if tag_type == "string" else "tag"


@pytest.mark.slow
def test_every_option_of_the_xml_writer():
    modes = [(ASCII, True), (BINARY, True), (APPENDED, True), (APPENDED, False)]
    for seed, (mode, compressor, order, header, ids) in enumerate(product(modes, range(4), (0, 1), (32, 64), (32, 64))):
        mesh, grid, key = random_case(seed + seed // 8)
        path = write_with(
            vtk.vtkXMLUnstructuredGridWriter(),
            grid,
            "a.vtu",
            DataMode=mode[0],
            EncodeAppendedData=mode[1],
            CompressorType=compressor,
            ByteOrder=order,
            HeaderType=header,
            IdType=ids,
            BlockSize=[32768, 64, 1000][seed % 3],
        )
        assert_same_mesh(read_mesh(path), mesh, key)


@pytest.mark.parametrize(("kind", "version"), list(product((1, 2), (42, 51))))
@pytest.mark.slow
def test_every_option_of_the_legacy_writer(kind, version):
    for seed in range(16):
        mesh, grid, key = random_case(seed)
        path = write_with(vtk.vtkUnstructuredGridWriter(), grid, "a.vtk", FileType=kind, FileVersion=version)
        assert_same_mesh(read_mesh(path), mesh, key, tolerance=1e-9)


@pytest.mark.parametrize(("name", "ghosts"), list(product(("a.vtu", "a.pvtu"), (0, 1))))
def test_pieces_are_joined(name, ghosts):
    mesh, grid, key = random_case(3)
    splitter = vtk.vtkExtractUnstructuredGridPiece(input_data=grid)
    writer = vtk.vtkXMLPUnstructuredGridWriter(end_piece=2) if name == "a.pvtu" else vtk.vtkXMLUnstructuredGridWriter()
    writer.SetInputConnection(splitter.GetOutputPort())
    writer.SetFileName(name)
    writer.SetNumberOfPieces(3)
    writer.SetGhostLevel(ghosts)
    writer.Write()
    assert Path(name).read_bytes().count(b"<Piece") == 3
    assert_same_mesh(read_mesh(Path(name)), mesh, key, tolerance=1e-6)  # the splitter rounds points to 32 bits


def structured(kind):
    image = vtk.vtkImageData(extent=(1, 4, -1, 1, 0, 2), spacing=(0.5, 1, 2), origin=(1, 2, 3))
    if kind == "vtr":
        grid = vtk.vtkRectilinearGrid(dimensions=(4, 3, 3))
        for axis, values in zip("XYZ", ([0, 1, 3, 4.0], [0, 1, 5.0], [2, 3, 4.0])):
            getattr(grid, f"Set{axis}Coordinates")(numpy_to_vtk(np.array(values), deep=True))
    elif kind == "vts":
        image.SetDirectionMatrix(0, -1, 0, 1, 0, 0, 0, 0, 1)
        converter = vtk.vtkImageDataToPointSet(input_data=image)
        converter.Update()
        grid = converter.GetOutput()
    else:
        grid = image
    tags = numpy_to_vtk(np.arange(12, dtype="i4"), deep=True)
    tags.SetName("material")
    grid.GetCellData().AddArray(tags)
    return grid


@pytest.mark.parametrize("kind", ["vti", "vtr", "vts"])
@pytest.mark.parametrize("legacy", [None, 1, 2])
def test_structured_grids(kind, legacy):
    grid = structured(kind)
    if legacy:
        path = write_with(vtk.vtkDataSetWriter(), grid, "a.vtk", FileType=legacy)
    else:
        if kind == "vti":
            grid.SetDirectionMatrix(0.6, -0.8, 0, 0.8, 0.6, 0, 0, 0, 1)
        path = write_with(vtk.vtkXMLDataSetWriter(), grid, f"a.{kind}")
    centres = vtk.vtkCellCenters(input_data=grid)
    centres.Update()
    mesh = read_mesh(path)
    np.testing.assert_allclose(mesh.centres(), vtk_to_numpy(centres.GetOutput().GetPoints().GetData()), atol=1e-6)
    assert [(group.tag, group.members.tolist()) for group in mesh.groups] == [(n, [n]) for n in range(12)]


def test_blanked_cells_are_not_there():
    grid = structured("vts")
    grid.BlankCell(0)
    grid.BlankPoint(35)
    assert [group.tag for group in read_mesh(write_with(vtk.vtkXMLDataSetWriter(), grid, "a.vts")).groups] == [
        *range(1, 11)
    ]


def test_what_is_refused_by_name(monkeypatch):
    grid = random_case(0)[1]
    lz4 = write_with(vtk.vtkXMLUnstructuredGridWriter(), grid, "lz4.vtu", CompressorType=2)
    monkeypatch.setitem(sys.modules, "lz4.block", None)
    assert '".[formats]"' in refusal(read_mesh, lz4)

    polyhedra, surface = vtk.vtkConvertToPolyhedra(input_data=grid), vtk.vtkGeometryFilter(input_data=grid)
    for source, wanted in ((polyhedra, "polyhedral"), (surface, "2D or surface")):
        source.Update()
        for writer, name in ((vtk.vtkXMLDataSetWriter(), "a.vtu"), (vtk.vtkDataSetWriter(), "a.vtk")):
            assert wanted in refusal(read_mesh, write_with(writer, source.GetOutput(), name))
    assert "2D" in refusal(
        read_mesh, write_with(vtk.vtkDataSetWriter(), vtk.vtkImageData(dimensions=(3, 3, 1)), "a.vtk")
    )
