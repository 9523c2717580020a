import inspect
import mmap
import re
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest

import gpudg
from gpudg.backends import host, source
from gpudg.backends.cpu import CpuBackend
from gpudg.backends.cuda import CudaBackend
from gpudg.backends.kernels import GATHER, TICK
from gpudg.backends.launch_shape import ARCHITECTURES, launch_shape
from gpudg.backends.numpy_backend import NumpyBackend
from gpudg.backends.protocol import Launch
from gpudg.driver.solver import Solver
from gpudg.driver.verify import disagreement, tiny_model
from gpudg.equations.cells.kinds import all_kernels
from gpudg.results.fields import Snapshots
from gpudg.stepping.march.memory import bytes_needed
from gpudg.stepping.march.polynomial import Scheme, polynomial
from gpudg.stepping.march.stepper import Stepper, kernels_for, make_layout
from tests.common.cubes import graded
from tests.common.everything import everything
from tests.common.helpers import ROOT, assert_same_results, box, case, cube_file, model_of, refusal, solve
from tests.executor.cupy_standin import A100
from tests.executor.host import HostKernel, KernelFault

SMALL = case(box("tet", 1), 0.01, 1, backend="cuda", initial={"pressure": "x"})


@pytest.fixture
def mutate(monkeypatch):
    def change(name, old, new):
        original = source.file_text
        assert old in original(name)
        monkeypatch.setattr(
            source, "file_text", lambda f: original(f).replace(old, new, 1) if f == name else original(f)
        )

    return change


def test_stepping_neither_waits_nor_allocates(standin):
    simulation = gpudg.Simulation(everything(order=1, backend="cuda"))
    stepper, step = simulation._solver.stepper, simulation.time_step
    simulation.advance(step)
    used = []
    for steps in (1, 4):
        standin.counts.clear()
        stepper.advance(step * np.arange(steps), step)
        assert standin.counts.pop("graph launches") == steps
        used.append(dict(standin.counts))
    assert used[0] == used[1]
    assert set(used[0]) == {"waits"}  # once a batch, for the staging buffers


def test_snapshots_are_written_while_stepping_goes_on(standin, monkeypatch):
    stepped, overlapped = threading.Event(), []
    write, advance = Snapshots._write_step, Stepper.advance

    def slow_write(self, chunks):
        overlapped.append(len(self._index.steps) > 0 or stepped.wait(60))
        write(self, chunks)

    monkeypatch.setattr(Snapshots, "_write_step", slow_write)
    monkeypatch.setattr(Stepper, "advance", lambda *arguments: (advance(*arguments), stepped.set())[0])
    found = solve(SMALL | {"output": {"snapshots": 1}})
    assert overlapped == [True, True]
    assert_same_results(found, solve(SMALL | {"backend": "numpy", "output": {"snapshots": 1, "directory": "n"}}), 1e-13)


def test_arguments_are_checked_when_bound():
    good = {"source": np.zeros(8), "indices": np.zeros(8, np.int64), "target": np.zeros(8)}
    assert len(source.bind(Launch(GATHER, 1, good), np.float64, np.ndarray)) == 3
    for change in (
        {"source": np.zeros(8, np.float32)},
        {"indices": np.zeros(8, np.int32)},
        {"target": np.zeros(8)[::2]},
        {"target": 0.0},
        {"more": 1},
    ):
        with pytest.raises(TypeError):
            source.bind(Launch(GATHER, 1, good | change), np.float64, np.ndarray)
    for count in (1.0, 2**31):
        with pytest.raises(TypeError, match="count must be int32"):
            source.bind(Launch(TICK, 1, {"clocks": np.zeros(1, np.int32), "count": count}), np.float64, np.ndarray)


def test_the_executor_catches_a_double_passed_for_a_float(standin, monkeypatch):
    def careless(*arguments):
        return [float(value) if isinstance(value, np.float32) else value for value in source.bind(*arguments)]

    monkeypatch.setattr("gpudg.backends.cuda.bind", careless)
    with pytest.raises(KernelFault, match="was given"):
        gpudg.Simulation(SMALL | {"precision": "single"})


def test_a_missing_barrier_stops_the_first_run(standin, mutate):
    mutate("waves/tet.cuh", "BARRIER();", "")
    assert "disagree with NumPy" in refusal(gpudg.run, SMALL)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("waves/tet.cuh", "lifted = slopes +", "lifted = slopes + 1 +"),
        ("cell/block.cuh", "source_starts[BLOCK + 1]", "source_starts[BLOCK + 2]"),
    ],
)
def test_the_executor_catches_access_out_of_bounds(standin, mutate, name, old, new):
    mutate(name, old, new)
    with pytest.raises(KernelFault, match="out-of-bounds"):
        gpudg.Simulation(SMALL)


def test_the_verdict_is_cached(standin, monkeypatch, tmp_path, caplog):
    monkeypatch.setattr("gpudg.driver.verify.cache_directory", lambda: tmp_path)
    for _ in range(2):
        gpudg.Simulation(SMALL)
    assert caplog.text.count("checking the kernels against NumPy") == 1


@pytest.mark.slow
def test_a_device_with_little_shared_memory(standin):
    standin.machine.properties = standin.A100 | {
        "sharedMemPerBlockOptin": 64 << 10,
        "sharedMemPerMultiprocessor": 64 << 10,
    }
    assert disagreement(CudaBackend(), tiny_model(2)) < 1e-12


@pytest.mark.parametrize("machine", ["cuda", "cpu"])
def test_offsets_beyond_two_to_the_31(standin, machine):
    """The last block of an enormous batch, in memory that is mapped but never touched."""
    backend = CudaBackend(np.float32) if machine == "cuda" else CpuBackend(np.float32)
    layout = make_layout(model_of(SMALL), backend)
    recorder = NumpyBackend(np.float32)
    recorder.lanes, recorder.record = backend.lanes, lambda stages: None
    (launch,) = Stepper(layout, recorder, Scheme(polynomial(6), 0.01))._cells(0, 1)[0]
    backend.load(kernels_for(layout, 1))
    generator, lanes = np.random.default_rng(0), backend.lanes(launch.kernel)
    for name in ("old", "state", "traces_in"):
        launch.arguments[name][:] = generator.random(launch.arguments[name].size)
    strides = {"old": 16, "work": 16, "state": 16, "geometry": 14, "links": 4, "traces_out": 12}

    def outcome(block):
        moved = dict(launch.arguments)
        starts = {name: block * stride * lanes for name, stride in strides.items()} | {
            "source_starts": block,
            "traces_in": 12 * lanes * block,
        }
        for name, start in starts.items():
            values = moved[name] + (8 * starts["traces_in"] if name == "links" else 0)
            size = (start + 2 * values.size) * values.itemsize
            moved[name] = np.frombuffer(
                mmap.mmap(-1, size, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | 0x4000), values.dtype
            )  # no reserve
            moved[name][start:][: values.size] = values
        far = replace(launch, arguments=moved)
        if machine == "cpu":
            from ctypes import c_int64, c_void_p

            slots = backend._slots(far)
            backend._libraries[far.kernel].entry(c_void_p(slots.ctypes.data), c_int64(block), c_int64(block + 1))
        else:
            shape = backend.shape(far.kernel)
            kernel = HostKernel(shape.source(far.kernel, np.float32), "tet")
            kernel.launch(
                range(block, block + 1),
                (lanes, shape.rows),
                source.bind(far, np.float32, np.ndarray),
                shape.shared_bytes,
            )
        return np.concatenate(
            [moved[name][starts[name] :][: strides[name] * lanes] for name in ("work", "state", "traces_out")]
        )

    np.testing.assert_array_equal(outcome(2**31 // (12 * lanes) + 5), outcome(0))


@pytest.mark.parametrize(
    ("change", "wanted"),
    [
        ({"driver": 0}, "no NVIDIA driver"),
        ({"driver": 11040}, "driver, which supports CUDA 11.4"),
        (
            {"failure": RuntimeError("Failed to find CUDA headers. Please install CUDA toolkit headers")},
            "cannot find the CUDA headers",
        ),
        ({"runtime": 13000, "driver": 13000, "properties": A100 | {"major": 7}}, "CUDA 13, which has no code for"),
        ({"failure": OSError("libnvrtc.so.12: cannot open shared object file")}, "cannot find NVRTC"),
    ],
)
def test_cuda_never_falls_back(standin, change, wanted):
    vars(standin.machine).update(change)
    assert wanted in refusal(gpudg.run, SMALL)
    assert solve(SMALL | {"backend": "auto"}).summary["backend"] == "cpu"


def test_without_cupy_or_a_visible_device(standin, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    assert "CUDA_VISIBLE_DEVICES" in refusal(gpudg.run, SMALL)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,7")
    assert [CudaBackend(local_rank=rank).device_number for rank in (1, 2, 0)] == [1, 0, 0]
    monkeypatch.setitem(sys.modules, "cupy", None)
    advice = refusal(gpudg.run, SMALL)
    assert '".[cuda12]"' in advice
    assert "cannot compile for a V100" in advice


def test_a_case_too_large_is_refused_before_allocating(standin):
    standin.machine.free_bytes = 3 << 20
    standin.counts.clear()
    message = refusal(gpudg.run, case(box("tet", 6), 1, 4, backend="cuda"))
    assert all(part in message for part in ("GPU memory", "2 or more ranks", "`precision: single`", "order 3"))
    assert not standin.counts["allocations"]


@pytest.mark.parametrize("local", [False, True])
def test_the_memory_asked_for_is_what_is_taken(monkeypatch, local):
    taken, allocate = [], host._aligned_zeros
    data = case(cube_file("tet", 10, move=graded(30)), 1, 2, time={"local": local})
    solver = Solver(data)
    monkeypatch.setattr(host, "_aligned_zeros", lambda *size: taken.append(allocate(*size)) or taken[-1])
    plan = solver.plan
    assert (plan.level_count > 1) == local
    Stepper(solver.stepper.layout, solver.backend, plan.scheme)
    assert bytes_needed(solver.stepper.layout, 8) == pytest.approx(sum(array.nbytes for array in taken), rel=0.04)


def test_launch_shapes_fit_every_architecture():
    for limits in ARCHITECTURES.values():
        for kernel in all_kernels(range(1, 9), "double"):
            for dtype in (np.float32, np.float64):
                shape = launch_shape(kernel, dtype, limits)
                assert shape.shared_bytes <= limits.shared_per_block
                assert shape.lanes * shape.rows in (128, 192, 256)


def parameters_of(real):
    """From Python's signature, or from the one that Cython writes at the top of the docstring."""
    try:
        return [name for name in inspect.signature(real).parameters if name != "self"]
    except (TypeError, ValueError):
        listed = re.match(r"[\w.]*\((.*?)\)(?: ->.*)?$", real.__doc__.splitlines()[0])[1]
        return [
            name
            for part in listed.split(",")
            if (name := re.split(r"[=:]", part)[0].strip().split(" ")[-1]) not in ("self", "")
        ]


def test_the_stand_in_matches_the_installed_cupy():
    cupy = pytest.importorskip("cupy")
    from tests.executor import cupy_standin as standin

    functions = ["empty", "zeros", "get_default_memory_pool", "cuda.alloc_pinned_memory", "cuda.PinnedMemoryPointer"]
    functions += [f"cuda.runtime.{name}" for name in vars(standin.cuda.runtime)]
    classes = [
        "ndarray",
        "RawKernel",
        *(f"cuda.{name}" for name in ("Device", "Stream", "Event", "Graph", "MemoryPool", "PinnedMemory")),
    ]

    def find(module, path):
        for name in path.split("."):
            module = getattr(module, name)
        return module

    paths = [*functions, "RawKernel", "cuda.Device", "cuda.Stream", "cuda.Event"]
    paths += [
        f"{kind}.{name}"
        for kind in classes
        for name, member in vars(find(standin, kind)).items()
        if inspect.isfunction(member) and name[0] != "_"
    ]
    assert len(paths) > 20
    for path in paths:
        ours = parameters_of(find(standin, path))
        assert parameters_of(find(cupy, path))[: len(ours)] == ours, path
    for path in (
        "ndarray.data",
        "ndarray.nbytes",
        "ndarray.flags",
        "cuda.MemoryPointer.ptr",
        "RawKernel.max_dynamic_shared_size_bytes",
        "cuda.Stream.__enter__",
        "cuda.Device.__enter__",
    ):
        assert find(cupy, path) is not None
    assert (
        "__call__(self, grid, block, args, *, shared_mem=0)" in cupy.RawKernel.__call__.__doc__
        or "shared_mem" in inspect.getdoc(cupy.RawKernel.__call__)
    )
    assert issubclass(cupy.cuda.runtime.CUDARuntimeError, RuntimeError)

    used = set(re.findall(r"\b_?cupy\.([\w.]+)", (ROOT / "gpudg" / "backends" / "cuda.py").read_text()))
    assert used - {"__version__"} <= {*functions, *classes}
