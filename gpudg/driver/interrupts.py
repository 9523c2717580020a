"""Turning SIGTERM, SIGUSR1 and Ctrl-C into a request to stop at the next step."""

import signal
import threading
from typing import Any

from gpudg.cluster.launcher import is_launched, is_under_open_mpi
from gpudg.support.log import log


def say_how_to_stop() -> None:
    """Where Ctrl-C will not do."""
    if is_under_open_mpi():
        log.info(
            "Open MPI kills the ranks within a second of Ctrl-C or SIGTERM, too soon for a checkpoint. To stop with "
            "one, use `kill -USR1` on mpiexec's process."
        )


class StopRequest:
    def __init__(self) -> None:
        self.requested = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> "StopRequest":
        if threading.current_thread() is threading.main_thread():
            numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGUSR1", "SIGINT") if hasattr(signal, name)]
            self._previous = {number: signal.signal(number, self._handle) for number in numbers}
        return self

    def __exit__(self, *exception: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _handle(self, number: int, frame: object) -> None:
        # A second Ctrl-C means now; but a launcher may deliver one keypress twice.
        if number == signal.SIGINT and self.requested and not is_launched():
            raise KeyboardInterrupt
        self.requested = True
