"""This checkout beside the last release, which is taken from git and run in a process of its own."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from scripts.bench.harness import Bench, median_ratio, table
from scripts.bench.passes import cube_case

RELEASE = "0717e68"
ROOT = Path(__file__).parents[2]
# It uses public names alone, so that it runs on either. Each line that it is sent times one more step.
_WORKER = """
import json, logging, sys, time, gpudg
logging.getLogger("gpudg").disabled = True
simulation = gpudg.Simulation(json.loads(sys.argv[1]))
for _ in sys.stdin:
    started = time.perf_counter()
    simulation.advance(simulation.time + simulation.time_step)
    print(time.perf_counter() - started, flush=True)
"""


def released_tree(bench: Bench, commit: str = RELEASE) -> Path:
    tree = bench.scratch / commit
    if not tree.exists():
        tree.mkdir()
        archive = subprocess.check_output(["git", "archive", commit, "gpudg", "kernels"], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=tree, check=True)
    return tree


@contextmanager
def _step_timer(tree: Path, case: dict[str, Any]) -> Iterator[Callable[[], float]]:
    command = [sys.executable, "-c", _WORKER, json.dumps(case)]
    environment = os.environ | {"PYTHONPATH": str(tree), "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(
        command, cwd=tree, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as worker:

        def step_seconds() -> float:
            assert worker.stdin and worker.stdout
            print(file=worker.stdin, flush=True)
            return float(worker.stdout.readline())

        step_seconds()
        yield step_seconds


def release(bench: Bench) -> None:
    rows = []
    for shape, warp in (("tet", 0), ("hex", 0), ("prism", 0), ("hex", 0.15), ("prism", 0.15), ("pyramid", 0.15)):
        case = cube_case(bench.scratch, shape, 4, 3e6, warp, backend=bench.backend)
        case["time"]["step"] = 1e-4  # so that both take the same passes
        with _step_timer(ROOT, case) as ours, _step_timer(released_tree(bench), case) as theirs:
            rows.append([f"{'warped' if warp else 'affine'} {shape}", f"{median_ratio(ours, theirs, 60):.2f}"])
    print(table(["Cells, at order 4", f"Time for a step, over that of {RELEASE}"], rows))
