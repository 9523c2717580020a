"""The signals that drove a run, rebuilt from its results."""

from typing import Any

from pydantic import TypeAdapter

from gpudg.case.schema import SignalEntry
from gpudg.case.signals.driving import Driver, drivers_of, lags_behind, only_driver
from gpudg.case.signals.waveforms import Recording, Signal, as_emitted, make_signal
from gpudg.errors import InputError
from gpudg.results.reader import StoredResults, stored_signal

_SIGNAL: TypeAdapter[SignalEntry] = TypeAdapter(SignalEntry)


def drivers(results: StoredResults) -> dict[str, Driver]:
    return drivers_of(results.summary["case"])


def signal_unit(results: StoredResults) -> str:
    """Of a run that has one signal."""
    return next(iter(drivers(results).values())).unit


def emitted_signal(results: StoredResults, key: str) -> Signal:
    return _emitted(results, key, drivers(results)[key].entry)


def _emitted(results: StoredResults, key: str, entry: dict[str, Any]) -> Signal:
    # A file may have changed since the run, so the copy in the results comes first.
    samples = stored_signal(results, key) if entry["type"] == "file" else None
    signal = make_signal(_SIGNAL.validate_python(entry)) if samples is None else Recording(*samples)
    return as_emitted(signal, results.summary["resolved_frequency"])


def only_signal(results: StoredResults, wanted: str) -> Signal:
    """The one signal that everything in the run is a response to. `wanted` is what needs it."""
    try:
        key = only_driver(results.summary["case"])
    except InputError as error:
        raise InputError(f"{results.directory}: has no {wanted}, since the case {error}, and run it again.") from None
    return emitted_signal(results, key)


def array_lags(results: StoredResults, first: Signal) -> tuple[float, float]:
    """The least and the most by which the run's signals come after its `only_signal`."""
    return lags_behind(first, (_emitted(results, key, driver.entry) for key, driver in drivers(results).items()))
