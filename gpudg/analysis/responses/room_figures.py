"""ISO 3382-1's clarity, definition, centre time, strength and spaciousness, beside the decay times. See
docs/analysis.md."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from gpudg.analysis.responses.ambisonics import microphones_of
from gpudg.analysis.responses.arrival import arrival_sample
from gpudg.analysis.responses.bands import Band
from gpudg.analysis.responses.decay import MEASURES, RUN_TOO_SHORT, SILENT, Decay, band_decays, cut_off_energy
from gpudg.analysis.responses.facing import receiver_setting
from gpudg.analysis.responses.fluids import only_value
from gpudg.analysis.responses.hrtf_files import Hrtf
from gpudg.analysis.responses.impulse import Deconvolution
from gpudg.analysis.responses.listening import Listening
from gpudg.analysis.responses.seismograms import in_solids
from gpudg.analysis.responses.traces import Traces, resampled
from gpudg.errors import InputError
from gpudg.results.reader import StoredResults
from gpudg.support.arrays import Array
from gpudg.support.text import listing

FIGURES = ("C50", "C80", "D50", "Ts", "G", "LF")
COLUMNS = (*MEASURES, *FIGURES)
OF_THE_EARS = "IACC"  # one more column, with an HRTF
_ALL_FIGURES = (*FIGURES, OF_THE_EARS)
_EARLY_TIMES = {"C50": 0.05, "C80": 0.08, "D50": 0.05, "Ts": 0.08}
_SPATIAL_TIMES = (0.005, 0.08)
_LAGS = np.linspace(-1e-3, 1e-3, 201)  # between the ears
_LEAST_PRODUCT = 2  # of the band's width and the early time, for early sound to be told from late
_MOST_DOUBT = 0.025  # of an energy, which is 0.1 dB
_MOST_DOUBT_IN_TS = 0.001
_LEAST_LATE_SHARE = 1e-5  # what is weaker may be the mesh's error
_REFERENCE_DISTANCE = 10

NO_RESPONSE = "the run has no impulse response; use one pulse, and no initial field"
BAND_TOO_NARROW = "the band is too narrow to tell early sound from late"
TOO_DRY = "there is too little late sound to tell from the band filter's ringing"
NO_REFERENCE = "G needs one point source with no directivity, and one density throughout"
NOT_ALL_ROUND = "these figures are for a receiver that hears all directions alike"
NO_SIDES = "LF needs one fluid throughout, and a source or a `facing` to tell the sides by"
NO_EARS = "IACC needs an ambisonic receiver"


@dataclass(frozen=True, eq=False, kw_only=True)
class Row:
    """One receiver in one band."""

    receiver: str
    decay: Decay
    values: dict[str, float]  # those of COLUMNS that can be told
    reasons: dict[str, str]  # why each of the others cannot

    def texts(self, columns: Sequence[str]) -> list[str]:
        return [f"{self.values[column]:.4g}" if column in self.values else "" for column in columns]


@dataclass(frozen=True, eq=False, kw_only=True)
class Heard:
    """An impulse response, with filters of no phase."""

    spectrum: Array  # (count // 2 + 1,), padded so that filters do not wrap around
    filters: Array  # what it has been through, which is flat over the band
    free_field: float | None  # its spectrum at 10 m from the same source in the open
    count: int
    rate: float
    arrival: int  # the sample of the direct sound
    last: int  # the last sample that is whole
    sideways: Array | None = None  # the spectrum of a figure of eight
    ears: Array | None = None  # and those of two ears


def figure_rows(listening: Listening, traces: Traces, in_an_octave: int = 1, hrtf: Hrtf | None = None) -> Iterator[Row]:
    """For each receiver, every band that lies within the trusted frequencies."""
    results = listening.results
    if names := in_solids(results, traces.names):
        raise InputError(
            f"{results.directory}: room figures are for sound in a fluid, and "
            f"{listing([repr(name) for name in names])} recorded a seismogram, in a solid. Choose other receivers with "
            "--receiver."
        )
    traces = resampled(traces)
    for name, decays, heard in zip(
        traces.names, band_decays(results, traces, in_an_octave), _heard(listening, traces, hrtf)
    ):
        for decay in decays:
            found = band_figures(heard, decay.band) if heard else dict.fromkeys(_ALL_FIGURES, NO_RESPONSE)
            if receiver_setting(results, name, "directivity"):
                found |= dict.fromkeys(("G", "LF"), NOT_ALL_ROUND)
            if hrtf is None:
                del found[OF_THE_EARS]
            yield Row(
                receiver=name,
                decay=decay,
                values=decay.times | {key: value for key, value in found.items() if not isinstance(value, str)},
                reasons=decay.reasons | {key: value for key, value in found.items() if isinstance(value, str)},
            )


def required_rows(listening: Listening, names: list[str] | None, bands: str, hrtf: Hrtf | None) -> list[Row]:
    """Raises InputError if there are none."""
    rows = list(figure_rows(listening, listening.pressures(names), bands_in_an_octave(bands), hrtf))
    if not rows:
        raise InputError(
            f"{listening.results.directory}: no whole octave band is both resolved and long enough to decay. Run for "
            "longer."
        )
    return rows


def bands_in_an_octave(bands: str) -> int:
    if bands not in ("octave", "third"):
        raise InputError(f"bands: must be `octave` or `third`, not {str(bands)[:40]!r}.")
    return 1 if bands == "octave" else 3


def _heard(listening: Listening, traces: Traces, hrtf: Hrtf | None) -> Iterator[Heard | None]:
    results = listening.results
    try:
        division = Deconvolution(results, traces)
    except InputError:
        yield from [None] * len(traces.names)
        return
    filters = np.abs(division.high_pass() * division.low_pass())
    free_field = _free_field(results)
    for name, pressure in zip(traces.names, traces.pressure):
        spectrum = division.spectrum(pressure, division.shortest_fade)
        sideways = listening.sideways(name)
        ears = listening.ears(name, hrtf).pressure if hrtf and name in microphones_of(results) else None
        yield Heard(
            sideways=None if sideways is None else division.spectrum(sideways.pressure[0], division.shortest_fade),
            ears=None if ears is None else np.array([division.spectrum(ear, division.shortest_fade) for ear in ears]),
            spectrum=spectrum,
            filters=filters,
            free_field=free_field,
            count=division.count,
            rate=traces.rate,
            arrival=arrival_sample(results, name, division, spectrum),
            last=division.last_whole_sample,
        )


def _free_field(results: StoredResults) -> float | None:
    case = results.summary["case"]
    density = only_value(results, "density")
    sources = case.get("sources", [])
    if len(sources) != 1 or density is None or sources[0].get("directivity", {"pattern": 1})["pattern"] != 1:
        return None
    return density / (4 * np.pi * _REFERENCE_DISTANCE)


def band_figures(heard: Heard, band: Band) -> dict[str, float | str]:
    """Each figure, or the reason why it cannot be told."""
    gains = heard.filters * np.abs(band.response(fft.rfftfreq(heard.count, 1 / heard.rate)))
    if not (peak := np.abs(heard.spectrum * gains).max()):
        return dict.fromkeys(_ALL_FIGURES, SILENT)
    # The filter spreads a sound both ways in time, so what it moves to before the arrival counts as early.
    ringing = int(2 * heard.rate / band.width)
    samples = np.arange(heard.arrival - 2 * ringing, heard.last - ringing)
    if len(samples) < 2 * ringing + 8:
        return dict.fromkeys(_ALL_FIGURES, RUN_TOO_SHORT)
    power = fft.irfft(heard.spectrum * gains / peak, heard.count).take(samples, mode="wrap") ** 2
    of_an_impulse = fft.irfft(gains, heard.count) ** 2
    time = (samples - heard.arrival) / heard.rate
    total = power.sum()
    cut_off = cut_off_energy(power[2 * ringing :])
    is_cut_off = cut_off > _MOST_DOUBT * total
    found = _spaciousness(heard, band, gains / peak, samples)
    if is_cut_off and time[-1] < _SPATIAL_TIMES[1]:
        found = dict.fromkeys(found, RUN_TOO_SHORT)
    if is_cut_off:
        return dict.fromkeys(_ALL_FIGURES, RUN_TOO_SHORT) | found
    total += cut_off

    for name, early_time in _EARLY_TIMES.items():
        late = power @ np.clip((time - early_time) * heard.rate + 0.5, 0, 1) + cut_off
        leak = of_an_impulse[int(early_time * heard.rate) : heard.count // 2].sum() / of_an_impulse.sum()
        if band.width * early_time < _LEAST_PRODUCT:
            found[name] = BAND_TOO_NARROW
        elif name == "D50":
            found[name] = 1 - late / total if time[-1] > early_time else RUN_TOO_SHORT
        elif name == "Ts":
            doubt = cut_off * time[-1] / total
            found[name] = max(power @ time / total + doubt, 0) if doubt < _MOST_DOUBT_IN_TS else RUN_TOO_SHORT
        elif cut_off > _MOST_DOUBT * late:
            found[name] = RUN_TOO_SHORT
        elif late / total < max(leak / _MOST_DOUBT, _LEAST_LATE_SHARE):
            found[name] = TOO_DRY
        else:
            found[name] = 10 * np.log10((total - late) / late)
    if heard.free_field is None:
        return found | {"G": NO_REFERENCE}
    return found | {"G": 10 * np.log10(total / of_an_impulse.sum()) + 20 * np.log10(peak / heard.free_field)}


def _spaciousness(heard: Heard, band: Band, gains: Array, samples: Array) -> dict[str, float | str]:
    """The lateral fraction and the early interaural correlation. `samples` are those that hold the sound."""
    start, end = _SPATIAL_TIMES
    if band.width * end < _LEAST_PRODUCT:
        return dict.fromkeys(("LF", OF_THE_EARS), BAND_TOO_NARROW)
    time = (samples - heard.arrival) / heard.rate

    def early(spectrum: Array) -> Array:
        return fft.irfft(spectrum * gains, heard.count).take(samples[time <= end], axis=-1, mode="wrap")

    found: dict[str, float | str] = {"LF": NO_SIDES, OF_THE_EARS: NO_EARS}
    if heard.sideways is not None:
        # A measurement's filter would have delayed what this one spreads to before the start.
        is_counted = time[time <= end] >= start - 1 / band.width
        found["LF"] = float((early(heard.sideways)[is_counted] ** 2).sum() / (early(heard.spectrum) ** 2).sum())
    if heard.ears is not None:
        ears = early(heard.ears)
        left, right = fft.fft(ears, 2 * ears.shape[1])
        turns = np.exp(2j * np.pi * np.outer(_LAGS, fft.fftfreq(len(left), 1 / heard.rate)))
        found[OF_THE_EARS] = float(
            np.abs((turns @ (left.conj() * right)).real).max() / (np.linalg.norm(left) * np.linalg.norm(right))
        )
    return found
