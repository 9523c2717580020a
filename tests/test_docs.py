"""What the docs tell a reader to do."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import textwrap
from pathlib import Path

import pytest

from tests.common.helpers import ROOT, call
from tests.common.installing import a_clone

IN_A_TUBE = """
import numpy as np, gpudg
from tests.common.exact.closed_rooms import tube_reflection
assert "copy" in gpudg.__file__
frequencies, measured, _ = tube_reflection({"type": "membrane", "mass": 0.05})
impedance = 2j * np.pi * frequencies * 0.05
print(np.abs(measured - (impedance - 411.6) / (impedance + 411.6)).max())
"""


def put_before(path, place, text):
    before, found, after = path.read_text().partition(place)
    assert found
    path.write_text(before + text + found + after)


@pytest.mark.slow
def test_the_worked_example_of_a_new_wall():
    page = (ROOT / "docs" / "architecture.md").read_text()
    keys, branch = map(textwrap.dedent, re.findall(r"```python\n(.*?) *```", page, re.DOTALL))
    schema, boundaries = (Path("copy", name) for name in re.findall(r"[Ii]n `(gpudg/[\w/]+\.py)`", page))
    for folder in ("gpudg", "kernels"):
        shutil.copytree(ROOT / folder, Path("copy", folder))
    put_before(schema, "Boundary = Annotated[", keys)
    put_before(schema, "PlainWall\n    | ImpedanceWall", "MembraneWall | ")
    put_before(
        boundaries, " " * 12 + "elif isinstance(entry, schema.ReflectionWall)", textwrap.indent(branch, " " * 12)
    )
    Path("copy", "tube.py").write_text(IN_A_TUBE)
    assert float(call(module="tube", cwd="copy").stdout) < 0.01


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
@pytest.mark.slow
def test_every_block_of_code_runs(page):
    """In a fresh clone and a fresh environment. That sees this one's packages, so that nothing is fetched."""
    steps = ["set -e"]
    for number, (language, text) in enumerate(re.findall(r"(?s)```(\w*)\n(.*?)```", (ROOT / page).read_text())):
        saved = Path(f"block{number}.{language}").absolute()
        saved.write_text(text)
        steps.append(
            {"sh": text, "python": f"python {saved}", "yaml": f"cp {saved} . && gpudg check {saved.name}"}[language]
        )
    environment = {name: value for name, value in os.environ.items() if name != "GPUDG_VENV" and "PYTEST" not in name}
    environment |= {
        "PYTHONPATH": sysconfig.get_path("purelib"),
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "PIP_NO_INDEX": "1",
        "PIP_NO_BUILD_ISOLATION": "0",  # which, for this flag, turns it off
        "GPUDG_EXTRAS": "test",
        "PYTEST_ADDOPTS": "tests/bernstein",  # or this test would run itself
    }
    clone = a_clone()
    done = subprocess.run(["bash", "-c", "\n".join(steps)], cwd=clone, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-3000:]
    assert list(clone.glob("results/*/report.html"))


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *(ROOT / "docs").glob("*.md")]:
        for name, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), (page, name)
            if heading:
                titles = re.findall(r"(?m)^#+ (.*)", target.read_text())
                assert heading in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles], (
                    page,
                    heading,
                )


def test_the_docs_name_only_files_that_are_here():
    pages = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *(ROOT / "docs").glob("*.md")]
    for page in pages:
        text = page.read_text()
        assert "../shared" not in text, page
        for name in re.findall(r"`((?:examples|gpudg|kernels|scripts|tests)/[\w/.-]*)`", text):
            assert (ROOT / name).exists(), (page, name)
        for module in re.findall(r"python -m ((?:scripts|tests)[\w.]*)", text):
            path = ROOT / module.replace(".", "/")
            assert path.with_suffix(".py").exists() or (path / "__main__.py").exists(), (page, module)
