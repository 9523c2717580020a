"""Notes and warnings. They go to stderr unless the program has set up logging for itself."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if not logging.getLogger().handlers:
            prefix = "warning: " if record.levelno >= logging.WARNING else ""
            print(f"gpudg: {prefix}{record.getMessage()}", file=sys.stderr, flush=True)


log = logging.getLogger("gpudg")
if log.level == logging.NOTSET:  # this is imported late, and a program may have chosen a level by then
    log.setLevel(logging.INFO)
log.addHandler(_Stderr())


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """What is logged meanwhile goes to this list instead."""
    found: list[str] = []

    def collect(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING:
            found.append(record.getMessage())
        return False

    log.addFilter(collect)
    try:
        yield found
    finally:
        log.removeFilter(collect)
