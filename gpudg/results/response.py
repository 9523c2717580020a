"""From a receiver's trace to an impulse response, and from that to decay times."""

from dataclasses import dataclass

import numpy as np
from pydantic import TypeAdapter
from scipy import fft, signal

from gpudg._arrays import Array
from gpudg.acoustics.signals import make_signal
from gpudg.case.schema import SignalEntry
from gpudg.errors import InputError
from gpudg.results.reader import Results

OCTAVE = np.sqrt(2)
_WEAKEST = 0.03  # of the source's spectrum, against its peak, that is still divided out
# Where on the decay curve each time is fitted, in dB.
RANGES = {"EDT": (0, -10), "T20": (-5, -25), "T30": (-5, -35)}


@dataclass(frozen=True, eq=False)
class Traces:
    names: list[str]
    time: Array
    pressure: Array  # (receivers, samples)
    band: tuple[float, float]  # the frequencies that can be trusted

    @property
    def rate(self) -> float:
        return float((len(self.time) - 1) / self.time[-1])


def traces_of(results: Results, names: list[str] | None = None) -> Traces:
    if not results.receivers:
        raise InputError(f"{results.directory}: has no receivers. Add `receivers` to the case and run it again.")
    if unknown := [name for name in names or () if name not in results.receivers]:
        known = ", ".join(list(results.receivers)[:40])
        raise InputError(f"{results.directory}: has no receiver {unknown[0]!r}. It has: {known}.")
    chosen = [results.receivers[name] for name in names or results.receivers]
    pressure = np.array([receiver.pressure for receiver in chosen])
    return Traces(
        names or list(results.receivers), chosen[0].time, pressure, (0, results.summary["resolved_frequency"])
    )


def resampled(traces: Traces, rate: float | None = None) -> Traces:
    """Evenly sampled, at `rate` or the traces' own mean rate, with nothing folded over."""
    from scipy.interpolate import make_interp_spline

    if len(traces.time) < 8:
        raise InputError("the receivers have fewer than 8 samples. Run for longer, or raise output.sample_rate.")
    rate = rate or traces.rate
    if abs(rate / traces.rate - 1) < 1e-9 and np.ptp(np.diff(traces.time)) * rate < 1e-6:
        return traces
    pressure = traces.pressure
    if rate < 0.999 * traces.rate:
        pressure = signal.sosfiltfilt(signal.butter(12, 0.42 * rate, fs=traces.rate, output="sos"), pressure, padlen=6)
    time = np.arange(int(traces.time[-1] * rate + 1e-6) + 1) / rate
    return Traces(traces.names, time, make_interp_spline(traces.time, pressure, k=7, axis=1)(time), traces.band)


def impulse_response(results: Results, traces: Traces) -> Traces:
    """Pressure for a unit impulse of volume acceleration, within the band that the source fills and the
    mesh resolves. In free space that is a pulse of area density / (4 pi r)."""
    sources = results.summary["case"].get("sources", [])
    if not sources or any(source["signal"] != sources[0]["signal"] for source in sources):
        raise InputError(f"{results.directory}: dividing out the source needs point sources that all have one signal.")
    traces = resampled(traces)
    count = fft.next_fast_len(4 * len(traces.time), real=True)
    frequencies = fft.rfftfreq(count, 1 / traces.rate)
    emitted = fft.rfft(make_signal(TypeAdapter(SignalEntry).validate_python(sources[0]["signal"]))(traces.time), count)
    strong = frequencies[np.abs(emitted) > _WEAKEST * np.abs(emitted).max()]
    high = min(strong.max(initial=0), traces.band[1], 0.45 * traces.rate)
    low = max(strong.min(initial=np.inf), 2 / traces.time[-1])
    if not high > 2 * low:
        raise InputError(
            f"{results.directory}: the source fills too little of the resolved band. Use a Ricker or Gaussian pulse."
        )
    window = _rise(frequencies, low / 2, low) * (1 - _rise(frequencies, 0.85 * high, high))
    floor = (0.01 * _WEAKEST * np.abs(emitted).max()) ** 2
    inverse = window * emitted.conj() / ((np.abs(emitted) ** 2 + floor) * 2j * np.pi * np.maximum(frequencies, 1e-300))
    fade = _rise(
        traces.time[-1] - traces.time, 0, min(4 / high, 0.1 * traces.time[-1])
    )  # so that the cut at the end does not ring
    pressure = fft.irfft(fft.rfft(traces.pressure * fade, count) * inverse, count)[:, : len(traces.time)] * traces.rate
    return Traces(traces.names, traces.time, pressure, (low, 0.85 * high))


def _rise(x: Array, start: float, end: float) -> Array:
    return np.sin(np.pi / 2 * np.clip((x - start) / (end - start), 0, 1)) ** 2


@dataclass(frozen=True, eq=False)
class Decay:
    centre: float
    time: Array
    level: Array  # dB
    times: dict[str, float]  # NaN where the run ended too soon to tell


def octave_decays(traces: Traces, receiver: int) -> list[Decay]:
    """Schroeder's backward integral in each octave band that lies within the trusted frequencies."""
    traces = resampled(traces)
    low, high = max(traces.band[0], 4 / traces.time[-1]), min(traces.band[1], 0.45 * traces.rate)
    centres = [
        centre for centre in 1000 * 2.0 ** np.arange(-16, 16) if low <= centre / OCTAVE and centre * OCTAVE <= high
    ]
    pressure = traces.pressure[receiver]
    onset = int(np.argmax(np.abs(pressure) >= 0.1 * np.abs(pressure).max()))
    decays = []
    for centre in centres:
        sections = signal.butter(3, [centre / OCTAVE, centre * OCTAVE], "bandpass", fs=traces.rate, output="sos")
        power = signal.sosfilt(sections, pressure)[onset:] ** 2
        decays.append(_decay(centre, traces.time[onset:] - traces.time[onset], power))
    return decays


def _decay(centre: float, time: Array, power: Array) -> Decay:
    remaining = np.cumsum(power[::-1])[::-1] + 1e-300
    # What the run cut off is estimated from how the last two quarters fell.
    quarter = max(len(power) // 4, 1)
    last, before = power[-quarter:].sum(), power[-2 * quarter : -quarter].sum()
    tail = last**2 / (before - last) if before > 1.01 * last else 100 * last
    level = 10 * np.log10((remaining + tail) / (remaining[0] + tail))
    times = {}
    for name, (top, bottom) in RANGES.items():
        used = (level <= top) & (level >= bottom)
        known = level[-1] < bottom - 5 and used.sum() > 2
        times[name] = float(-60 / np.polyfit(time[used], level[used], 1)[0]) if known else np.nan
    return Decay(centre, time, level, times)
