"""What the benchmark's sections share."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import yaml

import gpudg
from gpudg.driver.solver import Solver
from gpudg.support.arrays import Array


class MissingModelError(Exception):
    pass


@dataclass
class Bench:
    backend: str
    threads: int
    orders: list[int]
    scratch: Path
    plot: Path | None
    models: Path | None  # holds other projects' models, at any depth
    figures: list[list[str]] = field(default_factory=list)

    def figure(self, what: str, found: float, unit: str = "") -> None:
        self.figures.append([what, f"{found:.3g}{unit}"])
        print(": ".join(self.figures[-1]), file=sys.stderr, flush=True)

    def model(self, name: str) -> Path:
        """Raises MissingModelError, which skips the section."""
        if path := next(self.models.absolute().rglob(name), None) if self.models else None:
            return path
        raise MissingModelError(f"{name} is not shipped. Name a folder that has it with --models.")

    def solver(self, case: dict[str, Any]) -> Solver:
        return Solver(case | {"backend": self.backend})

    def peer(self, *task: Any) -> Any:
        command = [sys.executable, "-m", "scripts.bench.peer", json.dumps([self.threads, *task])]
        return json.loads(subprocess.check_output(command, text=True).splitlines()[-1])

    def saved(self, case: dict[str, Any]) -> list[str]:
        """The command that runs this case."""
        output = {"directory": str(self.scratch / "results"), "snapshots": 0} | case.get("output", {})
        (self.scratch / "case.yaml").write_text(yaml.safe_dump(case | {"backend": self.backend, "output": output}))
        return [sys.executable, "-m", "gpudg", "run", str(self.scratch / "case.yaml"), "--overwrite"]

    def summary(self) -> dict[str, Any]:
        return gpudg.Results.open(self.scratch / "results").summary


def peak_bytes(command: Sequence[str]) -> tuple[int, str]:
    """A command's peak resident memory, and what it printed."""
    # A child's peak starts from its parent's, so a small process goes in between.
    report = (
        "import resource, subprocess, sys; subprocess.check_call(sys.argv[1:]);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    *printed, peak = subprocess.check_output(
        [sys.executable, "-c", report, *command], text=True, stderr=subprocess.DEVNULL
    ).splitlines()
    return int(peak) * (1 if sys.platform == "darwin" else 1024), "\n".join(printed)


def quietly(command: Sequence[str], **variables: str) -> None:
    subprocess.run(command, check=True, capture_output=True, env=os.environ | variables)


def timings(timers: Sequence[Callable[[], float]], rounds: int) -> Array:
    """As (timers, rounds). Taking turns lets them all meet the same moods of a shared machine."""
    return np.array([[timer() for timer in timers] for _ in range(rounds)]).T


def in_turn(timers: Sequence[Callable[[], float]], rounds: int) -> list[float]:
    """Each one's best time."""
    return timings(timers, rounds).min(axis=1).tolist()


def median_ratio(first: Callable[[], float], second: Callable[[], float], rounds: int) -> float:
    """Steadier than a ratio of best times, where one of the two may have had a quiet spell to itself."""
    return float(np.median(np.divide(*timings([first, second], rounds))))


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows]) + "\n"
