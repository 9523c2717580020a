"""IEC 61260's octave and third-octave bands."""

from dataclasses import dataclass

import numpy as np

from gpudg.analysis.responses.impulse import butterworth
from gpudg.support.arrays import Array

_OCTAVE = 10**0.3
_FILTER_ORDER = 3
_NOMINAL_CENTRES = (1, 1.25, 1.6, 2, 2.5, 3.15, 4, 5, 6.3, 8)  # of the third octaves in a decade


@dataclass(frozen=True)
class Band:
    number: int  # counted from the one at 1 kHz
    in_an_octave: int = 1

    @property
    def centre(self) -> float:
        return float(1000 * _OCTAVE ** (self.number / self.in_an_octave))

    @property
    def name(self) -> str:
        """Its nominal centre, such as 63."""
        decade, step = divmod(3 * self.number // self.in_an_octave, 10)
        return f"{1000 * _NOMINAL_CENTRES[step] * 10.0**decade:.7g}"

    @property
    def key(self) -> float:
        """What a table's `band_hz` has, such as 62.5. Programs look for these numbers."""
        return float(f"{1000 * 2 ** (self.number / self.in_an_octave):.7g}")

    @property
    def edges(self) -> tuple[float, float]:
        half = _OCTAVE ** (0.5 / self.in_an_octave)
        return self.centre / half, self.centre * half

    @property
    def width(self) -> float:
        return self.edges[1] - self.edges[0]

    def response(self, frequencies: Array) -> Array:
        """Of its causal filter."""
        frequencies = np.maximum(frequencies, 1e-9 * self.centre)
        return butterworth(_FILTER_ORDER, (frequencies - self.centre**2 / frequencies) / self.width)


def bands_within(lowest: float, highest: float, in_an_octave: int) -> list[Band]:
    bands = (Band(number, in_an_octave) for number in range(-20 * in_an_octave, 20 * in_an_octave))
    return [band for band in bands if band.edges[0] >= lowest and band.edges[1] <= highest]
