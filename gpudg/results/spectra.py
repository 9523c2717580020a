"""spectra.vtkhdf: the whole field's transfer function. It stands alone, and its steps are the frequencies."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpudg.errors import InputError
from gpudg.results.directory import SPECTRA
from gpudg.results.files import open_hdf5
from gpudg.support.arrays import Array

POINT_DATA = ("amplitude", "phase", "level")
_LEAST_AMPLITUDE = 1e-30  # for the level of silence to be a number


@dataclass(frozen=True, eq=False, kw_only=True)
class Spectrum:
    frequency: float
    points: Array  # (nodes, 3)
    transfer: Array  # (nodes,), complex
    signal_unit: str
    remaining: float  # the sound in the mesh when the run ended, over its peak


def level_of(values: Array) -> Array:
    """In dB re 1."""
    return 20 * np.log10(np.maximum(np.abs(values), _LEAST_AMPLITUDE))


def stored_frequencies(directory: Path) -> Array:
    if not (directory / SPECTRA).exists():
        return np.zeros(0)
    with open_hdf5(directory / SPECTRA) as file:
        return file["VTKHDF/Steps/Values"][()]


def read_spectrum(directory: Path, frequency: float) -> Spectrum:
    frequencies = stored_frequencies(directory)
    matches = np.flatnonzero(np.isclose(frequencies, frequency, rtol=1e-5, atol=0))
    if not len(matches):
        held = f"It has {', '.join(f'{each:g}' for each in frequencies)} Hz. " if len(frequencies) else ""
        raise InputError(
            f"{directory}: has no level map at {frequency:g} Hz. {held}List it in output.frequencies, and run the "
            "case to its end."
        )
    with open_hdf5(directory / SPECTRA) as file:
        points = file["VTKHDF/Points"][()]
        data = file["VTKHDF/PointData"]
        rows = slice(matches[0] * len(points), (matches[0] + 1) * len(points))
        return Spectrum(
            frequency=float(frequencies[matches[0]]),
            points=points,
            transfer=data["amplitude"][rows] * np.exp(1j * np.radians(data["phase"][rows])),
            signal_unit=file.attrs["signal_unit"],
            remaining=float(file.attrs["remaining"]),
        )
