"""The one signal that a run is a response to, and what it holds at each frequency."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpudg.case.signals.waveforms import Signal
from gpudg.errors import InputError
from gpudg.support.arrays import Array
from gpudg.support.fourier import transform

PRESSURE_UNIT = "Pa"
FORCE_UNIT = "N"
_IN_A_SOLID = {"force": (FORCE_UNIT, "a force"), "moment": ("N·m/s", "a moment")}
QUIET = 0.01  # of the sound's peak; below this it has died away
RUN_LONGER = "Raise time.end and continue with --resume."
_WEAKEST = 0.01  # of its spectrum's peak: below this a signal does not cover a frequency
_NEGLIGIBLE = 1e-3  # of that peak
_MOST_OVER_RESOLVED = 10  # a mesh carries sound far above what it resolves, which sampling must not fold down
_SAMPLES_IN_A_PERIOD = 24  # of the signal's bandwidth


@dataclass(frozen=True, kw_only=True)
class Driver:
    """Something in a case that has a signal."""

    entry: dict[str, Any]  # its `signal`
    unit: str
    noun: str

    @property
    def shape(self) -> dict[str, Any]:
        """What the members of an array have in common."""
        return {key: value for key, value in self.entry.items() if key not in ("amplitude", "delay")}


def drivers_of(case: dict[str, Any]) -> dict[str, Driver]:
    """By their keys. `case` is as the summary has it."""
    found = {}
    for number, source in enumerate(case.get("sources", [])):
        unit, noun = next((each for key, each in _IN_A_SOLID.items() if key in source), ("m³/s", "a source"))
        found[f"sources[{number}]"] = Driver(entry=source["signal"], unit=unit, noun=noun)
    for name, wall in case.get("boundaries", {}).items():
        if wall["type"] == "velocity":
            found[f"boundaries.{name}"] = Driver(entry=wall["signal"], unit="m/s", noun="a moving wall")
        elif "signal" in wall:
            noun = "a port" if wall["type"] == "port" else "a load"
            found[f"boundaries.{name}"] = Driver(entry=wall["signal"], unit=PRESSURE_UNIT, noun=noun)
    if "incident" in case:
        found["incident"] = Driver(entry=case["incident"]["signal"], unit=PRESSURE_UNIT, noun="an incident wave")
    return found


def only_driver(case: dict[str, Any]) -> str:
    """The key of the first signal that sounds, if the others differ only in amplitude and delay. Raises InputError with
    the rest of a sentence on the case."""
    drivers = drivers_of(case)
    if not drivers:
        raise InputError("has no source or moving wall, and no port or incident wave. Add one")
    initial = case.get("initial", {})
    formulas = [initial.get("pressure", "0"), *initial.get("velocity", []), *initial.get("stress", [])]
    if any(formula not in ("0", "0.0") for formula in formulas):
        raise InputError("has an initial field, whose sound is mixed with the source's. Remove `initial`")
    key = max(drivers, key=lambda key: drivers[key].entry["amplitude"] != 0)
    first = drivers[key]
    if other := next((name for name, driver in drivers.items() if driver.shape != first.shape), None):
        raise InputError(f"has different signals in {key} and {other}. Let them differ only in amplitude and delay")
    for driver in drivers.values():
        if driver.unit != first.unit:
            raise InputError(f"has both {first.noun} and {driver.noun}, whose signals have different units. Keep one")
    return key


def lags_behind(first: Signal, signals: Iterable[Signal]) -> tuple[float, float]:
    """The least and the most by which those of an array that sound come after the first."""
    ends = [signal.span(0.01)[1] for signal in signals if signal.amplitude]
    return (
        (min(ends) - first.span(0.01)[1], max(ends) - first.span(0.01)[1])
        if np.isfinite(sum(ends)) and ends
        else (0, 0)
    )


class SignalSpectrum:
    """Of what a signal gives out between time 0 and the end of the run."""

    def __init__(self, signal: Signal, end: float, resolved: float, lag: float = 0) -> None:
        """`lag` is that of an array's last member. Raises InputError with the rest of a sentence on the signal."""
        if not signal.amplitude or signal.span(0.01)[0] >= end or signal.span(0.01)[1] <= 0:
            raise InputError("is zero throughout the run. Check its amplitude and delay")
        if signal.span(0.01)[1] + lag > end:
            raise InputError("still sounds when the run ends. Use a pulse, and a time.end well after it")
        self._resolved = resolved
        start, stop = np.clip(signal.span(1e-12), 0, end)
        count = int((stop - start) * _SAMPLES_IN_A_PERIOD * max(signal.bandwidth(), resolved)) + 64
        self._times = np.linspace(start, stop, count)
        self._values = signal(self._times)
        self._frequencies = np.fft.rfftfreq(8 * count, self._times[1] - self._times[0])
        self._sizes = np.abs(np.fft.rfft(self._values, 8 * count)) * (self._times[1] - self._times[0])

    def at(self, frequencies: Array) -> Array:
        return transform(self._times, self._values, frequencies)

    def band(self) -> tuple[float, float]:
        """From the lowest to the highest frequency that both it and the mesh cover."""
        covered = self._frequencies[self._sizes >= _WEAKEST * self._sizes.max()]
        return float(covered[0]), min(float(covered[-1]), self._resolved)

    def reach(self) -> float:
        """The highest frequency that there is any of in the sound."""
        highest = self._frequencies[self._sizes >= _NEGLIGIBLE * self._sizes.max()][-1]
        return min(float(highest), _MOST_OVER_RESOLVED * self._resolved)

    def covers(self, frequencies: Array) -> Array:
        is_strong = np.abs(self.at(frequencies)) >= _WEAKEST * self._sizes.max()
        return is_strong & (frequencies > 0) & (frequencies <= self._resolved)

    def require(self, frequencies: Array) -> None:
        """Raises InputError, with whole sentences, for a frequency that is not covered."""
        if not (np.isfinite(frequencies) & (frequencies > 0)).all():
            raise InputError("frequencies must be numbers above 0.")
        if (frequencies > self._resolved).any():
            raise InputError(
                f"{frequencies.max():g} Hz is above the {self._resolved:.4g} Hz that the mesh resolves. "
                "Refine the mesh or raise the order."
            )
        if len(weak := frequencies[~self.covers(frequencies)]):
            low, high = self.band()
            raise InputError(
                f"the signal has under {_WEAKEST:.0%} of its peak at {weak[0]:g} Hz; it covers {low:.4g} to "
                f"{high:.4g} Hz. Use a pulse with another frequency."
            )


def above_cut_on(name: str, cut_on: float) -> str:
    return (
        f"above {cut_on:.4g} Hz a cross mode travels in the duct at the port {name!r}, which reflects it, so levels "
        "there may be several dB off. Stay below that, or make the duct's end `open` and drive it with a source."
    )
