"""Air absorption by ISO 9613-1, as a filter that grows with the time for which a sound has travelled."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from gpudg.analysis.responses.excitation import drivers, emitted_signal
from gpudg.analysis.responses.fluids import values_of
from gpudg.analysis.responses.traces import Traces, resampled, unit_peak
from gpudg.errors import InputError
from gpudg.results.reader import StoredResults
from gpudg.support.arrays import Array
from gpudg.support.text import is_number

_TEMPERATURES = (-20, 50)
_HUMIDITIES = (5, 100)
_SPEEDS_OF_AIR = (300, 380)
_ZERO_CELSIUS = 273.15
_REFERENCE_KELVIN = 293.15
_TRIPLE_POINT = 273.16
_DB_IN_A_NEPER = 20 / np.log(10)
_DB_BETWEEN_FILTERS = 0.5  # at the highest frequency; between two filters the result is faded from one to the other
_MOST_FILTERS = 400
_MOST_DB_WITHIN_A_SIGNAL = 0.5


@dataclass(frozen=True)
class Air:
    """At one atmosphere."""

    temperature: float  # in °C
    humidity: float  # relative, in per cent

    @classmethod
    def from_text(cls, text: str) -> "Air":
        parts = [part.strip() for part in text.split(",")]
        if len(parts) != 2 or not all(map(is_number, parts)):
            raise InputError(f"--air {text!r}: write the temperature in °C and the humidity in per cent, like 20,50.")
        air = cls(*map(float, parts))
        if not (_TEMPERATURES[0] <= air.temperature <= _TEMPERATURES[1]):
            raise InputError(
                f"--air {text!r}: the temperature must be from {_TEMPERATURES[0]} to {_TEMPERATURES[1]} °C."
            )
        if not (_HUMIDITIES[0] <= air.humidity <= _HUMIDITIES[1]):
            raise InputError(
                f"--air {text!r}: the humidity must be from {_HUMIDITIES[0]} to {_HUMIDITIES[1]} per cent."
            )
        return air

    def attenuation(self, frequencies: Array) -> Array:
        """In dB for each metre."""
        kelvin = self.temperature + _ZERO_CELSIUS
        warmth = kelvin / _REFERENCE_KELVIN
        vapour = self.humidity * 10 ** (
            4.6151 - 6.8346 * (_TRIPLE_POINT / kelvin) ** 1.261
        )  # per cent of the molecules
        # The frequencies at which the two gases relax.
        oxygen = 24 + 4.04e4 * vapour * (0.02 + vapour) / (0.391 + vapour)
        nitrogen = (9 + 280 * vapour * np.exp(-4.17 * (warmth ** (-1 / 3) - 1))) / np.sqrt(warmth)
        relaxation = 0.01275 * np.exp(-2239.1 / kelvin) / (oxygen + frequencies**2 / oxygen)
        relaxation += 0.1068 * np.exp(-3352 / kelvin) / (nitrogen + frequencies**2 / nitrogen)
        return _DB_IN_A_NEPER * frequencies**2 * (1.84e-11 * np.sqrt(warmth) + relaxation / warmth**2.5)


def through_air(results: StoredResults, traces: Traces, air: Air) -> Traces:
    """Recorded traces, as they would have been with the air's absorption."""
    speed = _speed_of_air(results)
    highest_loss = speed * float(air.attenuation(np.array(traces.band[1])))
    return absorbed(resampled(traces), air, speed, _emission_time(results, highest_loss))


def absorbed(traces: Traces, air: Air, speed: float, emitted_at: float = 0.0) -> Traces:
    """For evenly sampled traces."""
    samples = len(traces.time)
    ages = np.maximum(traces.time - emitted_at, 0)
    count = fft.next_fast_len(2 * samples, real=True)
    rates = speed * air.attenuation(fft.rfftfreq(count, 1 / traces.rate)) / _DB_IN_A_NEPER
    total_db = speed * float(air.attenuation(np.array(traces.band[1]))) * ages[-1]
    intervals = int(np.clip(np.ceil(total_db / _DB_BETWEEN_FILTERS), 1, _MOST_FILTERS))
    knots, spacing = np.linspace(0, ages[-1] or 1, intervals + 1, retstep=True)
    # Mirrored, so that the end of the run is not a step for the filters to smear.
    spectra = fft.rfft(np.pad(traces.pressure, [(0, 0), (0, samples // 2)], "reflect", reflect_type="odd"), count)
    pressure = np.zeros_like(traces.pressure)
    for knot in knots:
        shares = np.maximum(1 - np.abs(ages - knot) / spacing, 0)
        pressure += shares * fft.irfft(spectra * np.exp(-rates * knot), count)[:, :samples]
    return replace(traces, pressure=pressure)


def _speed_of_air(results: StoredResults) -> float:
    speeds = values_of(results, "speed")
    if speeds is None:
        raise InputError(
            f"{results.directory}: --air is for one speed of sound, but this case's varies. Leave it out, and give the "
            "material an `attenuation`."
        )
    for speed in speeds:
        if not _SPEEDS_OF_AIR[0] <= speed <= _SPEEDS_OF_AIR[1]:
            raise InputError(
                f"{results.directory}: --air is for sound that travels in air alone, in metres and seconds, but the "
                f"case has a speed of {speed:g}. Leave it out, and give the materials an `attenuation`."
            )
    return float(np.mean(sorted(speeds)))


def _emission_time(results: StoredResults, db_in_a_second: float) -> float:
    """The middle of the signals. They must be so short that all of the sound has one age."""
    signals = [emitted_signal(results, key) for key in drivers(results)]
    if not (signals := [signal for signal in signals if signal.amplitude]):
        return 0.0
    spans = np.array([signal.span(0.1) for signal in signals])
    first = spans.min()
    last = spans.max()
    if not (last - first) * db_in_a_second <= _MOST_DB_WITHIN_A_SIGNAL or last > results.summary["time"]:
        raise InputError(
            f"{results.directory}: --air needs to know how long ago each sound set out, which a long signal hides. "
            "Run the case with a pulse, and convolve its impulse response with the signal."
        )
    times = np.linspace(first, last, 1001)
    weights = sum(unit_peak(signal(times)) ** 2 for signal in signals)
    return float(np.average(times, weights=weights))
