import os

# One thread each, since pytest-xdist fills the cores. Tests of threads ask for their own.
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import sys
from pathlib import Path

import pytest

from gpudg.backends.cuda_setup import device_count, import_cupy
from gpudg.errors import InputError
from tests.executor import cupy_standin


@pytest.fixture(autouse=True)
def _in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def own_mesh_cache(monkeypatch, tmp_path):
    monkeypatch.setattr("gpudg.meshing.store.cache_directory", lambda: tmp_path)


@pytest.fixture
def shared():
    path = Path(__file__).parents[2] / "shared" / "meshes"
    if not path.is_dir():
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"the outside meshes are not in {path}")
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
