"""Meshes and snapshots to and from meshio."""

from pathlib import Path

import meshio
import numpy as np
import pytest

import gpudg
from gpudg.cli import main
from gpudg.mesh.assemble import assemble
from gpudg.mesh.formats import read_mesh
from gpudg.mesh.formats.by_meshio import elements_of
from gpudg.mesh.to_meshio import WRITERS, to_meshio
from tests.common.cubes import shell
from tests.common.helpers import STANDING_WAVE, assert_same_results, box, case, cube_file, curved_file, refusal, solve

ONLY_TETS = (".xml", ".node", ".inp")


def sizes_of(mesh):
    return {(group.dim, group.name): len(group.members) for group in mesh.groups}


def test_a_meshio_mesh_gives_what_its_file_does():
    path = cube_file("hybrid", (4, 2, 2), warp=0.1, scramble=True)
    sections = STANDING_WAVE | {
        "materials": {"left": {"density": 1, "speed": 1}, "right": {"density": 2, "speed": 1}},
        "boundaries": {"xmin": "soft", "default": "rigid"},
        "receivers": {"a": [0.3, 0.4, 0.5]},
    }
    wanted = solve(case(path, 0.2, 2, output={"directory": "file"}, **sections))
    for given in (meshio.read(path, "gmsh"), gpudg.load_mesh(path).to_meshio()):
        assert_same_results(solve(case(given, 0.2, 2, **sections)), wanted, 1e-9)
        assert gpudg.run(case(given, 0.3, 2, **sections), resume=True).summary["time"] == 0.3


def test_a_faulty_meshio_mesh_meets_our_own_checks():
    points = np.eye(4, 3)
    for cells, words in (
        ([("triangle", [[0, 1, 2]])], "2D or surface"),
        ([("tetra", [[0, 1, 2, 7]])], "the meshio.Mesh"),
        ([("polygon", [[0, 1, 2, 3]])], "polyhedral"),
    ):
        assert words in refusal(solve, case(meshio.Mesh(points, cells), 1))


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_is_written_whole_or_says_what_it_lost(suffix, caplog, capsys):
    path = cube_file("tet" if suffix in ONLY_TETS else "hybrid", (4, 2, 2), warp=0.1)
    name = "out.b8.ugrid" if suffix == ".ugrid" else f"out{suffix}"
    assert main(["mesh", path, "--output", name]) == 0
    mesh, copy = read_mesh(Path(path)), read_mesh(Path(name))
    assert copy.counts() == mesh.counts()
    assert np.sort(copy.volumes) == pytest.approx(np.sort(mesh.volumes), rel=1e-6)
    assert sizes_of(copy) == sizes_of(mesh) or "groups" in caplog.text
    assert main(["mesh", path, "--output", name]) == 2
    assert "already exists" in capsys.readouterr().err


def test_cells_that_a_format_cannot_hold_are_refused():
    assert main(["mesh", cube_file("hybrid", 2), "--output", "out.xml"]) == 2
    assert not list(Path().glob("out*"))


@pytest.mark.parametrize("shape", ["tet", "hex"])
def test_quadratic_cells_keep_their_curves(shape):
    mesh = read_mesh(Path(curved_file(shape, 2, 2, shell, complete=shape == "tet")))
    copy = assemble(elements_of(to_meshio(mesh), "copy"))
    assert copy.volumes == pytest.approx(mesh.volumes, rel=1e-12)
    assert abs(mesh.straight_volume / mesh.volumes.sum() - 1) > 0.05
    assert sizes_of(copy) == sizes_of(mesh)


def test_flac3ds_groups():
    Path("a.f3grid").write_text(
        "G 1 0 0 0\nG 2 1 0 0\nG 3 0 1 0\nG 4 0 0 1\nG 5 1 1 1\nZ T4 1 1 2 3 4\nZ T4 2 2 3 4 5\n"
        'ZGROUP "rock" SLOT 1\n2\n* FACES\nF T3 1 1 2 3\nFGROUP "rock" SLOT 1\n1\n'
    )
    mesh = read_mesh(Path("a.f3grid"))
    volume, surface = sorted(mesh.groups, key=lambda group: -group.dim)
    assert (volume.name, surface.name) == ("rock", "rock")
    assert (mesh.volumes[volume.members].sum(), mesh.area(surface.members)) == pytest.approx((1 / 3, 1 / 2))


@pytest.mark.parametrize("name", ["a.avs", "a.xml", "a.node", "a.b8.ugrid"])
def test_a_file_that_is_cut_short_is_refused(name):
    main(["mesh", cube_file("tet", 2), "--output", name])
    data = Path(name).read_bytes()
    for share in (0.02, 0.3, 0.7):
        Path(name).write_bytes(data[: int(share * len(data))])
        assert refusal(read_mesh, Path(name)).startswith(name)


@pytest.mark.parametrize("shape", ["tet", "hex", "prism", "pyramid"])
def test_a_snapshots_pieces_fill_the_mesh(shape):
    results = solve(case(box(shape, 1, (1, 2, 3)), 1e-6, 3, initial={"pressure": "x*y"}, output={"snapshots": 1}))
    mesh = results.snapshot(0).to_meshio()
    assert mesh.point_data["pressure"] == pytest.approx(mesh.points[:, 0] * mesh.points[:, 1], abs=1e-9)
    mesh.write("snapshot.vtu")

    import vtk

    reader = vtk.vtkXMLUnstructuredGridReader(file_name="snapshot.vtu")
    sizes = vtk.vtkCellSizeFilter(input_connection=reader.GetOutputPort(), compute_sum=True)
    sizes.Update()
    assert sizes.GetOutput().GetFieldData().GetArray("Volume").GetValue(0) == pytest.approx(6)
