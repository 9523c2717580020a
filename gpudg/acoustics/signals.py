"""Functions of time that drive sources and moving walls."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from gpudg._arrays import Array
from gpudg._text import is_number, read_bytes, read_table
from gpudg.case import schema
from gpudg.errors import InputError

_BAND_EDGE = 0.1  # a signal's band ends where its spectrum has fallen to this share of its peak


class Signal(Protocol):
    def __call__(self, time: Array) -> Array: ...

    def bandwidth(self) -> float: ...


@dataclass(frozen=True)
class Pulse:
    frequency: float
    delay: float
    amplitude: float
    is_ricker: bool

    def __call__(self, time: Array) -> Array:
        square = (np.pi * self.frequency * (time - self.delay)) ** 2
        return self.amplitude * (1 - 2 * square * self.is_ricker) * np.exp(-square)

    def bandwidth(self) -> float:
        ratio = np.linspace(0, 4, 401)
        spectrum = ratio ** (2 * self.is_ricker) * np.exp(-(ratio**2))
        return self.frequency * _band_edge(ratio, spectrum)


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

    def bandwidth(self) -> float:
        return self.frequency


class Recording:
    """Samples joined by a spline, and zero before and after them."""

    def __init__(self, times: Array, values: Array) -> None:
        from scipy.interpolate import make_interp_spline

        self.times, self.values = times, values
        # High-degree splines ring between uneven samples, such as the corners of a hand-made ramp.
        even = np.ptp(np.diff(times)) < 0.2 * np.diff(times).mean()
        self._spline = make_interp_spline(times, values, k=5 if even and len(times) > 8 else 1)

    def __call__(self, time: Array) -> Array:
        inside = np.clip(time, self.times[0], self.times[-1])
        return np.where(inside == time, self._spline(inside), 0.0)

    def bandwidth(self) -> float:
        times = np.linspace(self.times[0], self.times[-1], len(self.times))
        count = 2 * len(times)
        return _band_edge(np.fft.rfftfreq(count, times[1] - times[0]), np.abs(np.fft.rfft(self(times), count)))

    def below(self, cutoff: float) -> "Recording":
        """Without what lies above `cutoff`, which the time steps would fold down into the resolved band."""
        spacing = (self.times[-1] - self.times[0]) / (len(self.times) - 1)
        margin = int(min(8 / (cutoff * spacing), 10**6))
        times = self.times[0] + spacing * np.arange(-margin, len(self.times) + margin)
        values = np.pad(self(np.linspace(self.times[0], self.times[-1], len(self.times))), margin)
        spectrum, frequencies = np.fft.rfft(values), np.fft.rfftfreq(len(times), spacing)
        if np.linalg.norm(spectrum[frequencies > cutoff]) <= 0.01 * np.linalg.norm(spectrum):
            return self
        values = np.fft.irfft(spectrum * np.sin(np.pi * np.clip(1 - frequencies / cutoff, 0, 0.5)) ** 2, len(times))
        if self.times[0] >= 0:  # what the filter spreads to before time 0 is folded back, to keep the volume
            values = values + np.interp(-times, times, values, 0, 0)
        return Recording(times, values)


def _band_edge(frequencies: Array, spectrum: Array) -> float:
    return float(frequencies[spectrum > _BAND_EDGE * spectrum.max()].max(initial=0))


def make_signal(entry: schema.SignalEntry) -> Signal:
    if isinstance(entry, schema.Sine):
        return Tone(entry.frequency, entry.delay, entry.amplitude, entry.ramp)
    if isinstance(entry, schema.SignalFile):
        path = Path(entry.file)
        is_wav = read_bytes(path)[:4] in (b"RIFF", b"RIFX", b"RF64") or path.suffix.lower() == ".wav"
        times, channels = _read_wav(path, entry.sample_rate) if is_wav else _read_csv(path, entry.sample_rate)
        values = _channel(path, channels, entry.channel)
        if len(times) < 2 or not np.isfinite(values).all():
            raise InputError(f"{path}: needs two or more samples, all finite.")
        return Recording(times + entry.delay, values * entry.amplitude)
    width = entry.width if isinstance(entry, schema.Gaussian) else None
    frequency = 1 / (np.pi * np.sqrt(2) * width) if width else entry.frequency
    assert frequency is not None
    delay = 1.5 / frequency if entry.delay is None else entry.delay
    return Pulse(frequency, delay, entry.amplitude, entry.type == "ricker")


def _channel(path: Path, channels: Array, chosen: int | None) -> Array:
    count = channels.shape[1]
    if (chosen is None and (channels != channels[:, :1]).any() and count > 1) or (chosen or 1) > count:
        raise InputError(f"{path}: has {count} channels. Choose one with `channel`, from 1 to {count}.")
    return channels[:, (chosen or 1) - 1]


def _read_wav(path: Path, sample_rate: float | None) -> tuple[Array, Array]:
    from scipy.io import wavfile

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # recorders add chunks of their own
            rate, samples = wavfile.read(path)
        times = np.arange(len(samples)) * (1 / (sample_rate or rate))
    except Exception as error:  # a damaged header may raise anything
        raise InputError(f"{path}: is not a readable WAV file ({error}). Save it as PCM or float WAV.") from None
    values = samples.astype(float)
    if samples.dtype.kind in "iu":
        values = values / 2.0 ** (8 * samples.itemsize - 1) - (samples.dtype.kind == "u")
    return times, values[:, None] if values.ndim == 1 else values


def _read_csv(path: Path, sample_rate: float | None) -> tuple[Array, Array]:
    rows = read_table(path)
    first = next((n for n, (_, row) in enumerate(rows) if any(map(is_number, row))), None)
    if first is None:
        raise InputError(f"{path}: has no rows of numbers. Write `time, value` on each line.")
    header, rows = rows[first - 1][1] if first else [], rows[first:]
    while len(header) > 2 and not any(is_number(field) for _, row in rows for field in row[len(header) - 1 :]):
        header.pop()  # a last column of remarks
        rows = [(line, row[: len(header)]) for line, row in rows]
    for line, row in rows:
        if len(row) != len(rows[0][1]) or not all(map(is_number, row)):
            raise InputError(
                f"{path}, line {line}: {', '.join(row)[:60]!r} is not {len(rows[0][1])} numbers like the rows "
                "above. Write plain numbers, with no units or thousands separators."
            )
    table = np.array([row for _, row in rows], float)
    named = [
        n for n, name in enumerate(header[: table.shape[1]]) if name.lower().split("(")[0].strip() in ("t", "time")
    ]
    if sample_rate and (named or (table.shape[1] > 1 and (np.diff(table[:, 0]) > 0).all())):
        raise InputError(f"{path}: has a column of times, or decimal commas. Remove them or `sample_rate`.")
    if sample_rate:
        return np.arange(len(table)) / sample_rate, table
    if table.shape[1] == 1:
        raise InputError(f"{path}: has one column. Add a column of times, or give the signal a `sample_rate`.")
    column = named[0] if named else 0
    if header[column:] and any(unit in header[column].lower() for unit in ("(ms)", "[ms]", "_ms", "(us)", "[us]")):
        raise InputError(f"{path}: the column {header[column]!r} is not in seconds. Convert it.")
    back = np.flatnonzero(~(np.diff(table[:, column]) > 0) | ~np.isfinite(table[1:, column] - table[0, column]))
    if len(back):
        raise InputError(f"{path}, line {rows[back[0] + 1][0]}: the time does not increase. Sort the rows by time.")
    return table[:, column], np.delete(table, column, axis=1)
