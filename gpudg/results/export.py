"""Receiver traces and decay times for other tools."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import wavfile

from gpudg._log import log
from gpudg._text import is_number
from gpudg.errors import InputError
from gpudg.results.files import replacing
from gpudg.results.response import RANGES, Traces, octave_decays, resampled

_AUDIO_RATES = (8000, 384_000)
_DEFAULT_AUDIO_RATE = 48_000
_MOST_WAV_BYTES = 2**31
_PEAK = 0.9


def write_csv(path: Path, traces: Traces) -> None:
    rows = np.column_stack([traces.time, traces.pressure.T])
    _write_rows(path, ["time", *map(_as_text, traces.names)], (row.tolist() for row in rows))


def write_decay_times(path: Path, traces: Traces) -> None:
    traces = resampled(traces)
    rows = [
        [
            _as_text(name),
            decay.centre,
            *("" if np.isnan(time) else f"{time:.4g}" for time in decay.times.values()),
        ]
        for number, name in enumerate(traces.names)
        for decay in octave_decays(traces, number)
    ]
    if not rows:
        raise InputError("no whole octave band is both resolved and long enough to decay. Run for longer.")
    if any("" in row[2:] for row in rows):
        log.warning("some decay times are left empty: the run ended before those bands had fallen far enough.")
    _write_rows(path, ["receiver", "band_hz", *RANGES], rows)


def write_wav(path: Path, traces: Traces, rate: int | None, normalise: bool) -> None:
    """32-bit float, a channel for each receiver, at the run's own rate if that is an audio rate."""
    own = traces.rate if len(traces.time) > 1 else 0
    if rate is None:
        is_audio = _AUDIO_RATES[0] <= round(own) <= _AUDIO_RATES[1] and abs(own - round(own)) < 1e-6
        rate = round(own) if is_audio else _DEFAULT_AUDIO_RATE
    if 4 * len(traces.names) * rate * max(traces.time[-1], 1) > _MOST_WAV_BYTES or len(traces.names) > 16_000:
        raise InputError(f"{path}: would be too large for a WAV file. Choose fewer with --receiver, or a lower --rate.")
    pressure = resampled(traces, rate).pressure
    scale = float(np.abs(pressure).max()) / _PEAK if normalise and pressure.any() else 1.0
    data = io.BytesIO()
    wavfile.write(data, rate, np.ascontiguousarray(pressure.T / scale, np.float32))
    with replacing(path) as file:
        file.write(data.getbuffer())
    log.info(f"{path}: {rate} Hz, {len(traces.names)} channel(s); a sample of 1 stands for {scale:.6g}")


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return "'" + name if name.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) and not is_number(name) else name


def _write_rows(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(header)
    writer.writerows(rows)
    with replacing(path) as file:
        file.write(text.getvalue().encode())
