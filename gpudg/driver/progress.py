"""A progress bar on a terminal or in a notebook, and a plain line now and then elsewhere."""

import importlib
import sys
import time
from datetime import timedelta
from typing import Any

from gpudg.support.log import log

# Between plain lines.
_LEAST_QUIET_SECONDS = 2
_MOST_QUIET_SECONDS = 60
_SECONDS_BETWEEN_REDRAWINGS = 0.5


class Progress:
    def __init__(self, done: int, shown: bool) -> None:
        self._first = done
        self._total = done
        self._remark = ""
        self._shown = shown
        self._started = time.monotonic()
        self._printed = -float("inf")
        self._tenths = -1
        self._bar: Any = None
        self._cell: Any = None  # a notebook's output
        self._text = ""

    def __enter__(self) -> "Progress":
        if self._shown and "ipykernel" in sys.modules:
            self._cell = importlib.import_module("IPython.display").display(
                {"text/plain": ""}, raw=True, display_id=True
            )
        elif self._shown and sys.stderr.isatty():
            from rich import console, progress

            columns = (
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TextColumn("{task.description}"),
            )
            self._bar = progress.Progress(*columns, console=console.Console(stderr=True), refresh_per_second=2)
            self._task = self._bar.add_task("", total=self._total, completed=self._first)
            self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._bar is not None:
            self._bar.stop()
        if self._cell is not None and exception[0] is None:
            self._show_in_the_cell(self._total)

    def expect(self, total: int, end: float | None = None) -> None:
        """That many steps in all. `end` is the time that they lead to, if it is only a guess."""
        self._total = total
        self._remark = f" of about {end:.2g}" if end else ""

    def update(self, steps: int, now: float) -> None:
        clock = time.monotonic()
        left = (clock - self._started) * max(self._total - steps, 0) / (steps - self._first)
        text = f"step {steps} of {self._total}, time {now:.4g}{self._remark}, {timedelta(seconds=round(left))} left"
        tenths = 10 * steps // max(self._total, 1)
        quiet_seconds = _MOST_QUIET_SECONDS if tenths == self._tenths else _LEAST_QUIET_SECONDS
        self._text = text
        if self._cell is not None:
            if clock - self._printed > _SECONDS_BETWEEN_REDRAWINGS:
                self._printed = clock
                self._show_in_the_cell(steps)
        elif self._bar is not None:
            self._bar.update(self._task, total=self._total, completed=steps, description=text)
        elif self._shown and clock - self._printed > quiet_seconds:
            self._printed = clock
            self._tenths = tenths
            log.info(f"{100 * steps // max(self._total, 1)}%: {text}")

    def _show_in_the_cell(self, steps: int) -> None:
        bar = f'<progress value="{steps}" max="{max(self._total, 1)}"></progress> {self._text}'
        self._cell.update({"text/html": bar, "text/plain": self._text}, raw=True)
