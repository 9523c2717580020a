"""How long meshing may take. The limit is on CPU time, so that a busy machine only makes it slower."""

import os
import time

from gpudg.support.log import log
from gpudg.support.text import is_number

LIMIT_VARIABLE = "GPUDG_MESH_SECONDS"
_QUIET_SECONDS = 3


class MesherError(Exception):
    """The rest of a sentence on the mesher."""


def cpu_limit(usual_seconds: float) -> float:
    given = os.environ.get(LIMIT_VARIABLE, "")
    return float(given) if is_number(given) else usual_seconds


def too_slow(limit: float) -> MesherError:
    return MesherError(f"did not finish in {limit:.3g} s of CPU time; {LIMIT_VARIABLE} sets that limit")


class Watch:
    """Says how the work goes, now and then, and stops it at the limit."""

    def __init__(self, usual_seconds: float) -> None:
        self._limit = cpu_limit(usual_seconds)
        self._cpu_at_the_start = time.thread_time()
        self._started = self._spoke = time.monotonic()

    def note(self, doing: str) -> None:
        """Raises MesherError."""
        if time.thread_time() - self._cpu_at_the_start > self._limit:
            raise too_slow(self._limit)
        now = time.monotonic()
        if now - self._spoke > _QUIET_SECONDS:
            self._spoke = now
            log.info(f"{now - self._started:.0f} s: {doing}")
