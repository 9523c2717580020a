import os

# One thread each, since pytest-xdist fills the cores. Tests of threads ask for their own.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import importlib.util
import sys
from collections import Counter
from pathlib import Path

import pytest

from gpudg.backends.cuda_setup import device_count, import_cupy
from gpudg.errors import InputError
from tests.common.cover import MACHINES, kernel_count
from tests.common.needs import lacking
from tests.executor import cupy_standin


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def own_mesh_cache(monkeypatch, tmp_path):
    monkeypatch.setattr("gpudg.meshing.store.cache_directory", lambda: tmp_path)


@pytest.fixture
def shared():
    """Other projects' meshes and models, which we may not ship."""
    path = Path(__file__).parents[2] / "shared" / "meshes"
    if not path.is_dir():
        lacking(f"it reads other projects' files, which are not shipped, from {path.parent}")
    return path


@pytest.fixture
def faults(shared):
    return shared.parent / "faults"


@pytest.fixture
def standin(monkeypatch):
    """Makes `backend: cuda` run through the host executor."""
    if sys.platform != "linux":
        pytest.skip("the host executor needs Linux and g++")
    monkeypatch.setitem(sys.modules, "cupy", cupy_standin)
    monkeypatch.setattr(cupy_standin, "machine", type(cupy_standin.machine)(**vars(cupy_standin.machine)))
    return cupy_standin


@pytest.fixture(params=["cpu", "executor", pytest.param("gpu", marks=pytest.mark.gpu)])
def compiled(request):
    """The name of each back end that runs the kernels' text."""
    if request.param == "executor":
        request.getfixturevalue("standin")
    if request.param == "gpu":
        try:
            device_count(import_cupy())
        except InputError as error:
            pytest.skip(f"no GPU: {error}")
    return "cpu" if request.param == "cpu" else "cuda"


@pytest.fixture
def cupy():
    """The real one, with NVRTC. It needs no GPU."""
    if not importlib.util.find_spec("cupy"):
        lacking("CuPy is not installed")


_KERNELS = "kernels on "
_checked_kernels = Counter()


@pytest.fixture
def count_kernels(record_property):
    """Takes a machine, and how many cell kernels the test has checked on it."""
    return lambda machine, count: record_property(_KERNELS + machine, count)


def pytest_runtest_logreport(report):
    if report.when == "call" and report.passed:
        _checked_kernels.update({name: count for name, count in report.user_properties if name.startswith(_KERNELS)})


def pytest_unconfigure(config):
    if _checked_kernels and not hasattr(config, "workerinput"):
        counts = ", ".join(f"{machine} {_checked_kernels[_KERNELS + machine]}" for machine in (*MACHINES, "gpu"))
        print(f"cell kernels checked, of {kernel_count()}: {counts}")
