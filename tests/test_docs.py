"""What the docs tell a reader to do."""

import re
import shutil
import textwrap
from pathlib import Path

import pytest

from tests.common.helpers import ROOT, call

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


def test_the_docs_name_only_files_that_are_here():
    pages = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *(ROOT / "docs").glob("*.md")]
    for page in pages:
        text = page.read_text()
        assert "../shared" not in text, page
        for name in re.findall(r"`((?:gpudg|kernels|scripts|tests)/[\w/.-]*)`", text):
            assert (ROOT / name).exists(), (page, name)
        for module in re.findall(r"python -m ((?:scripts|tests)[\w.]*)", text):
            path = ROOT / module.replace(".", "/")
            assert path.with_suffix(".py").exists() or (path / "__main__.py").exists(), (page, module)
