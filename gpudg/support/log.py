"""Notes and warnings. They go to stderr unless the program has set up logging for itself."""

import logging
import sys


class _Stderr(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if not logging.getLogger().handlers:
            prefix = "warning: " if record.levelno >= logging.WARNING else ""
            print(f"gpudg: {prefix}{record.getMessage()}", file=sys.stderr, flush=True)


log = logging.getLogger("gpudg")
log.setLevel(logging.INFO)
log.addHandler(_Stderr())
