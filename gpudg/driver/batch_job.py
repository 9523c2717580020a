"""What a run and the script from `gpudg submit` tell each other, through the environment."""

import contextlib
import os
from pathlib import Path

from gpudg.cluster.slurm import STOP_FILE_VARIABLE, SUBMISSION_VARIABLE


def submission() -> str:
    """The same for every start of one submitted job and its continuations; empty outside a job."""
    return os.environ.get(SUBMISSION_VARIABLE, "")


def ask_to_continue() -> None:
    """Once the first rank has exited, srun kills the rest, and its exit status may then be theirs."""
    if path := os.environ.get(STOP_FILE_VARIABLE):
        with contextlib.suppress(OSError):
            Path(path).touch()
