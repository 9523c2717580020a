"""The kernels' text against NumPy: on the CPU, through the host executor, and on a GPU if there is one."""

import os
import sys

import numpy as np
import pytest

import gpudg
from gpudg.backends.choose import open_backend
from gpudg.backends.cpu import CpuBackend
from gpudg.driver.solver import Solver
from gpudg.driver.verify import disagreement, tiny_model, tiny_models
from gpudg.equations.cells.kinds import HIGHEST_SINGLE_ORDER
from tests.common.cover import covered_kinds
from tests.common.everything import everything
from tests.common.helpers import (
    assert_same_results,
    box,
    call,
    case,
    refusal,
    save,
    solve,
    some_kinds,
)
from tests.common.single_precision import single_precision_error


@pytest.mark.parametrize("precision", ["double", "single"])
@pytest.mark.parametrize("order", range(1, 9))
@pytest.mark.slow
def test_every_kernel(compiled, order, precision, request, count_kernels):
    machine = request.node.callspec.params["compiled"]
    wanted = set(covered_kinds(machine, order, precision))
    backend = open_backend(compiled, np.float64 if precision == "double" else np.float32)
    checked = set()
    for model in tiny_models(order, precision):
        part = model.part(np.flatnonzero(model.per_cell(wanted.__contains__)))
        kinds = {kind for kind, _ in part.by_kind()}
        if kinds - checked:
            assert disagreement(backend, part) < (1e-12 if precision == "double" else 2e-5)
            checked |= kinds
    assert checked == wanted
    count_kernels(machine, len(checked))


@pytest.mark.parametrize(
    ("local", "precision", "order"), [(False, "double", 3), (True, "double", 2), (True, "single", 1)]
)
@pytest.mark.slow
def test_a_whole_run_with_every_feature(compiled, local, precision, order):
    wanted = solve(everything(0.1, local, order, backend="numpy", output={"directory": "numpy"}))
    found = solve(everything(0.1, local, order, backend=compiled, precision=precision))
    assert found.summary["backend"] == compiled
    assert (len(found.summary["levels"]) > 1) == local
    tolerance = 1e-12 if precision == "double" else 1e-5
    assert_same_results(found, wanted, tolerance)
    assert found.summary["energy"]["values"] == pytest.approx(wanted.summary["energy"]["values"], rel=tolerance)


@pytest.mark.slow
def test_one_numpy_back_end_serves_many_models():
    backend = open_backend("numpy", np.float64)
    assert [disagreement(backend, tiny_model(order)) for order in (1, 2, 3, 1, 2)] == [0] * 5


def test_threads_change_nothing(monkeypatch):
    wanted = solve(everything(output={"directory": "one"}))
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    assert CpuBackend().threads == 3
    assert_same_results(solve(everything()), wanted, 0)


def test_threads_that_take_each_others_work_change_nothing(monkeypatch):
    data = case(box("tet", 10), 0.1, 2, initial={"pressure": "sin(9*x*y + z)"}, output={"snapshots": 1})
    wanted = solve(data, overrides=["output.directory=one"])
    monkeypatch.setenv("OMP_NUM_THREADS", "5")
    assert Solver(data).stepper.step._tasks.reshape(-1, 8)[:, 4].any()  # some launch is claimed in chunks
    assert_same_results(solve(data), wanted, 0)


@pytest.mark.skipif(os.uname().machine != "x86_64", reason="these are x86 flags")
@pytest.mark.parametrize(("flags", "lanes"), [("-mavx2 -mfma", 4), ("-msse4.2", 2)])
@pytest.mark.slow
def test_narrower_vectors(monkeypatch, flags, lanes):
    monkeypatch.setenv("GPUDG_CPU_FLAGS", flags)
    backend = CpuBackend()
    assert backend.lanes(None) == lanes
    assert disagreement(backend, some_kinds(tiny_model(2))) < 1e-12


@pytest.mark.slow
def test_the_compiler_from_a_wheel(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CXX", raising=False)
    backend = CpuBackend()
    assert "ziglang" in backend.compiler.command
    assert disagreement(backend, some_kinds(tiny_model(2))) < 1e-12


def test_with_no_compiler_auto_falls_to_numpy(monkeypatch, caplog):
    monkeypatch.setenv("CXX", "no-such-compiler")
    for module in ("ziglang", "cupy"):
        monkeypatch.setitem(sys.modules, module, None)
    assert solve(case(box(), 0.01, backend="auto")).summary["backend"] == "numpy"
    assert '".[compiler]"' in caplog.text
    assert '".[compiler]"' in refusal(gpudg.Simulation, case(box(), 0.01))


@pytest.mark.slow
def test_the_cache_survives_races_and_damage(tmp_path):
    from concurrent.futures import ThreadPoolExecutor

    name, env = save(case(box("tet"), 0.01, 1)), {"GPUDG_CACHE": str(tmp_path / "cache")}
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda n: call("run", name, f"--set=output.directory=r{n}", env=env), range(2)))
    assert "compiling" not in call("run", name, env=env).stderr
    for library in (tmp_path / "cache").iterdir():
        library.write_bytes(library.read_bytes()[:5000])
    call("run", name, "--overwrite", env=env)


def test_unlike_processors_do_not_share_kernels(monkeypatch):
    compiler = CpuBackend().compiler
    own = compiler.path_for("text")
    monkeypatch.setattr("gpudg.support.compiler._processor", lambda: "another")
    assert compiler.path_for("text") != own


@pytest.mark.parametrize("shape", HIGHEST_SINGLE_ORDER)
@pytest.mark.slow
def test_single_precision_is_sound_up_to_its_limit_and_refused_beyond(shape):
    limit = HIGHEST_SINGLE_ORDER[shape]
    assert single_precision_error(shape, limit, steps=500) < 3e-4
    if shape == "hex" or os.environ.get("GPUDG_ALL_KERNELS"):  # the worst conditioned
        assert single_precision_error(shape, limit, steps=500, curved=True) < 3e-4
    if limit < 8:
        message = refusal(gpudg.Simulation, case(box(shape), 1, limit + 1, precision="single"))
        assert f"sound up to order {limit} on {shape} cells" in message
