"""The Fourier transform of evenly spaced samples, at any frequencies."""

import numpy as np

from gpudg.support.arrays import Array, chunks

_VALUES_IN_A_CHUNK = 1 << 21


def transform(times: Array, values: Array, frequencies: Array) -> Array:
    """The integral of (..., times) values times exp(-i omega t), by the trapezium rule, as (..., frequencies)."""
    spacing = (times[-1] - times[0]) / (len(times) - 1)
    weighted = values * spacing
    weighted[..., [0, -1]] /= 2
    is_large = len(times) * len(frequencies) > 8 * _VALUES_IN_A_CHUNK
    if is_large and len(frequencies) > 2 and np.ptp(np.diff(frequencies)) * times[-1] < 1e-10:
        from scipy.signal import zoom_fft  # it takes a second to import

        found = zoom_fft(weighted, frequencies[[0, -1]], len(frequencies), fs=1 / spacing, endpoint=True)
        return found * np.exp(-2j * np.pi * frequencies * times[0])
    found = np.zeros((*values.shape[:-1], len(frequencies)), complex)
    for part in chunks(len(frequencies), _VALUES_IN_A_CHUNK // len(times)):
        found[..., part] = weighted @ np.exp(-2j * np.pi * np.outer(times, frequencies[part]))
    return found
