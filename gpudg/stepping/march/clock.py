"""The times that steps start and end at. They depend on the targets alone, never on how steps are batched."""

from dataclasses import dataclass
from math import ceil, isclose

import numpy as np

from gpudg.support.arrays import Array


@dataclass
class Clock:
    """Part of the way through `count` equal steps from `start` to `end`."""

    start: float = 0.0
    end: float = 0.0
    count: int = 0
    done: int = 0

    @property
    def step(self) -> float:
        return (self.end - self.start) / max(self.count, 1)

    @property
    def now(self) -> float:
        return self.end if self.done == self.count else self.start + self.done * self.step

    def aim(self, target: float, longest_step: float) -> None:
        """Carries on with the same steps if they lead to this target, as they do in a resumed run."""
        same_count = self.count == steps_between(self.start, target, longest_step)
        if not (same_count and isclose(target, self.end, rel_tol=1e-13)):
            self.start = self.now
            self.count = steps_between(self.start, target, longest_step)
            self.done = 0
        self.end = target

    def take(self, most: int) -> Array:
        """The times that bound the next steps."""
        numbers = self.done + np.arange(min(most, self.count - self.done) + 1)
        self.done = int(numbers[-1])
        return np.where(numbers == self.count, self.end, self.start + numbers * self.step)


def steps_between(start: float, end: float, longest_step: float) -> int:
    return max(ceil((end - start) / longest_step * (1 - 1e-10)), 0)


def output_times(end: float, snapshots: int) -> list[float]:
    """Where steps must land, after time 0."""
    return [end * n / snapshots for n in range(1, snapshots)] + [end]


def samples_within(edges: Array, rate: float) -> tuple[Array, Array, Array]:
    """The times k / rate in each step (edges[n], edges[n + 1]], with the step and the fraction of it."""
    last = np.floor(edges * rate * (1 + 1e-13) + 1e-9).astype(np.int64)
    numbers = np.arange(last[0] + 1, last[-1] + 1)
    steps = np.searchsorted(last, numbers) - 1
    times = numbers / rate
    return times, steps, np.clip((times - edges[steps]) / (edges[steps + 1] - edges[steps]), 0, 1)
