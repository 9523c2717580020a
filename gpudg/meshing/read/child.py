"""Running the CAD reader in a process of its own, since it may crash or hang."""

import importlib.util
import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.errors import InputError, install_hint
from gpudg.meshing.limits import MesherError, Watch, cpu_limit, too_slow
from gpudg.support.arrays import Array


def run_cad_task(usual_seconds: float, **arguments: Any) -> dict[str, Array]:
    """Calls `tessellate` in cad_task.py. Raises MesherError."""
    if importlib.util.find_spec("netgen") is None:
        raise InputError(f"reading it needs Netgen, which is not installed. {install_hint('meshing')}")
    limit = cpu_limit(usual_seconds)
    with tempfile.TemporaryDirectory(prefix="gpudg-") as scratch:
        np.savez(Path(scratch, "in.npz"), **arguments)
        # It is run by its path, and imports nothing of gpudg.
        command = [sys.executable, "-I", str(Path(__file__).with_name("cad_task.py")), str(min(limit, 1e9))]
        environment = os.environ | {"NGS_NUM_THREADS": "1", "GPUDG_PATH": os.pathsep.join(filter(None, sys.path))}
        with (
            open(Path(scratch, "log"), "wb") as output,
            subprocess.Popen(
                command, cwd=scratch, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            ) as process,
        ):
            try:
                _wait(process)
            finally:
                process.kill()
        if process.returncode == -getattr(signal, "SIGXCPU", 1):
            raise too_slow(limit)
        if process.returncode:
            last_words = Path(scratch, "log").read_text(errors="replace").strip().splitlines()[-1:] or ["it crashed"]
            raise MesherError(f"failed ({last_words[0][:200]})")
        with np.load(Path(scratch, "out.npz")) as found:
            return dict(found)


def _wait(process: "subprocess.Popen[bytes]") -> None:
    watch = Watch(np.inf)
    while process.poll() is None:
        try:
            process.wait(1)
        except subprocess.TimeoutExpired:
            watch.note("reading its faces")
