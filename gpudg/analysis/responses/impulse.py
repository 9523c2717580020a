"""From a receiver's trace to its impulse response. docs/analysis.md explains the method."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from gpudg.analysis.responses.excitation import array_lags, only_signal, signal_unit
from gpudg.analysis.responses.traces import Traces, resampled, unit_peak
from gpudg.case.signals.driving import FORCE_UNIT, PRESSURE_UNIT
from gpudg.case.signals.waveforms import Signal
from gpudg.errors import InputError
from gpudg.results.reader import StoredResults
from gpudg.support.arrays import Array, runs
from gpudg.support.log import log

# Shares of the peak of the signal's spectrum.
_BAND_EDGE = 0.03
_HOLE = 0.003  # a dip this deep splits the band
_FLOOR = 1e-4  # what is weaker is not divided out
_FLAT_SHARE = 0.85  # of the highest usable frequency; the low-pass filter rolls off in the rest
_EDGE_LOSS_DB = 0.04  # of each filter, at its end of the band
_HIGH_PASS_ORDER = 6
_LOW_PASS_ORDER = 16
# How long the filters ring, in periods of their end of the band.
_LEAD_IN_PERIODS = 16
_RING_OUT_PERIODS = 8
_FADE_PERIODS = 3  # of the band's upper end: the least over which a trace is faded out
_QUIET = 0.01  # of a trace's peak; below this its sound has died away


@dataclass(frozen=True, eq=False)
class ImpulseResponse:
    time: Array  # (samples,); the source sounds at time 0, which follows a lead-in
    pressure: Array  # (samples,)
    band: tuple[float, float]


class Deconvolution:
    """Divides a run's one signal out of evenly sampled traces."""

    def __init__(self, results: StoredResults, traces: Traces) -> None:
        signal = only_signal(results, "impulse response")
        self.rate = traces.rate
        self.run_time = traces.duration
        # The response is this much shorter than the run, since its end needs the whole signal.
        self.lags = array_lags(results, signal)
        self.signal_time = _sounding_time(results, signal, traces, self.lags[1])
        # Room for the ring-out of the lowest band that a run can have, and for the lead-in.
        self.count = fft.next_fast_len(12 * len(traces.time), real=True)
        self.frequencies = fft.rfftfreq(self.count, 1 / self.rate)
        emitted, folded = _spectrum(signal, traces, self.count)
        peak = np.abs(emitted).max()
        self.band = self._flat_band(np.abs(emitted) / peak, np.abs(folded) / peak, traces.band[1])
        if not self.band[1] > 2 * _FLAT_SHARE * self.band[0]:
            raise InputError(
                f"{results.directory}: has no impulse response, since less than an octave is filled by the signal, "
                "resolved by the mesh and long enough in the run. Use a Ricker or Gaussian pulse, and run for longer."
            )
        self.shortest_fade = _FADE_PERIODS / self.band[1]
        self.last_whole_sample = int((self.run_time - self.signal_time - self.shortest_fade) * self.rate)
        self._leaves_pressure = abs(emitted[0]) > _HOLE * peak
        shape = emitted / peak
        self._inverse = shape.conj() / (np.abs(shape) ** 2 + _FLOOR**2) / peak
        self._inverse[0] = 0
        if signal_unit(results) not in (PRESSURE_UNIT, FORCE_UNIT):
            self._inverse[1:] /= 2j * np.pi * self.frequencies[1:]  # from velocity to acceleration

    def high_pass(self) -> Array:
        """The causal filter at the band's lower end, at each frequency."""
        corner = self.band[0] * _corner_ratio(_HIGH_PASS_ORDER)
        return butterworth(_HIGH_PASS_ORDER, -corner / np.maximum(self.frequencies, 1e-9 * corner))

    def low_pass(self) -> Array:
        """The causal filter at the band's upper end, at each frequency."""
        corner = self.band[1] / _corner_ratio(_LOW_PASS_ORDER)
        return butterworth(_LOW_PASS_ORDER, self.frequencies / corner)

    def spectrum(self, pressure: Array, fade_time: float) -> Array:
        """The unfiltered response at each frequency, for a (samples,) trace whose end is first faded out."""
        fade = fade_out(len(pressure), fade_time * self.rate)
        if not self._leaves_pressure:
            return fft.rfft(pressure * fade, self.count) * self._inverse
        # A signal with a net volume leaves a closed room at a steady pressure, so the trace settles there.
        weights = fade * (1 - fade) + 1e-300
        steady = pressure @ weights / weights.sum()
        changes = fft.rfft(np.diff(steady + (pressure - steady) * fade, prepend=0), self.count)
        changes[1:] /= 1 - np.exp(-2j * np.pi * self.frequencies[1:] / self.rate)
        return changes * self._inverse

    def quiet_time(self, pressure: Array) -> float:
        """For how long the trace has been quiet when the run ends; 0 if its sound has not died away."""
        swing = np.abs(pressure - pressure[-1]) if self._leaves_pressure else np.abs(pressure)
        loud = np.flatnonzero(swing > _QUIET * swing.max())
        quiet = (len(pressure) - 1 - loud.max(initial=0)) / self.rate
        is_more_than_a_zero_crossing = quiet > (1.0 if self._leaves_pressure else 0.25) / self.band[1]
        return float(quiet) if is_more_than_a_zero_crossing else 0.0

    def _flat_band(self, emitted: Array, folded: Array, resolved: float) -> tuple[float, float]:
        """Both spectra are magnitudes over the signal's peak, at each frequency."""
        strong = self.frequencies[emitted > _BAND_EDGE]
        usable = (emitted > _HOLE) & (folded < 0.01 * emitted)
        usable &= self.frequencies >= max(strong.min(), 2 / self.run_time)
        usable &= self.frequencies <= min(strong.max(), resolved, 0.45 * self.rate)
        stretches = [self.frequencies[run] for run in runs(usable) if usable[run.start]]
        if not stretches:
            return 0.0, 0.0
        widest = max(stretches, key=lambda stretch: stretch[-1] / stretch[0])
        return float(widest[0]), _FLAT_SHARE * float(widest[-1])


def impulse_responses(results: StoredResults, traces: Traces, are_one_sound: bool = False) -> Traces:
    """Pressure for a unit impulse: of a source's or a moving wall's acceleration, or of a plane wave's pressure.

    If the traces `are_one_sound`, all are faded out as the first is.
    """
    traces = resampled(traces)
    division = Deconvolution(results, traces)
    low, high = division.band
    # The high-pass filter rings for long, so it is causal. The low-pass has no phase, to keep arrival times.
    filters = division.high_pass() * np.abs(division.low_pass())
    lead_in = int(np.ceil((_LEAD_IN_PERIODS / high - division.lags[0]) * traces.rate))
    ring_out = int(np.ceil(_RING_OUT_PERIODS / low * traces.rate))
    samples = np.arange(-lead_in, len(traces.time) + ring_out)
    # A gentle end keeps the cut from leaking into the band's edges, where the division amplifies it.
    longest_fade = min(2 / low, (division.run_time - division.signal_time) / 4)

    responses = np.zeros((len(traces.names), len(samples)))
    cut_short: list[str] = []
    for response, name, pressure in zip(responses, traces.names, traces.pressure):
        quiet_time = division.quiet_time(traces.pressure[0] if are_one_sound else pressure)
        if not quiet_time and name not in cut_short[-1:]:
            cut_short.append(name)
        spectrum = division.spectrum(pressure, min(quiet_time or np.inf, longest_fade))
        response[:] = fft.irfft(spectrum * filters, division.count)[samples] * traces.rate
    if cut_short:
        others = f" and {len(cut_short) - 1} more" if len(cut_short) > 1 else ""
        whole_until = division.run_time - division.signal_time - longest_fade
        log.warning(
            f"{results.directory}: the run ended before the sound at {cut_short[0]!r}{others} had died away, so the "
            f"impulse response fades out after {whole_until:.3g} s and its spectrum cannot be trusted. "
            "Raise time.end and continue with --resume."
        )
    return Traces(names=traces.names, time=samples / traces.rate, pressure=responses, band=division.band)


def butterworth(order: int, ratio: Array) -> Array:
    """The causal low-pass filter at these frequencies over its corner's. Other arguments give its other forms."""
    response = np.ones(len(ratio), complex)
    for pole in -np.exp(1j * np.pi * np.arange(1 - order, order, 2) / (2 * order)):
        response /= 1j * ratio - pole
    return response


def fade_out(count: int, length: float | Array) -> Array:
    """Ones, whose last `length` fall smoothly to zero."""
    left = np.arange(count)[::-1] / np.maximum(length, 1)
    return np.sin(np.pi / 2 * np.minimum(left, 1)) ** 2


def _corner_ratio(order: int) -> float:
    """Of the frequency that a low-pass filter dims by the edge's loss, to its corner."""
    return float((10 ** (_EDGE_LOSS_DB / 10) - 1) ** (1 / (2 * order)))


def _sounding_time(results: StoredResults, signal: Signal, traces: Traces, lag: float) -> float:
    """When the signal has given out 99% of its energy. `lag` is that of an array's last member."""
    energy = np.cumsum(unit_peak(signal(traces.time)) ** 2)
    if signal.span(0.01)[1] + lag > traces.duration:
        raise InputError(
            f"{results.directory}: has no impulse response, since the signal still sounds when the run ends. "
            "Use a pulse, and a time.end well after it."
        )
    if not energy[-1]:
        raise InputError(f"{results.directory}: has no impulse response, since the signal is zero throughout the run.")
    return float(traces.time[np.searchsorted(energy, 0.99 * energy[-1])])


def _spectrum(signal: Signal, traces: Traces, count: int) -> tuple[Array, Array]:
    """What the signal holds at each frequency of the traces, and what their sampling folds onto that frequency."""
    finer = max(int(np.ceil(8 * traces.band[1] / traces.rate)), 2)
    values = signal(np.arange(finer * len(traces.time)) / (finer * traces.rate))
    values[0] /= 2  # the trapezium rule, for a signal that is cut off at time 0
    spectrum = fft.fft(values, finer * count) / finer
    bins = np.arange(count // 2 + 1)
    return spectrum[bins], spectrum[count - bins]
