"""An entry of `sources` that names a table stands for a source on each of its rows."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.case.problems import Problems
from gpudg.case.receiver_tables import NAME_LABELS, Row, read_positions, summary_rows
from gpudg.case.schema import Gaussian, Ricker, SignalEntry, Source, SourceTable
from gpudg.case.signals.waveforms import pulse_of
from gpudg.errors import InputError
from gpudg.support.log import log
from gpudg.support.text import is_number

_HEADINGS = {"amplitude": r"gain|amplitude|weight", "delay": r"delay([ _]*[(\[]?s[)\]]?)?"}
_LABELS_OF_TEXT = (*NAME_LABELS, "source", "note", "notes", "comment", "comments", "remark", "remarks")


def listed_sources(entries: list[Source | SourceTable], problems: Problems) -> list[Source]:
    """It tells `problems` which entry each came from."""
    sources: list[Source] = []
    origins = {}
    for number, entry in enumerate(entries):
        if isinstance(entry, Source):
            origins[len(sources)] = number, ""
            sources.append(entry)
            continue
        warnings: list[str] = []
        try:
            rows = read_positions(Path(entry.file), warnings)
            if summaries := summary_rows(Path(entry.file), rows):
                raise InputError(summaries[0])
            for row in rows:
                origins[len(sources)] = number, f"{entry.file}, line {row.line}: "
                sources.append(_source_on(row, entry))
        except InputError as error:
            problems.add(("sources", number, "file"), str(error))
        for warning in warnings:
            log.warning(warning)
    problems.source_origins = origins
    return sources


def _source_on(row: Row, table: SourceTable) -> Source:
    numbers = {"amplitude": 1.0, "delay": 0.0}
    for heading, text in row.others.items():
        key = next((key for key, form in _HEADINGS.items() if re.fullmatch(form, heading, re.IGNORECASE)), None)
        if key is None and heading.lower() not in _LABELS_OF_TEXT:
            raise InputError(
                f"{table.file}: the column {heading!r} is not understood. Besides x, y and z there may be a `name`, a "
                "`gain` as a plain factor, and a `delay` in seconds."
            )
        if key and not (is_number(text) and np.isfinite(float(text))):
            raise InputError(f"{table.file}, line {row.line}: the {heading} {text[:30]!r} is not a number. Give one.")
        if key:
            numbers[key] = float(text)
    signal = table.signal
    changes = {"amplitude": signal.amplitude * numbers["amplitude"], "delay": _delay_of(signal) + numbers["delay"]}
    shared: dict[str, Any] = {key: value for key, value in table if key not in ("file", "signal")}
    return Source.model_construct(position=row.position, signal=signal.model_copy(update=changes), **shared)


def _delay_of(signal: SignalEntry) -> float:
    return pulse_of(signal).delay if isinstance(signal, Ricker | Gaussian) else signal.delay
