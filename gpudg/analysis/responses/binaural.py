"""What two ears would hear in an ambisonic receiver's place."""

from dataclasses import replace

import numpy as np
from scipy import fft, interpolate, spatial

from gpudg.analysis.responses.hrtf_files import Hrtf
from gpudg.analysis.responses.traces import Traces
from gpudg.errors import InputError
from gpudg.results.microphones import harmonics
from gpudg.support.arrays import Array
from gpudg.support.log import log

_LEAST_COVER = 0.03  # the weakest harmonic's size on the measured directions, over the strongest one's
_MOST_MISFIT = 0.05
_EVEN_DIRECTIONS = 4000
_REACH = 0.45  # of a measurement, as a chord of the unit sphere


def ears_of(channels: Traces, hrtf: Hrtf, name: str) -> Traces:
    """From evenly sampled AmbiX channels. Each has the filter that the HRTF's least-squares harmonics give it."""
    filters, misfits = _fitted(hrtf, len(channels.names))
    highest = min(channels.band[1], channels.rate / 2)
    if hrtf.frequencies[-1] < highest:
        log.warning(f"{hrtf.path}: ends at {hrtf.frequencies[-1]:.4g} Hz, so the ears hear nothing above that.")
    if len(
        poor := hrtf.frequencies[
            (misfits > _MOST_MISFIT) & (hrtf.frequencies <= highest) & (hrtf.frequencies > channels.band[0])
        ]
    ):
        log.warning(
            f"{hrtf.path}: from {poor[0]:.4g} Hz, the ambisonics of {name!r} follow this head only to within "
            f"{misfits[hrtf.frequencies <= highest].max():.0%}, which blurs the directions. Order 3 follows a human "
            "head to about 1 kHz."
        )
    samples = len(channels.time)
    count = fft.next_fast_len(2 * samples + int(channels.rate / np.diff(hrtf.frequencies).min()), real=True)
    frequencies = fft.rfftfreq(count, 1 / channels.rate)
    gains = interpolate.CubicSpline(hrtf.frequencies, filters, axis=2)(np.clip(frequencies, *hrtf.frequencies[[0, -1]]))
    # What lies beyond the file, or far beyond what was resolved, fades out.
    last = hrtf.frequencies[-1]
    gains *= np.sin(np.pi / 2 * np.clip((last - frequencies) / max(last - highest, 0.05 * last), 0, 1)) ** 2
    pressure = fft.irfft((gains * fft.rfft(channels.pressure, count)[:, None]).sum(axis=0), count)[:, :samples]
    return replace(channels, names=[f"{name}_left", f"{name}_right"], pressure=pressure)


def _fitted(hrtf: Hrtf, count: int) -> tuple[Array, Array]:
    """As (channels, ears, frequencies), and the share of the HRTF that they miss at each frequency."""
    roots = np.sqrt(_solid_angles(hrtf.directions))[:, None]
    basis = roots * harmonics(hrtf.directions)[:, :count]
    sizes = np.linalg.svd(basis * np.sqrt(2 * np.floor(np.sqrt(np.arange(count))) + 1), compute_uv=False)
    if len(sizes) < count or sizes[-1] < _LEAST_COVER * sizes[0]:
        raise InputError(
            f"{hrtf.path}: its {len(basis)} directions cover too little of the sphere. Use an HRTF that was measured "
            "above and below the horizon too."
        )
    wanted = roots * hrtf.spectra.reshape(len(basis), -1)
    filters = np.linalg.pinv(basis) @ wanted
    missed, whole = (
        (np.abs(each) ** 2).reshape(2 * len(basis), -1).sum(axis=0) for each in (basis @ filters - wanted, wanted)
    )
    return filters.reshape(count, 2, -1), np.sqrt(missed / (whole + 1e-6 * whole.max()))


def _solid_angles(directions: Array) -> Array:
    """In proportion. Grids crowd at the poles, and most have a hole below."""
    numbers = np.arange(_EVEN_DIRECTIONS)
    heights = 1 - (2 * numbers + 1) / _EVEN_DIRECTIONS
    around = np.sqrt(1 - heights**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * numbers)
    gaps, nearest = spatial.KDTree(directions).query(np.column_stack([around.real, around.imag, heights]))
    return np.bincount(nearest[gaps < _REACH], minlength=len(directions)) + 0.1
