"""Launch shapes that are timed on the device, and the kernels' real machine code."""

import json
from pathlib import Path

import pytest

import gpudg
from gpudg.backends import tuning
from gpudg.backends.cuda import CudaBackend
from gpudg.backends.launch_shape import candidate_shapes
from gpudg.cli import doctor, main
from gpudg.driver.solver import Solver
from tests.common.helpers import ROOT, assert_same_results, box, call, case, solve

TETS = case(box("tet", 2), 0.1, 1, backend="cuda", initial={"pressure": "x * y"}, output={"snapshots": 2})


@pytest.mark.slow
def test_the_quickest_shape_is_kept_and_changes_no_result(standin, monkeypatch):
    wanted = solve(TETS, overrides=["output.directory=usual"])
    solve(TETS | {"time": {"end": 0.05}, "output": {"snapshots": 1}})
    backend = Solver(TETS).backend
    (kernel,) = (kernel for kernel in backend._kernels if kernel.kind)
    shapes = candidate_shapes(kernel, backend.dtype, backend.limits)
    favourite, timed = next(shape for shape in shapes if shape.lanes != shapes[0].lanes), []

    def rate(backend, kernel, measure=tuning.cell_rate):
        timed.append(measure(backend, kernel))
        return 2 if backend.shape(kernel) == favourite else 1

    monkeypatch.setattr(tuning, "cell_rate", rate)
    monkeypatch.setattr(CudaBackend, "_shape_file", lambda *_: Path("shape").absolute())
    Solver(TETS)
    assert not timed  # so small a case is not worth it
    monkeypatch.setenv("GPUDG_TUNE", "1")
    assert_same_results(gpudg.run(TETS, resume=True), wanted, 0)
    assert len(timed) == len(shapes)
    assert min(timed) > 0
    assert Solver(TETS).stepper.layout.cells[0].lanes == favourite.lanes
    assert len(timed) == len(shapes)

    Path("shape").write_text("damaged")
    monkeypatch.setattr(tuning, "_SECONDS", 0)
    assert Solver(TETS).backend.shape(kernel) == shapes[0]
    assert len(timed) == len(shapes) + 1


@pytest.mark.slow
def test_doctor_prints_the_rates(standin, monkeypatch, capsys):
    works = doctor.Finding(available=True, works=True, message="works")
    monkeypatch.setattr(doctor, "_examine", lambda *_: works)
    monkeypatch.setattr(doctor, "_timed_room", lambda findings: None)  # the executor would take hours
    assert main(["doctor", "--order", "1"]) == 0
    assert "| affine tet | 1 | double | 32x" in capsys.readouterr().out
    main(["doctor", "--order", "1", "--json"])
    assert min(rate["share_of_bandwidth"] for rate in json.loads(capsys.readouterr().out)["gpu_rates"]["kernels"]) > 0


@pytest.fixture
def sass(cupy):
    return lambda *arguments: call(*arguments, module="scripts.sass", cwd=ROOT).stdout


@pytest.mark.slow
def test_the_machine_code_agrees_with_numpy(sass):
    assert "agrees with NumPy" in sass("check", "1d")


@pytest.mark.slow
def test_the_profile_counts_what_a_kernel_executes(sass):
    (figures,) = json.loads(sass("profile", "tet:1d", "--json"))["cases"].values()
    assert figures["barriers"] == 6
    assert 0 < figures["modelled_rate"] < min(figures["other_ceilings"].values())
    assert figures["dram_bytes_per_unknown"] > 2 * 8  # each value is read and written
