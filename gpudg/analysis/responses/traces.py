"""Receivers' pressure over time, and changing its sample rate."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import interpolate

from gpudg.errors import InputError
from gpudg.results.reader import StoredResults
from gpudg.support.arrays import Array

FEWEST_SAMPLES = 8
PASSED_SHARE = 0.42  # of a lower sample rate: resampling removes what lies above this


@dataclass(frozen=True, eq=False)
class Traces:
    names: list[str]
    time: Array  # (samples,), rising through 0
    pressure: Array  # (receivers, samples)
    band: tuple[float, float]  # the frequencies that can be trusted

    @property
    def duration(self) -> float:
        return float(self.time[-1] - self.time[0])

    @property
    def rate(self) -> float:
        return (len(self.time) - 1) / self.duration

    def first(self, count: int) -> "Traces":
        return replace(self, names=self.names[:count], pressure=self.pressure[:count])


def traces_of(results: StoredResults, names: list[str] | None = None) -> Traces:
    """Of the named receivers, or else of all."""
    if not results.receivers:
        raise InputError(f"{results.directory}: has no receivers. Add `receivers` to the case and run it again.")
    names = names or list(results.receivers)
    for name in names:
        if name not in results.receivers:
            known = ", ".join(list(results.receivers)[:40])
            raise InputError(f"{results.directory}: has no receiver {name!r}. It has: {known}.")
        if not np.isfinite(results.receivers[name].pressure).all():
            raise InputError(
                f"{results.directory}: the receiver {name!r} holds values that are not finite. "
                "Run the case again with --overwrite."
            )
    return Traces(
        names=names,
        time=results.receivers[names[0]].time,
        pressure=np.array([results.receivers[name].pressure for name in names]),
        band=(0, results.summary["resolved_frequency"]),
    )


def resampled(traces: Traces, rate: float | None = None) -> Traces:
    """Evenly sampled through time 0, at `rate` or the traces' own mean rate, with nothing folded over."""
    if len(traces.time) < FEWEST_SAMPLES:
        raise InputError(
            f"the receivers have fewer than {FEWEST_SAMPLES} samples. Run for longer, or raise output.sample_rate."
        )
    rate = rate or traces.rate
    is_even = np.ptp(np.diff(traces.time)) * rate < 1e-6
    if is_even and abs(rate / traces.rate - 1) < 1e-9:
        return traces
    if rate < 0.999 * traces.rate:
        from scipy import signal  # it takes a second to import

        traces = resampled(traces)
        low_pass = signal.butter(12, PASSED_SHARE * rate, fs=traces.rate, output="sos")
        traces = replace(traces, pressure=signal.sosfiltfilt(low_pass, traces.pressure, padlen=6))
    first = int(np.ceil(traces.time[0] * rate - 1e-6))
    last = int(np.floor(traces.time[-1] * rate + 1e-6))
    time = np.arange(first, last + 1) / rate
    spline = interpolate.make_interp_spline(traces.time, traces.pressure, k=7, axis=1)
    return replace(traces, time=time, pressure=spline(time))


def unit_peak(values: Array) -> Array:
    """Scaled so that squaring can neither overflow nor underflow. Silence stays silence."""
    return values / (np.abs(values).max(initial=0) or 1)
