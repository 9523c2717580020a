"""Reading a signal's samples from a WAV or CSV file."""

import io
import re
import struct
import warnings
from pathlib import Path

import numpy as np

from gpudg.case.schema import SignalFile
from gpudg.errors import InputError
from gpudg.support.arrays import Array
from gpudg.support.text import data_lines, is_number, read_bytes, read_table

_LENGTH_UNKNOWN = 0x7FF00000  # a program that streams a WAV writes 0, or a length of about this or more
_ONE_NUMBER_WITH_A_COMMA = re.compile(r'\s*"?([-+\N{MINUS SIGN}]?\d+)(?:,(\d+))?([eE][-+]?\d+)?"?\s*')
_OTHER_UNITS = ("(ms)", "[ms]", "_ms", "(us)", "[us]")


def read_samples(entry: SignalFile) -> tuple[Array, Array]:
    """The times and the values, each (samples,), before the entry's delay and amplitude."""
    path = Path(entry.file)
    data = read_bytes(path)
    if data[:4] in (b"RIFF", b"RIFX", b"RF64") or path.suffix.lower() == ".wav":
        times, channels = _read_wav(path, data, entry.sample_rate)
    else:
        times, channels = _read_csv(path, entry)
    values = _channel(path, channels, entry.channel)
    if len(times) < 2 or not np.isfinite(values).all():
        raise InputError(f"{path}: needs two or more samples, all finite.")
    return times, values


def _channel(path: Path, channels: Array, chosen: int | None) -> Array:
    count = channels.shape[1]
    all_alike = (channels == channels[:, :1]).all() or count == 1
    if (chosen is None and not all_alike) or (chosen or 1) > count:
        raise InputError(f"{path}: has {count} channels. Choose one with `channel`, from 1 to {count}.")
    return channels[:, (chosen or 1) - 1]


def _read_wav(path: Path, data: bytes, sample_rate: float | None) -> tuple[Array, Array]:
    from scipy.io import wavfile

    data = _with_true_lengths(path, data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # recorders add chunks of their own
            rate, samples = wavfile.read(io.BytesIO(data))
        times = np.arange(len(samples)) * (1 / (sample_rate or rate))
    except Exception:  # a damaged header may raise anything
        raise InputError(
            f"{path}: is not a readable WAV file: its header is damaged, or its samples are compressed. "
            "Save it as PCM or float WAV."
        ) from None
    values = samples.astype(float)
    if samples.dtype.kind in "iu":
        values /= 2.0 ** (8 * samples.itemsize - 1)
    if samples.dtype.kind == "u":
        values -= 1
    return times, values[:, None] if values.ndim == 1 else values


def _with_true_lengths(path: Path, data: bytes) -> bytes:
    """A WAV that was written to a pipe does not know its length, so its samples run to the end of the file."""
    if data[:4] not in (b"RIFF", b"RIFX"):
        return data
    byte_order = "<" if data[:4] == b"RIFF" else ">"
    word = struct.Struct(f"{byte_order}I")
    chunk = 12
    frame_bytes = 1
    while chunk + 8 <= len(data):
        name = data[chunk : chunk + 4]
        (length,) = word.unpack_from(data, chunk + 4)
        body = chunk + 8
        if name == b"fmt " and body + 14 <= len(data):
            frame_bytes = struct.unpack_from(f"{byte_order}H", data, body + 12)[0] or 1
        if name == b"data":
            held = len(data) - body
            if length == 0 or length >= max(_LENGTH_UNKNOWN, held):
                length = held - held % frame_bytes
            if length > held:
                raise InputError(f"{path}: is cut short, with {held} of its {length} bytes of samples. Copy it again.")
            header = data[:4] + word.pack(body + length - 8) + data[8 : chunk + 4] + word.pack(length)
            return header + data[body : body + length]
        chunk = body + length + length % 2
    return data


def _read_csv(path: Path, entry: SignalFile) -> tuple[Array, Array]:
    rows = read_table(path, one_column=_has_decimal_commas(path, entry))
    first = next((n for n, (_, row) in enumerate(rows) if any(map(is_number, row))), None)
    if first is None:
        raise InputError(f"{path}: has no rows of numbers. Write `time, value` on each line.")
    header = rows[first - 1][1] if first else []
    rows = rows[first:]
    while len(header) > 2 and not any(is_number(field) for _, row in rows for field in row[len(header) - 1 :]):
        header.pop()  # a last column of remarks
        rows = [(line, row[: len(header)]) for line, row in rows]
    width = len(rows[0][1])
    for line, row in rows:
        if len(row) != width or not all(map(is_number, row)):
            raise InputError(
                f"{path}, line {line}: {', '.join(row)[:60]!r} is not {width} numbers like the rows "
                "above. Write plain numbers, with no units or thousands separators."
            )
    table = np.array([row for _, row in rows], float)
    labels = [name.lower().split("(")[0].strip() for name in header[:width]]
    time_columns = [n for n, label in enumerate(labels) if label in ("t", "time")]

    if entry.sample_rate:
        if time_columns or (width > 1 and (np.diff(table[:, 0]) > 0).all()):
            raise InputError(f"{path}: has a column of times. Remove it, or remove `sample_rate`.")
        return np.arange(len(table)) / entry.sample_rate, table
    if width == 1:
        raise InputError(f"{path}: has one column. Add a column of times, or give the signal a `sample_rate`.")
    column = time_columns[0] if time_columns else 0
    if column < len(header) and any(unit in header[column].lower() for unit in _OTHER_UNITS):
        raise InputError(f"{path}: the column {header[column]!r} is not in seconds. Convert it.")
    times = table[:, column]
    backwards = np.flatnonzero(~(np.diff(times) > 0) | ~np.isfinite(times[1:] - times[0]))
    if len(backwards):
        line = rows[backwards[0] + 1][0]
        raise InputError(f"{path}, line {line}: the time does not increase. Sort the rows by time.")
    return times, np.delete(table, column, axis=1)


def _has_decimal_commas(path: Path, entry: SignalFile) -> bool:
    """Whether rows like `0,25` are one number each, rather than two whole numbers."""
    lines = [line for _, line in data_lines(path)]
    numeric = [_ONE_NUMBER_WITH_A_COMMA.fullmatch(line) for line in lines if re.match(r'\s*"?\W?\d', line)]
    rows = [row for row in numeric if row]
    if len(rows) < len(numeric) or not any(row[2] for row in rows):
        return False
    # No program writes a whole number as -0 or 025, leaves out a channel, or quotes two together.
    if any(row[1][1:] == "0" and not row[1].isdigit() for row in rows):
        return True
    if any(row[2] is None or re.fullmatch(r"0\d+", row[2]) or '"' in row[0] for row in rows):
        return True
    if entry.sample_rate and entry.channel is None:
        raise InputError(
            f"{path}: rows like {rows[0][0].strip()!r} could be one column with decimal commas, or two channels of "
            "whole numbers. Write decimal points, or choose one with `channel`."
        )
    return False
