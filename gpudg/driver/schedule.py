"""The times that a run's steps must land on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from math import isclose

import numpy as np

from gpudg.case.schema import Case
from gpudg.stepping.march.clock import output_times, steps_between

_SAME_TIME = 1e-7  # of the interval between samples
_STEPS_TO_THE_FIRST_LOOK = 16  # each later one adds that share of the run


@dataclass(frozen=True)
class Stop:
    time: float
    has_snapshot: bool
    has_sample: bool


def time_between_stops(case: Case) -> float:
    return case.expected_end / max(case.output.snapshots, 1)


def stretches_after(now: float, case: Case, longest_step: float, interval: float | None) -> Iterator[list[Stop]]:
    """The stops up to the end. With `end: auto`, those up to each look at whether the sound has died away."""
    snapshots = case.output.snapshots
    if case.time.end != "auto":
        yield stops_after(now, output_times(case.time.end, snapshots), snapshots > 0, interval)
        return
    step = _even_step(time_between_stops(case), longest_step)
    snapshot_times = output_times(case.expected_end, snapshots) if snapshots else []
    for look in _looks(case, longest_step):
        if look > now + _SAME_TIME * step:
            times = [time for time in snapshot_times if time < look + _SAME_TIME * step]
            has_a_snapshot = bool(times) and times[-1] > look - _SAME_TIME * step
            *stops, last = stops_after(now, [*times[: len(times) - has_a_snapshot], look], True, interval)
            yield [*stops, replace(last, has_snapshot=has_a_snapshot)]
            now = look


def is_a_look(now: float, case: Case, longest_step: float) -> bool:
    return any(isclose(now, look, rel_tol=1e-13) for look in _looks(case, longest_step))


def _looks(case: Case, longest_step: float) -> Iterator[float]:
    """They fall on whole steps, and ever further apart."""
    step = _even_step(time_between_stops(case), longest_step)
    count = _STEPS_TO_THE_FIRST_LOOK
    while (count + 1) * step < case.latest_time:
        yield count * step
        count += count // _STEPS_TO_THE_FIRST_LOOK
    yield case.latest_time


def _even_step(span: float, longest_step: float) -> float:
    return span / steps_between(0, span, longest_step)


def sample_interval(between_stops: float, longest_step: float, least_rate: float) -> float:
    """A whole number of the run's own steps, so that landing on the samples costs nothing."""
    step = _even_step(between_stops, longest_step)
    return step * int(1 / (least_rate * step)) or 1 / least_rate


def stops_after(now: float, times: list[float], have_snapshots: bool, interval: float | None) -> list[Stop]:
    """At these rising times, and at any samples up to the last. `interval` is the time between those."""
    end = times[-1]
    times = [time for time in times if time > now * (1 + 1e-13)]
    if interval is None or not times:
        return [Stop(time, has_snapshot=have_snapshots, has_sample=False) for time in times]
    samples = set(range(int(now / interval + _SAME_TIME) + 1, int(end / interval + _SAME_TIME) + 1))
    stops = []
    for time in times:
        nearest = round(time / interval)
        has_sample = nearest in samples and abs(time / interval - nearest) < _SAME_TIME
        stops.append(Stop(time, has_snapshot=have_snapshots, has_sample=has_sample))
        if has_sample:
            samples.remove(nearest)
    stops += [Stop(sample * interval, has_snapshot=False, has_sample=True) for sample in samples]
    return sorted(stops, key=lambda stop: stop.time)


def steps_through(now: float, stops: list[Stop], longest_step: float) -> int:
    times = np.array([now, *(stop.time for stop in stops)])
    return sum(steps_between(0, span, longest_step) for span in np.diff(times).tolist())
