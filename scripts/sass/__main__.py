import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[2] / "tests"))  # for the stand-in for CuPy

from scripts.sass import cli, workloads

with workloads.interpreted():
    sys.exit(cli.main(workloads.check, workloads.prepare))
