import csv
import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

import gpudg
from gpudg.analysis.plots.slicing import sample_field
from gpudg.bernstein.shapes import HEX, TET
from gpudg.cli import main
from gpudg.results.lagrange import lagrange_nodes
from tests.common.helpers import DATA, STANDING_WAVE, box, case, cube_file, refusal, solve
from tests.common.vtk_reading import read_steps


@pytest.mark.parametrize(("shape", "kind"), [(TET, vtk.vtkLagrangeTetra), (HEX, vtk.vtkLagrangeHexahedron)])
def test_nodes_are_in_vtks_order(shape, kind):
    for order in range(1, 9):
        nodes, cell = lagrange_nodes(shape, order), kind()
        cell.GetPointIds().SetNumberOfIds(len(nodes))
        cell.GetPoints().SetNumberOfPoints(len(nodes))
        if shape != TET:
            cell.SetUniformOrderFromNumPoints(len(nodes))
        cell.Initialize()
        weights = np.zeros((len(nodes), len(nodes)))
        for node, row in zip(nodes, weights):
            cell.InterpolateFunctions(node, row)
        np.testing.assert_allclose(weights, np.eye(len(nodes)), atol=1e-10)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(("order", "warp"), [(1, 0.1), (2, 0), (4, 0.1)])
@pytest.mark.slow
def test_vtk_reads_every_step(order, warp):
    data = case(cube_file("hybrid", 4, warp=warp, scramble=True), 0.2, order, output={"snapshots": 2}, **STANDING_WAVE)
    results, simulation = solve(data), gpudg.Simulation(data)
    targets = np.random.default_rng(0).uniform(0.01, 0.99, (300, 3))
    steps = list(read_steps(results.directory))
    assert [time for time, _ in steps] == [0, 0.1, 0.2]
    for number, (time, grid) in enumerate(steps):
        simulation.advance(time)
        sizes = vtk.vtkCellSizeFilter(input_data=grid)
        sizes.Update()
        volumes = vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray("Volume"))
        assert len(volumes) == sum(results.summary["cells"].values())
        assert volumes.min() > 0
        assert volumes.sum() == pytest.approx(1, rel=1e-2 if warp else 1e-10)

        probe = vtk.vtkProbeFilter(
            input_data=vtk.vtkPolyData(points=vtk.vtkPoints(data=numpy_to_vtk(targets))), source_data=grid
        )
        probe.SetCellLocatorPrototype(vtk.vtkStaticCellLocator())
        probe.SetComputeTolerance(False)
        probe.SetTolerance(1e-9)
        probe.Update()
        found = {
            name: vtk_to_numpy(probe.GetOutput().GetPointData().GetArray(name))
            for name in ("pressure", "velocity", "vtkValidPointMask")
        }
        assert found["vtkValidPointMask"].all()
        # VTK finds a point through linear pieces of each cell, which are exact only in affine ones.
        for name, wanted in (
            ("pressure", simulation.pressure_at(targets)),
            ("velocity", simulation.velocity_at(targets)),
        ):
            assert np.quantile(np.abs(found[name] - wanted), 0.98) < (2e-3 if warp else 1e-6)
        stored = results.snapshot(number)
        ours = sample_field(results.directory / "fields.vtkhdf", stored.points, stored.pressure, targets)
        np.testing.assert_allclose(ours, simulation.pressure_at(targets), atol=1e-11)


@pytest.mark.slow
def test_the_files_hold_what_is_promised():
    names = ["no", "a/b", "=1+1", 'é, "x"', "$\\frac$", "."]
    data = case(
        box(),
        0.1,
        2,
        receivers=dict.fromkeys(names, (0.1, 0.2, 0.3)),
        output={"snapshots": 1, "sample_rate": 200},
        **STANDING_WAVE,
    )
    directory = solve(data).directory
    summary = json.loads((directory / "summary.json").read_text())
    assert [summary[key] for key in ("format_version", "status", "backend", "ranks", "version")] == [
        1,
        "finished",
        "cpu",
        1,
        gpudg.__version__,
    ]
    assert summary["unknowns"] == 4 * (20 * 10 + 2 * 27 + 4 * 18 + 8 * 14)
    assert min(summary["seconds"][key] for key in ("setup", "compile", "stepping")) > 0
    assert summary["energy"]["initial"] == pytest.approx(1 / 16, rel=0.01)
    assert gpudg.load_case(summary["case"]).model_dump() == gpudg.load_case(data).model_dump()
    with h5py.File(directory / "receivers.h5") as file:
        assert file["names"].asstr()[()].tolist() == names
        assert file["time"][()].tolist() == (np.arange(21) / 200).tolist()
        assert [file[name].shape for name in ("positions", "pressure", "velocity")] == [
            (6, 3),
            (6, 21),
            (6, 21, 3),
        ]
    for path in (*directory.rglob("*.h5"), directory / "fields.vtkhdf"):
        with h5py.File(path) as file:
            assert file.attrs["format_version"] == 1

    assert main(["export", str(directory), "--csv", "a.csv"]) == main(["plot", str(directory)]) == 0
    with open("a.csv", encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["time", *(name.replace("=", "'=") for name in names)]
    np.testing.assert_array_equal(np.array(rows, float)[:, 1], gpudg.Results.open(directory).receivers["no"].pressure)
    assert main(["export", str(directory), "--csv", "a.csv"]) == 2
    assert {path.stem for path in directory.glob("*.png")} >= {"receivers", "spectra", "energy", "slice"}


def test_the_checkpoint_is_in_the_files_cell_order():
    Path("x.msh").write_bytes((DATA / "control_v22.msh").read_bytes())
    directory = solve(case("x.msh", 1e-12, 1, initial={"pressure": "x + 2*y + 4*z"})).directory
    import meshio

    mesh = meshio.read("x.msh")
    with h5py.File(directory / "checkpoint.h5") as file:
        np.testing.assert_allclose(
            file["coefficients/tet"][:, 0], mesh.points[mesh.cells_dict["tetra"]] @ [1, 2, 4], atol=1e-9
        )


def test_missing_pieces_and_newer_formats_are_errors():
    results = solve(case(box(), 0.01, 1, output={"snapshots": 1}))
    (results.directory / "pieces" / "step-00001.0.h5").unlink()
    assert "step-00001.0.h5: is missing" in refusal(results.snapshot, 1)
    (results.directory / "summary.json").write_text('{"format_version": 2}')
    assert "Upgrade gpudg" in refusal(gpudg.Results.open, results.directory)


def test_format_1_opens_and_resumes():
    """tests/data/format-1 was written by version 0.1.0. The standing wave's closed form checks what is read."""
    shutil.copytree(DATA / "format-1", "old")
    results = gpudg.Results.open("old/results")
    snapshot = results.snapshot(-1)
    wanted = np.cos(np.pi * snapshot.points[:, 0]) * np.cos(np.pi * snapshot.time)
    np.testing.assert_allclose(snapshot.pressure, wanted, atol=0.03)
    resumed = gpudg.run("old/case.yaml", overrides=["time.end=0.5"], resume=True)
    mic = resumed.receivers["mic"]
    np.testing.assert_allclose(mic.pressure, np.cos(np.pi * 0.2) * np.cos(np.pi * mic.time), atol=0.01)
    assert resumed.snapshot_times.tolist() == [0, 0.25, 0.5]


def test_many_snapshots_all_reach_the_index():
    results = solve(case(box("hex", 1), 1, 1, output={"snapshots": 60}, **STANDING_WAVE))
    np.testing.assert_allclose(results.snapshot_times, np.linspace(0, 1, 61))
