"""A clone of the checkout as it stands, to install from."""

import shutil
import subprocess
import sys
from pathlib import Path

from tests.common.helpers import ROOT

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]


def a_clone():
    clone = Path("clone").absolute()
    shutil.copytree(ROOT, clone, ignore=_not_tracked)
    identity = ["-c", "user.name=gpudg", "-c", "user.email=gpudg@example.invalid", "-c", "commit.gpgsign=false"]
    for arguments in (["init", "-q"], ["add", "."], [*identity, "commit", "-qm", "As it stands"]):
        subprocess.run(["git", *arguments], cwd=clone, check=True)
    return clone


def _not_tracked(folder, names):
    made = ("results", "build", "dist") if Path(folder) == ROOT else ()
    return [name for name in names if name in (*made, "__pycache__") or (name.startswith(".") and name != ".gitignore")]
