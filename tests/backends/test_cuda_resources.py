"""What a GPU run takes of the host and of other GPUs, and what it lets the device do at once."""

import errno
import os
from pathlib import Path

import numpy as np
import pytest

import gpudg
from gpudg.backends.cpu import CpuBackend
from gpudg.backends.cuda import CudaBackend
from gpudg.discrete.state import State
from gpudg.driver.verify import tiny_model
from gpudg.stepping.march.stepper import make_layout
from gpudg.stepping.monitors.energy import DeviceEnergy
from tests.common.everything import everything
from tests.common.helpers import box, call, case, curved_file, refusal, save, solve

TETS = case(box("tet", (3, 3, 5)), 0.01, 1, backend="cuda", initial={"pressure": "x"}, output={"snapshots": 2})


def test_the_snapshot_thread_keeps_to_its_own_gpu(standin, monkeypatch):
    monkeypatch.setenv("GPUDG_ALONE", "1")
    monkeypatch.setenv("SLURM_LOCALID", "1")
    standin.contexts.clear()
    assert len(solve(TETS).snapshot_times) == 3
    assert standin.contexts == {1}


def test_pinned_memory_is_one_copy_of_the_state(standin):
    solver = gpudg.Simulation(TETS)._solver
    standin.counts.clear()
    state = solver.state()
    assert standin.counts["pinned bytes"] == state.values.nbytes
    assert state.values.nbytes < 0.6 * 2 ** np.ceil(np.log2(state.values.nbytes))


def test_the_hosts_memory_is_checked_too(standin, monkeypatch):
    monkeypatch.setattr("gpudg.driver.resources.available_memory", lambda: 25_000)
    standin.counts.clear()
    message = refusal(gpudg.run, TETS)
    assert "of host memory" in message
    assert "`precision: single`" in message
    assert not standin.counts["allocations"]


@pytest.mark.slow
def test_the_host_takes_no_part_in_the_energy(standin, monkeypatch):
    data = everything(0.03, order=1)
    wanted = solve(data).summary["energy"]["values"]
    solver = gpudg.Simulation(data | {"backend": "cuda"})._solver
    standin.copies.clear()
    solver.checked_energy()
    assert max(size for _, size, _ in standin.copies) < solver.stepper.state.nbytes
    monkeypatch.setattr(State, "energy", None)
    assert solve(data | {"backend": "cuda"}).summary["energy"]["values"] == pytest.approx(wanted, rel=1e-12)


@pytest.mark.parametrize(
    ("order", "dtype", "size", "tolerance"),
    [
        *((order, np.float64, 1, 1e-12) for order in (1, 2, 4)),
        pytest.param(8, np.float64, 1, 1e-12, marks=pytest.mark.slow),
        *((3, np.float32, size, 1e-5) for size in (1e-30, 1, 1e25)),
    ],
)
@pytest.mark.slow
def test_the_energy_kernel_on_noise(compiled, order, dtype, size, tolerance):
    backend = CpuBackend(dtype) if compiled == "cpu" else CudaBackend(dtype)
    model = tiny_model(order)
    layout = make_layout(model.part(np.sort([cells[0] for _, cells in model.by_kind()])), backend)
    state = State(layout, np.zeros(layout.state_size, dtype))
    generator = np.random.default_rng(0)
    for batch in layout.cells:  # one at a time, with the others at rest
        state.values[:] = 0
        state.put(batch.cells, size * generator.normal(size=(len(batch.cells), 4, batch.size)))
        meter = DeviceEnergy(layout, backend, backend.upload(state.values))
        found = meter.measure(float(np.abs(state.values).sum(dtype=float)))
        assert found == pytest.approx(state.energy(), rel=tolerance, abs=0), batch.kind


def test_a_blow_up_is_caught_on_the_device(standin):
    with pytest.raises(gpudg.BlowUpError):
        solve(TETS | {"time": {"end": 50, "cfl": 3}})


def test_independent_launches_are_forked(standin):
    data = case(box("hybrid", 2), 0.01, 1, backend="cuda")
    stepper = gpudg.Simulation(data)._solver.stepper
    standin.counts.clear()
    stepper.first_pass(0)
    assert standin.counts["most launches at once"] == len(stepper.layout.cells) == 4


@pytest.mark.slow
def test_halo_copies_do_not_queue_behind_the_interior():
    Path("copies.py").write_text(
        "import sys, numpy, gpudg\nfrom tests.executor import cupy_standin as cupy\nsys.modules['cupy'] = cupy\n"
        "solver = gpudg.Simulation('case.yaml')._solver\ncupy.copies.clear()\nsolver.stepper.step(1)\n"
        "assert {direction for direction, _, _ in cupy.copies} == {'to host', 'to device'}\n"
        "assert solver.backend._stream not in {stream for _, _, stream in cupy.copies}\n"
    )
    save(TETS)
    call(ranks=2, module="copies")


def test_measuring_the_energy_spares_a_snapshot_that_is_being_written(standin):
    """With every cell in one curved batch, that batch's state is the whole of it."""
    mesh = curved_file("hex", (4, 4, 4), 2, lambda points: points + 0.03 * np.sin(3 * points[:, ::-1] + 1))
    solver = gpudg.Simulation(case(mesh, 1, 1, backend="cuda", initial={"pressure": "x"}))._solver
    assert [batch.state_size for batch in solver.stepper.layout.cells] == [solver.stepper.state.size]
    held = solver.backend.fetch(solver.stepper.state)()
    wanted = held.copy()
    solver.advance(0.1)
    assert solver.energy() > 0
    np.testing.assert_array_equal(held, wanted)


def test_the_stand_in_refuses_two_arrays_in_one_pinned_buffer(standin):
    backend = CudaBackend()
    array = backend.zeros(8)
    pinned = backend.fetch(array)()
    with pytest.raises(standin.CUDARuntimeError, match="same pinned memory"):
        array[:].get(stream=backend._stream, out=pinned, blocking=False)


def test_cupy_keeps_its_kernels_in_our_cache(standin, monkeypatch):
    monkeypatch.setenv("GPUDG_CACHE", str(Path("ours").absolute()))
    monkeypatch.setenv("CUPY_CACHE_DIR", "")
    monkeypatch.delenv("CUPY_CACHE_DIR")
    CudaBackend()
    assert Path(os.environ["CUPY_CACHE_DIR"]).parent == Path("ours").absolute()
    standin.machine.failure = OSError(errno.EROFS, "Read-only file system", "/home/a/.cupy")
    assert "/home/a/.cupy (Read-only file system). Set CUPY_CACHE_DIR" in refusal(solve, TETS)


@pytest.mark.slow
@pytest.mark.parametrize(("visible", "status"), [("0", 2), ("0,1", 0)])
def test_ranks_that_share_a_gpu_share_its_memory(visible, status):
    data = case(box("tet", (6, 6, 6)), 0.001, 1, backend="cuda", initial={"pressure": "x"})
    Path("small_gpu.py").write_text(
        "import sys\nfrom tests.executor import cupy_standin as cupy\nfrom gpudg.cli import main\n"
        "sys.modules['cupy'], cupy.machine.free_bytes = cupy, 700_000\nsys.exit(main())\n"
    )
    environment = {"CUDA_VISIBLE_DEVICES": visible}
    done = call("run", save(data), ranks=2, module="small_gpu", env=environment, status=status)
    assert ("of shared GPU memory" in done.stderr) == bool(status)


@pytest.mark.slow
def test_ranks_that_share_a_gpu_tune_it_once():
    Path("counted.py").write_text(
        "import sys\nfrom tests.executor import cupy_standin as cupy\nfrom gpudg.backends import tuning\n"
        "from gpudg.cli import main\nfrom gpudg.driver import startup\n"
        "sys.modules['cupy'], tuning.cell_rate, startup.verify_once = cupy, lambda *_: 1, lambda *_: None\n"
        "sys.exit(main())\n"
    )
    environment = {"CUDA_VISIBLE_DEVICES": "0", "GPUDG_TUNE": "1", "GPUDG_CACHE": str(Path("cache").absolute())}
    assert call("run", save(TETS), ranks=2, module="counted", env=environment).stderr.count("timing launch") == 1
