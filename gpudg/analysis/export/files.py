"""Traces, decay times and transfer functions as files for other tools. All are made before any is written."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path

import numpy as np
from scipy import fft

from gpudg.analysis.export.wav import wav_bytes
from gpudg.analysis.responses.decay import BEATS, MEASURES
from gpudg.analysis.responses.impulse import fade_out
from gpudg.analysis.responses.port_losses import is_driven, port_losses, why_no_losses
from gpudg.analysis.responses.room_figures import COLUMNS, FIGURES, OF_THE_EARS, Row
from gpudg.analysis.responses.traces import PASSED_SHARE, Traces, resampled, unit_peak
from gpudg.analysis.responses.transfer import Response
from gpudg.errors import InputError
from gpudg.results.far_field import read_far_field
from gpudg.results.reader import StoredResults
from gpudg.results.spectra import level_of
from gpudg.support.log import log
from gpudg.support.text import is_number, listing

_AUDIO_RATES = (8000, 384_000)
_DEFAULT_AUDIO_RATE = 48_000
_MOST_WAV_BYTES = 2**31
_MOST_WAV_CHANNELS = 16_000
_PEAK = 0.9
_OTHER_SEPARATORS = re.compile(r"[;\t]")
_FORMULA = re.compile(r"""(^|[;\t\r\n])(?=[ "]*[=+\-@\t\r])""")
# Shares of the sound's energy that a lower sample rate may remove: with no word, and at all.
_UNNOTICED_LOSS = 0.01
_MOST_LOSS = 0.5


def traces_csv(path: Path, traces: Traces, rate: int | None) -> bytes:
    if rate:
        traces = at_rate(path, traces, rate)
    rows = np.column_stack([traces.time, traces.pressure.T])
    return _csv(["time", *map(_as_text, traces.names)], (row.tolist() for row in rows))


def decay_csv(path: Path, rows: list[Row], has_ears: bool) -> bytes:
    of_the_ears = [OF_THE_EARS] * has_ears
    for noun, columns in (("decay time(s)", MEASURES), ("other figure(s)", [*FIGURES, *of_the_ears])):
        reasons = Counter(row.reasons[column] for row in rows for column in columns if column in row.reasons)
        for reason, count in reasons.items():
            log.warning(f"{path}: {count} {noun} are left empty: {reason}.")
    doubts = [f"{name} of {row.receiver!r} at {row.decay.band.name} Hz" for row in rows for name in row.decay.uncertain]
    if doubts:
        log.warning(
            f"{path}: {len(doubts)} decay time(s) are uncertain, such as {listing(doubts)}: {BEATS}. The report "
            "marks each."
        )
    lines = ([_as_text(row.receiver), row.decay.band.key, *row.texts([*COLUMNS, *of_the_ears])] for row in rows)
    return _csv(["receiver", "band_hz", *COLUMNS, *of_the_ears], lines)


def transfer_csv(results: StoredResults, names: list[str] | None) -> bytes:
    """`names` chooses among the receivers and the far field's directions."""
    response = Response(results)
    field = read_far_field(results.directory) if results.summary["case"].get("far_field") else None
    known_directions = set(field.names if field else ())
    directions = [name for name in names or (field.names if field else ()) if name in known_directions]
    receivers = [name for name in names or results.receivers if name in results.receivers or name not in directions]
    ports = [] if why_no_losses(results) else list(results.summary["ports"])
    frequencies = response.frequencies(has_receivers=bool(receivers or ports))
    header = ["frequency"]
    tables = [np.zeros((0, len(frequencies)))]
    if receivers or not (directions or ports):
        tables.append(response.at_receivers(receivers, frequencies).values)
    if field and directions:
        tables.append(response.in_directions(directions, frequencies, field).values)
    for label in [*receivers, *(f"{name}_far" if name in results.receivers else name for name in directions)]:
        header += [_as_text(f"{label}_level_db"), _as_text(f"{label}_phase_deg")]
    values = np.concatenate(tables).T
    columns = np.stack([level_of(values), np.angle(values, deg=True)], axis=2).reshape(len(frequencies), -1)
    if ports:
        header += [_as_text(f"{name}_{'return' if is_driven(results, name) else 'loss'}_db") for name in ports]
        columns = np.hstack([columns, port_losses(results, ports, frequencies).T])
    return _csv(header, ([f"{frequency:.12g}", *row.round(4).tolist()] for frequency, row in zip(frequencies, columns)))


def audio_rate(results: StoredResults) -> int:
    """The case's own sample rate, if that is one for audio."""
    own = results.summary["case"]["output"].get("sample_rate", 0)
    is_audio = _AUDIO_RATES[0] <= own <= _AUDIO_RATES[1] and own == round(own)
    return round(own) if is_audio else _DEFAULT_AUDIO_RATE


def traces_wav(path: Path, traces: Traces, rate: int, normalise: bool) -> bytes:
    """32-bit float, with a channel for each receiver."""
    channels = len(traces.names)
    traces = at_audio_rate(path, traces, rate)
    peak = float(np.abs(traces.pressure).max())
    scale = peak / _PEAK if normalise and peak else 1.0
    if not peak:
        log.warning(f"{path}: is silent, since no sound reached the receivers.")
    elif not float(np.finfo(np.float32).tiny) < peak / scale < float(np.finfo(np.float32).max):
        raise InputError(f"{path}: a WAV file cannot hold a peak of {peak:.3g}. Leave out --no-normalise.")
    log.info(f"{path}: {rate} Hz, {channels} channel(s); a sample of 1 stands for {scale:.6g}")
    if lead_in := int((traces.time < 0).sum()):
        log.info(f"{path}: time 0 comes after a lead-in of {lead_in} samples")
    return wav_bytes(traces.pressure.T / scale, rate)


def at_audio_rate(path: Path, traces: Traces, rate: int) -> Traces:
    channels = len(traces.names)
    if 4 * channels * rate * max(traces.duration, 1) > _MOST_WAV_BYTES or channels > _MOST_WAV_CHANNELS:
        raise InputError(
            f"{path}: would be too large for a sound file. Choose fewer with --receiver, or a lower --rate."
        )
    return at_rate(path, traces, rate)


def at_rate(path: Path | str, traces: Traces, rate: float) -> Traces:
    """Refuses a rate that would leave only the residue of its own filter. `path` is what to blame."""
    if not 0 < rate < np.inf:
        raise InputError(f"{path}: must be a number of hertz above 0.")
    even = resampled(traces)
    if rate < 0.999 * even.rate and even.pressure.any():
        lost, highest = _energy_above(even, PASSED_SHARE * rate)
        loss = f"a rate of {rate} Hz removes {lost:.0%} of the sound, which reaches {highest:.4g} Hz"
        remedy = f"Pass --rate {int(float(f'{3 * highest:.2g}'))} or more."
        if lost > _MOST_LOSS:
            raise InputError(f"{path}: {loss}. {remedy}")
        if lost > _UNNOTICED_LOSS:
            log.warning(f"{path}: {loss}. {remedy}")
    return resampled(traces, rate)


def _energy_above(traces: Traces, frequency: float) -> tuple[float, float]:
    """The share of the energy above this frequency, and the frequency below which 99.9% of it lies."""
    count = len(traces.time)
    power = np.zeros(count // 2 + 1)
    for pressure in unit_peak(traces.pressure):
        power += np.abs(fft.rfft(pressure * fade_out(count, count / 20))) ** 2
    frequencies = fft.rfftfreq(count, 1 / traces.rate)
    below = np.cumsum(power) / (power.sum() or 1)
    return float(1 - np.interp(frequency, frequencies, below)), float(frequencies[np.argmax(below >= 0.999)])


def _as_text(name: str) -> str:
    """A spreadsheet would run a cell that starts like a formula.

    One that splits at semicolons or tabs does not see the quotes round a cell that is not the first in its row, so what
    follows those needs the same care.
    """
    return name if is_number(name) else _FORMULA.sub(r"\1'", name)


def _csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    quoting_writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for row in chain([header], rows):
        has_a_separator = any(isinstance(cell, str) and _OTHER_SEPARATORS.search(cell) for cell in row)
        (quoting_writer if has_a_separator else writer).writerow(row)
    return text.getvalue().encode()
