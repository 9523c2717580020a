"""The signals that drove a run, rebuilt from its results."""

from typing import Any

from pydantic import TypeAdapter

from gpudg.acoustics.signals import Recording, Signal, as_emitted, make_signal
from gpudg.case.schema import SignalEntry
from gpudg.errors import InputError
from gpudg.results.reader import StoredResults
from gpudg.results.receivers import read_signal


def signal_entries(results: StoredResults) -> dict[str, dict[str, Any]]:
    """Each source's and moving wall's `signal`, by its key in the case."""
    case = results.summary["case"]
    sources = {f"sources[{number}]": source for number, source in enumerate(case.get("sources", []))}
    walls = {f"boundaries.{name}": wall for name, wall in case.get("boundaries", {}).items()}
    return {key: entry["signal"] for key, entry in (sources | walls).items() if "signal" in entry}


def emitted_signal(results: StoredResults, key: str) -> Signal:
    entry = signal_entries(results)[key]
    # A file may have changed since the run, so the copy in the results comes first.
    samples = read_signal(results.directory, key) if entry["type"] == "file" else None
    signal = Recording(*samples) if samples else make_signal(TypeAdapter(SignalEntry).validate_python(entry))
    return as_emitted(signal, results.summary["resolved_frequency"])


def only_signal(results: StoredResults) -> Signal:
    """The one signal that everything in the run is a response to."""
    entries = signal_entries(results)
    keys = list(entries)
    initial = results.summary["case"].get("initial", {})
    formulas = [initial.get("pressure", "0"), *initial.get("velocity", [])]
    if not keys:
        fault = "has no source or moving wall. Add one"
    elif any(formula not in ("0", "0.0") for formula in formulas):
        fault = "has an initial field, whose sound is mixed with the source's. Remove `initial`"
    elif any(entries[key] != entries[keys[0]] for key in keys):
        fault = f"has different signals in {', '.join(keys[:6])}. Give them one"
    elif len({key.startswith("sources") for key in keys}) > 1:
        fault = "has both a source and a moving wall, whose signals have different units. Keep one"
    else:
        return emitted_signal(results, keys[0])
    raise InputError(f"{results.directory}: has no impulse response, since the case {fault}, and run it again.")
