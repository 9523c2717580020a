"""The times that a run's steps must land on."""

from dataclasses import dataclass

import numpy as np

from gpudg.stepping.march.clock import output_times, steps_between

_SAME_TIME = 1e-7  # of the interval between samples


@dataclass(frozen=True)
class Stop:
    time: float
    has_snapshot: bool
    has_sample: bool


def sample_interval(end: float, snapshots: int, longest_step: float, least_rate: float) -> float:
    """A whole number of the run's own steps, so that landing on the samples costs nothing."""
    between_snapshots = end / max(snapshots, 1)
    step = between_snapshots / steps_between(0, between_snapshots, longest_step)
    return step * int(1 / (least_rate * step)) or 1 / least_rate


def stops_after(now: float, end: float, snapshots: int, interval: float | None) -> list[Stop]:
    """`interval` is the time between samples, if there are any."""
    times = [time for time in output_times(end, snapshots) if time > now * (1 + 1e-13)]
    if interval is None or not times:
        return [Stop(time, has_snapshot=snapshots > 0, has_sample=False) for time in times]
    samples = set(range(int(now / interval + _SAME_TIME) + 1, int(end / interval + _SAME_TIME) + 1))
    stops = []
    for time in times:
        nearest = round(time / interval)
        has_sample = nearest in samples and abs(time / interval - nearest) < _SAME_TIME
        stops.append(Stop(time, has_snapshot=snapshots > 0, has_sample=has_sample))
        if has_sample:
            samples.remove(nearest)
    stops += [Stop(sample * interval, has_snapshot=False, has_sample=True) for sample in samples]
    return sorted(stops, key=lambda stop: stop.time)


def steps_through(now: float, stops: list[Stop], longest_step: float) -> int:
    times = np.array([now, *(stop.time for stop in stops)])
    return sum(steps_between(0, span, longest_step) for span in np.diff(times).tolist())
