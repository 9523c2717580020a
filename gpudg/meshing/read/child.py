"""Running the mesher in a process of its own, since it may crash or hang."""

import importlib.util
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.errors import InputError, install_hint
from gpudg.support.arrays import Array
from gpudg.support.log import log
from gpudg.support.text import is_number

_LIMIT = "GPUDG_MESH_SECONDS"
_LEAST_SECONDS, _SECONDS_FOR_A_TET = 60, 0.004
_REPORT_SECONDS = 5


class MesherError(Exception):
    """The rest of a sentence on the mesher."""


def require_mesher() -> None:
    if importlib.util.find_spec("netgen") is None:
        raise InputError(f"meshing it needs Netgen, which is not installed. {install_hint('meshing')}")


def run_mesher(task: str, expected_tets: float, **arguments: Any) -> dict[str, Array]:
    """Calls the function of netgen_tasks.py that has this name."""
    given = os.environ.get(_LIMIT, "")
    limit = float(given) if is_number(given) else _LEAST_SECONDS + _SECONDS_FOR_A_TET * expected_tets
    with tempfile.TemporaryDirectory(prefix="gpudg-") as scratch:
        np.savez(Path(scratch, "in.npz"), **arguments)
        # It is run by its path, and imports nothing of gpudg. One thread makes the mesh the same every time.
        command = [sys.executable, "-I", str(Path(__file__).with_name("netgen_tasks.py")), task]
        environment = os.environ | {"NGS_NUM_THREADS": "1", "GPUDG_PATH": os.pathsep.join(filter(None, sys.path))}
        with (
            open(Path(scratch, "log"), "wb") as output,
            subprocess.Popen(
                command, cwd=scratch, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
            ) as process,
        ):
            try:
                _wait(process, limit, expected_tets)
            finally:
                process.kill()
        if process.returncode:
            last_words = Path(scratch, "log").read_text(errors="replace").strip().splitlines()[-1:] or ["it crashed"]
            raise MesherError(f"failed ({last_words[0][:200]})")
        with np.load(Path(scratch, "out.npz")) as found:
            return dict(found)


def _wait(process: "subprocess.Popen[bytes]", limit: float, expected_tets: float) -> None:
    started = time.monotonic()
    while (spent := time.monotonic() - started) < limit:
        if spent > 1:
            log.info(f"making about {float(f'{expected_tets:.2g}'):,.0f} tets: {spent:.0f} s, of at most {limit:.0f}")
        try:
            process.wait(min(max(_REPORT_SECONDS, spent / 4), limit - spent))
            return
        except subprocess.TimeoutExpired:
            pass
    raise MesherError(f"did not finish in {limit:.3g} s; {_LIMIT} sets that limit")
