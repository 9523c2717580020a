"""Functions of time that drive sources and moving walls."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from gpudg.case import schema
from gpudg.case.signals.files import read_samples
from gpudg.support.arrays import Array

DEFAULT_DELAY_PERIODS = 1.5  # of a pulse
_BAND_EDGE = 0.1  # a signal's band ends where its spectrum has fallen to this share of its peak
_FAINT = 0.01  # and it is taken to have nothing where it has fallen to this


class Signal(Protocol):
    @property
    def amplitude(self) -> float: ...

    def __call__(self, time: Array) -> Array: ...

    def integral(self, time: Array) -> Array:
        """From time 0, for times after that."""

    def bandwidth(self) -> float: ...

    def spectral_range(self) -> tuple[float, float]:
        """The lowest and highest frequencies at which it has even faint sound."""

    def span(self, share: float) -> tuple[float, float]:
        """The first and last times at which it exceeds this share of its peak."""


@dataclass(frozen=True)
class Pulse:
    frequency: float
    delay: float
    amplitude: float
    is_ricker: bool

    def __call__(self, time: Array) -> Array:
        return self.amplitude * self._shape(self.frequency * (time - self.delay))

    def integral(self, time: Array) -> Array:
        from scipy.special import erf

        def up_to(time: Array | float) -> Array:
            phase = np.pi * self.frequency * (time - self.delay)
            return np.asarray(phase * np.exp(-(phase**2)) if self.is_ricker else np.sqrt(np.pi) / 2 * erf(phase))

        return self.amplitude / (np.pi * self.frequency) * (up_to(time) - up_to(0))

    def bandwidth(self) -> float:
        return self._range_above(_BAND_EDGE)[1]

    def spectral_range(self) -> tuple[float, float]:
        return self._range_above(_FAINT)

    def _range_above(self, share: float) -> tuple[float, float]:
        ratio = np.linspace(0, 4, 401)
        spectrum = np.exp(-(ratio**2))
        if self.is_ricker:
            spectrum *= ratio**2
        return _range_above(self.frequency * ratio, spectrum, share)

    def span(self, share: float) -> tuple[float, float]:
        periods = np.linspace(0, 3, 601)
        half = periods[np.abs(self._shape(periods)) > share].max() / self.frequency
        return self.delay - half, self.delay + half

    def _shape(self, periods: Array) -> Array:
        square = (np.pi * periods) ** 2
        return (1 - 2 * square) * np.exp(-square) if self.is_ricker else np.exp(-square)


@dataclass(frozen=True)
class Tone:
    frequency: float
    delay: float
    amplitude: float
    ramp: float

    def __call__(self, time: Array) -> Array:
        since = np.maximum(time - self.delay, 0)
        envelope = np.sin(np.pi / 2 * np.minimum(since / self.ramp, 1)) ** 2 if self.ramp else 1
        return self.amplitude * envelope * np.sin(2 * np.pi * self.frequency * since)

    def integral(self, time: Array) -> Array:
        rate = 2 * np.pi * self.frequency

        def of_a_sine(rate: float, length: Array) -> Array:
            return rate / 2 * (length * np.sinc(rate * length / (2 * np.pi))) ** 2

        def up_to(time: Array | float) -> Array:
            since = np.maximum(np.asarray(time) - self.delay, 0)
            if not self.ramp:
                return of_a_sine(rate, since)
            # The ramp takes away half the tone and a quarter of each of two sidebands.
            ramped = np.minimum(since, self.ramp)
            beat = np.pi / self.ramp
            sidebands = of_a_sine(rate + beat, ramped) + of_a_sine(rate - beat, ramped)
            return of_a_sine(rate, since) - of_a_sine(rate, ramped) / 2 - sidebands / 4

        return self.amplitude * (up_to(time) - up_to(0))

    def bandwidth(self) -> float:
        return self.frequency

    def spectral_range(self) -> tuple[float, float]:
        return self.frequency, self.frequency

    def span(self, share: float) -> tuple[float, float]:
        return self.delay, np.inf


class Recording:
    """Samples joined by a spline, and zero before and after them."""

    def __init__(self, times: Array, values: Array) -> None:
        from scipy.interpolate import make_interp_spline

        self.times = times
        self.values = values
        self.amplitude = float(np.abs(values).max())
        # High-degree splines ring between uneven samples, such as the corners of a hand-made ramp.
        even = np.ptp(np.diff(times)) < 0.2 * np.diff(times).mean()
        self._spline = make_interp_spline(times, values, k=5 if even and len(times) > 8 else 1)

    def __call__(self, time: Array) -> Array:
        inside = np.clip(time, self.times[0], self.times[-1])
        return np.where(inside == time, self._spline(inside), 0.0)

    def integral(self, time: Array) -> Array:
        first = self.times[0]
        last = self.times[-1]
        return self._antiderivative(np.clip(time, first, last)) - self._antiderivative(np.clip(0, first, last))

    @cached_property
    def _antiderivative(self) -> Callable[[Array], Array]:
        return self._spline.antiderivative()

    def bandwidth(self) -> float:
        return _range_above(*self._spectrum, _BAND_EDGE)[1]

    def spectral_range(self) -> tuple[float, float]:
        return _range_above(*self._spectrum, _FAINT)

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        times = np.linspace(self.times[0], self.times[-1], len(self.times))
        count = 2 * len(times)
        return np.fft.rfftfreq(count, times[1] - times[0]), np.abs(np.fft.rfft(self(times), count))

    def span(self, share: float) -> tuple[float, float]:
        loud = self.times[np.abs(self.values) >= share * self.amplitude]
        return float(loud[0]), float(loud[-1])

    def below(self, cutoff: float) -> "Recording":
        """Without what lies above `cutoff`, which the time steps would fold down into the resolved band."""
        spacing = (self.times[-1] - self.times[0]) / (len(self.times) - 1)
        margin = int(min(8 / (cutoff * spacing), 10**6))
        times = self.times[0] + spacing * np.arange(-margin, len(self.times) + margin)
        values = np.pad(self(np.linspace(self.times[0], self.times[-1], len(self.times))), margin)
        spectrum = np.fft.rfft(values)
        frequencies = np.fft.rfftfreq(len(times), spacing)
        if np.linalg.norm(spectrum[frequencies > cutoff]) <= 0.01 * np.linalg.norm(spectrum):
            return self
        values = np.fft.irfft(spectrum * np.sin(np.pi * np.clip(1 - frequencies / cutoff, 0, 0.5)) ** 2, len(times))
        if self.times[0] >= 0:  # what the filter spreads to before time 0 is folded back, to keep the volume
            values = values + np.interp(-times, times, values, 0, 0)
        return Recording(times, values)


def _range_above(frequencies: Array, spectrum: Array, share: float) -> tuple[float, float]:
    loud = frequencies[spectrum > share * spectrum.max()]
    return (float(loud[0]), float(loud[-1])) if len(loud) else (0.0, 0.0)


def make_signal(entry: schema.SignalEntry) -> Signal:
    if isinstance(entry, schema.Sine):
        return Tone(frequency=entry.frequency, delay=entry.delay, amplitude=entry.amplitude, ramp=entry.ramp)
    if isinstance(entry, schema.SignalFile):
        times, values = read_samples(entry)
        return Recording(times + entry.delay, values * entry.amplitude)
    return pulse_of(entry)


def pulse_of(entry: schema.Ricker | schema.Gaussian) -> Pulse:
    width = entry.width if isinstance(entry, schema.Gaussian) else None
    frequency = 1 / (np.pi * np.sqrt(2) * width) if width else entry.frequency
    assert frequency is not None
    delay = DEFAULT_DELAY_PERIODS / frequency if entry.delay is None else entry.delay
    return Pulse(frequency=frequency, delay=delay, amplitude=entry.amplitude, is_ricker=entry.type == "ricker")


def as_emitted(signal: Signal, resolved_frequency: float) -> Signal:
    """What the solver is given: a file is cleared of what lies far above the resolved frequency."""
    return signal.below(4 * resolved_frequency) if isinstance(signal, Recording) else signal
