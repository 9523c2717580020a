"""Decay curves and reverberation times by band. docs/analysis.md explains the method and its limits."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft

from gpudg.analysis.responses.arrival import arrival_sample
from gpudg.analysis.responses.bands import Band, bands_within
from gpudg.analysis.responses.excitation import drivers, emitted_signal
from gpudg.analysis.responses.impulse import Deconvolution, fade_out
from gpudg.analysis.responses.traces import Traces, resampled, unit_peak
from gpudg.errors import InputError
from gpudg.results.reader import StoredResults
from gpudg.support.arrays import Array

_FADE_PERIODS = 3  # of the highest trusted frequency, at the end of the trace
_MARGIN_DB = 5  # that the curve must fall beyond a range before the run ends


@dataclass(frozen=True)
class Measure:
    """A decay time: the line fitted to this range of the curve, in dB, extended to 60 dB."""

    top: float
    bottom: float
    least_product: float  # of the band's width and the decay time, for the time to be given at all
    steady_product: float  # from which beats between modes move it by under 5%, as a standard deviation


MEASURES = {
    "EDT": Measure(top=0, bottom=-10, least_product=16, steady_product=600),
    "T20": Measure(top=-5, bottom=-25, least_product=8, steady_product=300),
    "T30": Measure(top=-5, bottom=-35, least_product=8, steady_product=120),
}
# Beats average out over the whole curve, so in a narrow band a time is certain only if it agrees with that.
_WHOLE_CURVE_DB = (-25, -55)  # the least and the most that count as the whole
_MOST_DEPARTURE = 0.06

RUN_TOO_SHORT = "the run ended before the band had fallen far enough; raise time.end"
DECAY_TOO_SHORT = "the decay is too short for so narrow a band to show"
STILL_SOUNDING = "a source still sounds when the run ends; use a pulse"
SILENT = "the receiver heard nothing"
BEATS = "the band holds so few modes that their beats may move it by over 5%; average over several receivers"


@dataclass(frozen=True, eq=False)
class Decay:
    band: Band
    time: Array  # (samples,), from the sound's arrival
    level: Array  # (samples,): the energy still to come, in dB of all of it
    times: dict[str, float]  # those of MEASURES that can be told
    reasons: dict[str, str]  # why each of the others cannot
    uncertain: tuple[str, ...] = ()  # those of `times` that BEATS holds for


@dataclass(frozen=True, eq=False)
class FreeDecay:
    """One receiver's sound, which decays freely from sample `first` and is whole up to sample `last`."""

    spectrum: Array  # (count // 2 + 1,), padded so that filters do not wrap around
    early: Array | None  # if it is an impulse response: the spectrum of that, as it is exported
    count: int
    rate: float
    first: int
    last: int
    band: tuple[float, float]
    still_sounding: bool = False


def band_decays(results: StoredResults, traces: Traces, in_an_octave: int = 1) -> Iterator[list[Decay]]:
    """For each receiver, the decay in every band that lies within the trusted frequencies."""
    for sound in _free_decays(results, resampled(traces)):
        yield [band_decay(sound, band) for band in _trusted_bands(sound, in_an_octave)]


def _free_decays(results: StoredResults, traces: Traces) -> Iterator[FreeDecay]:
    """The impulse response if the run has one, so that the pulse's own length does not count as decay."""
    try:
        division = Deconvolution(results, traces)
    except InputError:
        ends = [emitted_signal(results, key).span(0.01)[1] for key in drivers(results)]
        for pressure in traces.pressure:
            yield recorded_decay(pressure, traces.rate, traces.band[1], max(ends, default=0))
        return
    reversed_filters = (division.high_pass() * division.low_pass()).conj()
    for name, pressure in zip(traces.names, traces.pressure):
        spectrum = division.spectrum(pressure, division.shortest_fade)
        yield FreeDecay(
            spectrum=unit_peak(spectrum) * reversed_filters,
            early=unit_peak(spectrum) * division.high_pass() * np.abs(division.low_pass()),
            count=division.count,
            rate=traces.rate,
            first=arrival_sample(results, name, division, spectrum),
            last=division.last_whole_sample,
            band=division.band,
        )


def recorded_decay(pressure: Array, rate: float, highest: float, silent_from: float) -> FreeDecay:
    """A (samples,) trace as it is, from when all the sources are silent."""
    count = fft.next_fast_len(4 * len(pressure), real=True)
    highest = min(highest, 0.45 * rate)
    fade_length = _FADE_PERIODS * rate / highest
    return FreeDecay(
        spectrum=fft.rfft(unit_peak(pressure) * fade_out(len(pressure), fade_length), count),
        early=None,
        count=count,
        rate=rate,
        first=max(int(np.argmax(np.abs(unit_peak(pressure)) >= 0.1)), int(min(silent_from * rate, len(pressure)))),
        last=int(len(pressure) - fade_length),
        band=(0, highest),
        still_sounding=silent_from * rate >= len(pressure),
    )


def _trusted_bands(sound: FreeDecay, in_an_octave: int) -> list[Band]:
    lowest = max(sound.band[0], 4 * sound.rate / max(sound.last, 1))
    return bands_within(lowest, sound.band[1], in_an_octave)


def band_decay(sound: FreeDecay, band: Band) -> Decay:
    """Schroeder's backward integral. The filter runs backwards in time, so that it rings before the sound."""
    band_pass = band.response(fft.rfftfreq(sound.count, 1 / sound.rate))
    # The analytic signal's power is the envelope, with no ripple at twice the frequency.
    power = np.abs(unit_peak(fft.ifft(sound.spectrum * band_pass.conj(), sound.count))) ** 2
    ringing = int(2 * sound.rate / band.width)
    last = sound.last - ringing
    if not power.any() or last - sound.first < 8:
        reason = SILENT if not power.any() else STILL_SOUNDING if sound.still_sounding else RUN_TOO_SHORT
        return Decay(band, time=np.zeros(0), level=np.zeros(0), times={}, reasons=dict.fromkeys(MEASURES, reason))

    level = _level_to_come(power[sound.first : last])
    time = np.arange(len(level)) / sound.rate
    whole_bottom = max(level[-1] + _MARGIN_DB, _WHOLE_CURVE_DB[1])
    whole_time = _fitted_time(time, level, 0, whole_bottom)
    early_level = level
    if sound.early is not None:
        # The filter has put the direct sound before its arrival, and some of that wraps round to the end.
        before = power[: sound.first].sum() + power[sound.count // 2 :].sum()
        level = level - 10 * np.log10(1 + before / power[sound.first : last].sum())
        early_level = _early_level(sound.early * band_pass, sound, last)

    times = {}
    reasons = {}
    uncertain = []
    for name, measure in MEASURES.items():
        curve = early_level if name == "EDT" else level
        found = _fitted_time(time, curve, measure.top, measure.bottom)
        # A strong direct sound shortens the early decay, which is no fault of the filter's.
        slowest_needed = whole_time if name == "EDT" and sound.early is not None else min(found, whole_time)
        if curve[-1] > measure.bottom - _MARGIN_DB:
            reasons[name] = RUN_TOO_SHORT
        elif not found or band.width * slowest_needed < measure.least_product:
            reasons[name] = DECAY_TOO_SHORT
        else:
            times[name] = found
            is_straight = whole_bottom <= _WHOLE_CURVE_DB[0] and abs(found / whole_time - 1) <= _MOST_DEPARTURE
            if not is_straight and band.width * min(found, whole_time) < measure.steady_product:
                uncertain.append(name)
    return Decay(band, time=time, level=level, times=times, reasons=reasons, uncertain=tuple(uncertain))


def _level_to_come(power: Array) -> Array:
    remaining = np.cumsum(power[::-1])[::-1] + cut_off_energy(power) + 1e-300
    return 10 * np.log10(remaining / remaining[0])


def _early_level(spectrum: Array, sound: FreeDecay, last: int) -> Array:
    """As a measurement has it: the filter runs forwards, so that all of the direct sound comes after its arrival."""
    return _level_to_come(np.abs(unit_peak(fft.ifft(spectrum, sound.count)))[sound.first : last] ** 2)


def cut_off_energy(power: Array) -> float:
    """What would have come after the run's end, estimated from how its last two quarters fell."""
    quarter = len(power) // 4
    last = power[-quarter:].sum()
    before = power[-2 * quarter : -quarter].sum()
    return float(last**2 / (before - last) if before > 1.01 * last else 100 * last)


def _fitted_time(time: Array, level: Array, top: float, bottom: float) -> float:
    """For 60 dB, along the line that fits this range; 0 if the curve drops through it at once."""
    fitted = (level <= top) & (level >= bottom)
    if fitted.sum() < 4:
        return 0.0
    return float(-60 / np.polyfit(time[fitted], level[fitted], 1)[0])
