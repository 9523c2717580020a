"""The index of snapshots, its copy that stands alone, and the disk that they take."""

import resource
import shutil
from collections import namedtuple
from pathlib import Path

import h5py
import numpy as np
import pytest
from vtk.util.numpy_support import vtk_to_numpy

import gpudg
from gpudg.cli import main
from gpudg.mesh.formats import read_mesh
from gpudg.results import field_index
from tests.common.everything import everything
from tests.common.helpers import (
    DATA,
    ROOT,
    STANDING_WAVE,
    assert_same_results,
    box,
    call,
    case,
    refusal,
    save,
    solve,
)
from tests.common.vtk_reading import read_steps

Usage = namedtuple("Usage", "total free")


def wave(snapshots, end=1, **output):
    return case(box("hybrid", 2), end, 1, output={"snapshots": snapshots, **output}, **STANDING_WAVE)


def assert_vtk_sees(path, results, numbers):
    steps = list(read_steps(path))
    assert len(steps) == len(numbers)
    with h5py.File(path / "fields.vtkhdf") as file:
        times = [time for time, _ in steps] if len(steps) > 1 else file["VTKHDF/Steps/Values"]  # VTK gives one no time
        assert list(times) == results.snapshot_times[numbers].tolist()
    for number, (_, grid) in zip(numbers, steps):
        wanted = results.snapshot(number)
        np.testing.assert_array_equal(vtk_to_numpy(grid.GetPoints().GetData()), wanted.points)
        for name in ("pressure", "velocity"):
            np.testing.assert_array_equal(vtk_to_numpy(grid.GetPointData().GetArray(name)), getattr(wanted, name))


@pytest.mark.slow
def test_a_snapshots_cost_does_not_grow(monkeypatch):
    links, link = [], field_index.link_pieces
    monkeypatch.setattr(field_index, "link_pieces", lambda *given: (links.append(len(given[2])), link(*given)))
    results = solve(wave(74))
    one_step = 2 * 4  # fields times shapes
    assert max(links) <= 8 * one_step // 2 + 8
    assert sum(links) < 75 * 10 * one_step  # linking every step each time would be 38 of them on average
    assert_vtk_sees(results.directory, results, range(75))
    with h5py.File(results.directory / "pieces" / "step-00009.0.h5") as piece:
        np.testing.assert_array_equal(results.snapshot(9).pressure[:8], piece["tet/pressure"][:8])
    Path("results/case/pieces/step-00009.0.h5").unlink()
    assert "step-00009.0.h5: is missing" in refusal(results.snapshot, 9)


@pytest.mark.slow
def test_bundles_after_the_checkpoint_are_dropped():
    solve(wave(5, 0.25))
    shutil.copytree("results", "early")
    gpudg.run(wave(20), resume=True)
    shutil.copytree("early", "results", dirs_exist_ok=True)
    found = gpudg.run(wave(6, 0.3), resume=True)
    assert not list(Path("results/case/pieces").glob("bundle*"))
    assert_same_results(found, solve(wave(6, 0.3, directory="unbroken")), 1e-13)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["cpu", "cuda"])
def test_many_ranks_write_few_files(backend):
    Path("few.py").write_text(
        "import runpy, gpudg.results.fields\ngpudg.results.fields.MOST_WRITERS = 2\n"
        "runpy.run_module('tests.executor.cupy_standin', run_name='__main__', alter_sys=True)\n"
    )
    data = everything(0.04, order=1, backend=backend)
    call("run", save(data), ranks=5, module="few")
    found, wanted = gpudg.Results.open("results/case"), solve(everything(0.04, order=1, output={"directory": "one"}))
    assert sorted(path.name for path in Path("results/case/pieces").glob("step-00001*")) == [
        "step-00001.0.h5",
        "step-00001.1.h5",
    ]
    assert_same_results(found, wanted, 1e-11)
    assert_vtk_sees(found.directory, found, range(3))
    np.testing.assert_array_equal(*(cell_data(run.directory)["level"] for run in (found, wanted)))


def cell_data(directory):
    *_, (_, grid) = read_steps(directory)
    data = grid.GetCellData()
    found = {data.GetArrayName(n): vtk_to_numpy(data.GetArray(n)) for n in range(data.GetNumberOfArrays())}
    bounds = np.array([grid.GetCell(cell).GetBounds() for cell in range(grid.GetNumberOfCells())])
    return found | {"x": bounds[:, :2].mean(axis=1), "width": bounds[:, 1] - bounds[:, 0]}


def test_a_viewer_gets_materials_groups_and_levels():
    data = everything(order=1)
    data["materials"] = dict(reversed(data["materials"].items()))
    results = solve(data)
    found = cell_data(results.directory)
    groups = {group["name"]: group for group in read_mesh(Path(data["mesh"])).describe()["groups"]}
    is_left = found["x"] < np.sort(found["x"])[groups["left"]["cells"]]
    np.testing.assert_array_equal(found["material"], np.where(is_left, 1, 0))
    np.testing.assert_array_equal(found["group"], np.where(is_left, groups["left"]["tag"], groups["right"]["tag"]))
    assert np.bincount(found["level"]).tolist() == results.summary["levels"]
    assert found["width"][found["level"] == 0].mean() > found["width"][found["level"] > 0].mean()


@pytest.mark.parametrize(
    ("flags", "numbers"), [((), range(11)), (("--snapshot", "3"), [3]), (("--snapshot=-1",), [10])]
)
@pytest.mark.slow
def test_exported_fields_stand_alone(flags, numbers):
    results = solve(wave(10))
    Path("away").mkdir()
    assert main(["export", "results/case", "--fields", "away/fields.vtkhdf", *flags]) == 0
    assert_vtk_sees(Path("away"), results, numbers)
    shutil.rmtree("results")
    assert set(cell_data(Path("away"))) >= {"material", "group", "level"}
    with h5py.File("away/fields.vtkhdf") as file:
        assert np.isfinite(file["VTKHDF/PointData/pressure"][()]).all()


@pytest.mark.slow
def test_the_export_needs_few_open_files():
    results = solve(wave(70))
    limit = lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (24, 24))  # noqa: E731
    call("export", "results/case", "--fields", "fields.vtkhdf", preexec_fn=limit)
    assert_vtk_sees(Path(), results, range(71))


def test_results_of_format_1_can_be_exported():
    (directory,) = {path.parent for path in (DATA / "format-1").rglob("fields.vtkhdf")}
    results = gpudg.Results.open(directory)
    assert main(["export", str(directory), "--fields", "fields.vtkhdf"]) == 0
    assert_vtk_sees(Path(), results, range(len(results.snapshot_times)))


@pytest.mark.parametrize(
    ("snapshots", "flags", "wanted"),
    [
        (0, ["--fields=a.vtkhdf"], "has no snapshots"),
        (1, ["--fields=a.vtkhdf", "--snapshot=2"], "snapshots 0 to 1"),
        (1, ["--csv=a.csv", "--snapshot=1"], "Add --fields"),
        (1, ["--fields=a.vtkhdf", "--csv=a.csv"], "receivers"),
        (1, ["--fields=results/case/fields.vtkhdf", "--overwrite"], "own files"),
    ],
)
def test_what_the_export_refuses(snapshots, flags, wanted, capsys):
    solve(wave(snapshots))
    assert main(["export", "results/case", *flags]) == 2
    assert wanted in capsys.readouterr().err
    assert not list(Path().glob("a.*"))


@pytest.mark.parametrize("precision", ["double", "single"])
def test_check_gives_the_disk_that_the_run_takes(precision, capsys):
    name = save(case(box("hybrid", 7), 0.001, 3, precision=precision, output={"snapshots": 3}))
    assert main(["check", name]) == 0
    (line,) = (line for line in capsys.readouterr().out.splitlines() if line.startswith("disk:"))
    gpudg.run(name)
    files = [*Path("results").rglob("*.*"), *Path("results").rglob("state-*")]  # at the peak there are two checkpoints
    assert line.endswith(" MiB")
    assert 2**20 * float(line.split()[1]) == pytest.approx(sum(path.stat().st_size for path in files), rel=0.05)


def test_results_that_cannot_fit_are_refused_before_anything_is_lost(monkeypatch):
    solve(wave(10))
    monkeypatch.setattr(shutil, "disk_usage", lambda path: Usage(10**9, 0))
    assert "Lower output.snapshots" in refusal(solve, wave(1000))
    assert len(gpudg.Results.open("results/case").snapshot_times) == 11
    assert len(solve(wave(5)).snapshot_times) == 6  # in the room that the old results leave


def test_large_results_draw_a_warning(monkeypatch):
    monkeypatch.setattr("gpudg.driver.disk._LARGE", 1e4)
    assert any("quota" in warning for warning in solve(wave(10)).summary["warnings"])


def test_the_stated_versions_can_read_and_write_these_files():
    """VTKHDF has had time steps since VTK 9.3, in ParaView 5.12. h5py has worked with NumPy 2 since 3.11."""
    assert "ParaView 5.12" in (ROOT / "docs" / "results.md").read_text()
    assert '"h5py>=3.11"' in (ROOT / "pyproject.toml").read_text()
