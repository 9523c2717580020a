"""The examples at a small size, the notebook, and the package as others install it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbclient
import nbformat
import pytest

import gpudg
from tests.common.helpers import ENVIRONMENT, ROOT
from tests.common.installing import PIP, a_clone

pytestmark = pytest.mark.slow
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))


def run_example(path, environment):
    command = [sys.executable, path, "--small"]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert Path(f"{path.stem}.png").stat().st_size > 10_000
    return done


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_runs_and_is_in_the_gallery(path):
    run_example(path, ENVIRONMENT)
    assert all(gpudg.Results.open(each).summary["status"] == "finished" for each in Path("results").iterdir())
    gallery = (ROOT / "docs" / "examples.md").read_text()
    assert f"examples/{path.name}" in gallery
    assert (ROOT / "docs" / "images" / "examples" / f"{path.stem}.png").exists()


def test_the_notebook_runs_under_a_kernel(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=600).execute()
    shown = [output.data for cell in notebook.cells for output in cell.get("outputs", ()) if "data" in output]
    pages = "".join(data.get("text/html", "") for data in shown)
    for part in ('<img alt="the mesh"', "<progress", "finished at"):
        assert part in pages
    assert sum("image/png" in data for data in shown) == 2


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_installed_outside_the_checkout(way, tmp_path):
    """Into a directory of its own, with this environment's copies of the dependencies."""
    clone = a_clone()
    if way == "wheel":
        subprocess.run([*PIP, "wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", "dist", clone], check=True)
    source = next(Path("dist").iterdir()) if way == "wheel" else f"git+{clone.as_uri()}"
    subprocess.run([*PIP, "install", "--no-deps", "--no-build-isolation", "--target", "site", source], check=True)
    shutil.copytree(clone / "examples", "mine")
    shutil.rmtree(clone)
    environment = {"PYTHONPATH": str(tmp_path / "site")}
    where = [sys.executable, "-c", "import gpudg.backends.source as s; print(s.KERNEL_DIRECTORY)"]
    assert subprocess.check_output(where, env=os.environ | environment, text=True).startswith(str(tmp_path / "site"))
    assert "T30 0.6" in run_example(Path("mine/room.py"), environment).stdout
    if way == "git":
        return

    Path("mine/misspelt.py").write_text('import gpudg\n\ngpudg.Case(mesh="a.obj", time={"end": 1}, recievers={})\n')
    command = [sys.executable, "-m", "mypy", "--ignore-missing-imports", "mine"]
    found = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True).stdout
    (error,) = (line for line in found.splitlines() if ": error:" in line)
    assert "misspelt.py" in error
    assert 'did you mean "receivers"' in error
