"""Transfer functions: what a receiver or the far field holds at a frequency, over what the signal holds."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gpudg.analysis.responses.excitation import array_lags, only_signal
from gpudg.analysis.responses.impulse import fade_out
from gpudg.analysis.responses.traces import Traces, resampled, traces_of
from gpudg.case.signals.driving import QUIET, RUN_LONGER, SignalSpectrum, above_cut_on
from gpudg.errors import InputError
from gpudg.results.far_field import StoredFarField
from gpudg.results.reader import StoredResults
from gpudg.support.arrays import Array
from gpudg.support.fourier import transform
from gpudg.support.log import log
from gpudg.support.text import listing

_LAST_SHARE = 0.05  # of the run, that counts as its end
_MOST_TAIL_SHARE = 0.6
_MOST_CHANGE = 0.02  # of a transfer function's size, when the quiet tail is faded out
_USABLE_SHARE = 0.45  # of the sample rate
_FEWEST_FREQUENCIES = 200


@dataclass(frozen=True, eq=False, kw_only=True)
class Transfers:
    names: list[str]
    frequencies: Array
    values: Array  # (names, frequencies), complex


class Response:
    """A run, as the response to its one signal."""

    def __init__(self, results: StoredResults) -> None:
        self._results = results
        signal = only_signal(results, "transfer function")
        try:
            self._signal = SignalSpectrum(
                signal, results.summary["time"], results.summary["resolved_frequency"], array_lags(results, signal)[1]
            )
        except InputError as error:
            raise InputError(f"{results.directory}: has no transfer function, since the signal {error}.") from None

    def frequencies(self, has_receivers: bool) -> Array:
        """All that are covered, in round steps that are fine enough for the length of the run."""
        low, high = self._signal.band()
        if has_receivers:
            high = min(high, self._highest_sampled())
        widest = min(0.5 / self._results.summary["time"], max(high - low, 1e-3 * low) / _FEWEST_FREQUENCIES)
        decade = 10.0 ** np.floor(np.log10(widest))
        step = decade * max(factor for factor in (1, 2, 5) if factor * decade <= widest * (1 + 1e-9))
        grid = step * np.arange(int(low / step) + 1, int(high / step) + 1)
        if not len(covered := grid[self._signal.covers(grid)] if len(grid) else grid):
            raise InputError(
                f"{self._results.directory}: has no transfer function, since no frequency is covered by the signal, "
                "the mesh and the sample rate. Use a slower pulse, a finer mesh or a higher output.sample_rate."
            )
        return covered

    def at_receivers(self, names: list[str] | None, frequencies: Array) -> Transfers:
        return self.of_traces(traces_of(self._results, names), frequencies)

    def of_traces(self, traces: Traces, frequencies: Array) -> Transfers:
        traces = resampled(traces)
        self._require(frequencies)
        if (frequencies > self._highest_sampled()).any():
            raise InputError(
                f"{self._results.directory}: the receivers were sampled too slowly for {frequencies.max():g} Hz. Use "
                f"an output.sample_rate of {1.2 * (frequencies.max() + self._signal.reach()):.3g} or more."
            )
        last = max(_LAST_SHARE * len(traces.time), 1.5 * traces.rate / self._signal.band()[1])
        emitted = self._signal.at(frequencies)
        values = _settling_transform(traces.time, traces.pressure, frequencies, last) / emitted

        # A weak resonance may ring on under a trace that looks quiet. Then the quiet part still matters.
        swings = np.abs(traces.pressure - traces.pressure[:, -1:])
        is_heard = swings > QUIET * np.abs(traces.pressure).max(axis=1, keepdims=True)
        quiet_lengths = np.where(is_heard.any(axis=1), is_heard[:, ::-1].argmax(axis=1), 0)
        is_loud = quiet_lengths < last
        tail = np.clip(quiet_lengths[:, None], last, _MOST_TAIL_SHARE * len(traces.time))
        changes = np.abs(values - _settling_transform(traces.time, traces.pressure, frequencies, tail) / emitted)
        is_loud |= changes.max(axis=1, initial=0) > _MOST_CHANGE * np.abs(values).max(axis=1, initial=0)
        if is_loud.any():
            log.warning(
                f"{self._results.directory}: the run ended before the sound at "
                f"{listing([repr(name) for name in np.array(traces.names, object)[is_loud]])} had died away, so the "
                f"transfer function cannot be trusted. {RUN_LONGER}"
            )
        return Transfers(names=traces.names, frequencies=frequencies, values=values)

    def in_directions(self, names: list[str] | None, frequencies: Array, field: StoredFarField) -> Transfers:
        numbers = {name: number for number, name in enumerate(field.names)}
        for name in names or ():
            if name not in numbers:
                known = ", ".join(field.names[:40])
                raise InputError(f"{self._results.directory}: has no far-field direction {name!r}. It has: {known}.")
        self._require(frequencies)
        if field.remaining > QUIET:
            log.warning(
                f"{self._results.directory}: the run ended before the sound had died away, so the far field cannot be "
                f"trusted. {RUN_LONGER}"
            )
        rows = [numbers[name] for name in names or field.names]
        from_the_origin = np.exp(
            2j * np.pi * np.outer(field.directions[rows] @ field.centre / field.speed, frequencies)
        )
        values = transform(field.time, field.pressure[rows], frequencies) * from_the_origin
        if field.thickness:
            values *= self._to_two_dimensions(field.speed, field.thickness, frequencies)
        return Transfers(
            names=names or field.names, frequencies=frequencies, values=values / self._signal.at(frequencies)
        )

    def _to_two_dimensions(self, speed: float, thickness: float, frequencies: Array) -> Array:
        """From one slice's far field to that of all its mirror images, by stationary phase along their line."""
        if frequencies.max(initial=0) > speed / (2 * thickness):
            log.warning(
                f"{self._results.directory}: above {speed / (2 * thickness):.4g} Hz the sound may vary across the "
                "mesh's thickness, and the far field leaves that part out. Make the mesh thinner."
            )
        return np.sqrt(speed / (1j * frequencies)) / thickness

    def _require(self, frequencies: Array) -> None:
        try:
            self._signal.require(frequencies)
        except InputError as error:
            raise InputError(f"{self._results.directory}: {error}") from None
        cut_ons = {name: port["cut_on"] for name, port in self._results.summary.get("ports", {}).items()}
        if cut_ons and frequencies.max(initial=0) > min(cut_ons.values()):
            name = min(cut_ons, key=cut_ons.__getitem__)
            log.warning(f"{self._results.directory}: {above_cut_on(name, cut_ons[name])}")

    def _highest_sampled(self) -> float:
        """On to which the receivers' sampling folds none of the sound."""
        rate = self._results.summary["case"]["output"].get("sample_rate", np.inf)
        return float(min(_USABLE_SHARE * rate, rate - self._signal.band()[1]))


def as_frequencies(given: ArrayLike) -> Array:
    try:
        return np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(f"frequencies must be numbers, not {repr(given)[:60]}.") from None


def _settling_transform(time: Array, pressure: Array, frequencies: Array, last: float | Array) -> Array:
    """Over its `last` samples each trace is eased to its mean there, which it is taken to keep for ever. A signal
    with a net volume leaves a closed room at such a pressure."""
    fade = fade_out(len(time), last)
    weights = fade * (1 - fade) + 1e-300
    steady = (pressure * weights).sum(axis=1, keepdims=True) / weights.sum(axis=-1, keepdims=True)
    changes = np.diff(steady + (pressure - steady) * fade, prepend=0, append=steady)
    spacing = time[1] - time[0]
    return transform(np.r_[time, time[-1] + spacing], changes, frequencies) / -np.expm1(
        -2j * np.pi * frequencies * spacing
    )
