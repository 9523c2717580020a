"""When the direct sound reaches a receiver, which is time zero for the room figures."""

import numpy as np
from scipy import fft
from scipy.ndimage import maximum_filter1d

from gpudg.analysis.responses.fluids import only_value
from gpudg.analysis.responses.impulse import Deconvolution
from gpudg.results.reader import StoredResults
from gpudg.support.arrays import Array

_ONSET = 0.1  # of the response's peak, as ISO 3382-1 has it
_OVER_THE_RIPPLES = 0.3  # of a peak; those that the low-pass filter puts before it are smaller
_IN_SIGHT = 0.4  # of a source's strength in the open


def arrival_sample(results: StoredResults, name: str, division: Deconvolution, spectrum: Array) -> int:
    """`spectrum` is the receiver's, from `division`.

    In a narrow band the direct sound runs into the first echoes, and cannot be told by its peak. So its time is taken
    from the distance, if the response shows that it came that way.
    """
    # The causal high-pass filter leaves silence before the sound.
    filters = division.high_pass() * np.abs(division.low_pass())
    size = np.abs(fft.irfft(spectrum * filters, division.count)[: int(division.run_time * division.rate)])
    period = int(division.rate / division.band[1]) + 1
    if not any(division.lags) and (in_the_open := _in_the_open(results, name)):
        delay, strength = in_the_open
        sample = round(delay * division.rate)
        peak = fft.irfft(filters, division.count)[0]
        if sample < len(size) and size[sample] >= _IN_SIGHT * strength * peak:
            return sample

    ahead = maximum_filter1d(size, 2 * period + 1, origin=-period, mode="constant")
    is_a_peak = np.r_[np.diff(size) <= 0, True]
    rough = int(np.argmax(is_a_peak & (size >= _ONSET * size.max()) & (size >= _OVER_THE_RIPPLES * ahead)))
    # The high-pass filter brings a peak forward a little, which one with no phase does not.
    even = np.abs(fft.irfft(spectrum * np.abs(filters), division.count)[rough : rough + period // 4 + 1])
    return rough + int(even.argmax())


def _in_the_open(results: StoredResults, name: str) -> tuple[float, float] | None:
    """The delay and the strength of the nearest source's sound, if the case has point sources in one fluid."""
    case = results.summary["case"]
    density = only_value(results, "density")
    speed = only_value(results, "speed")
    if not case.get("sources") or density is None or speed is None:
        return None
    positions = np.array([source["position"] for source in case["sources"]])
    distance = float(np.linalg.norm(positions - results.receivers[name].position, axis=1).min())
    return (distance / speed, density / (4 * np.pi * distance)) if distance else (0, 0)
