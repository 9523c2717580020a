"""Reading a head-related transfer function from a SOFA file."""

import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.analysis.responses.facing import own_axes
from gpudg.errors import InputError, import_extra
from gpudg.support.arrays import Array

_PADDING = 8  # times the responses' length, so that a spline can follow their spectra
_SAME_DISTANCE = 0.9
_CLEARLY_LOUDER = 1.05


@dataclass(frozen=True, eq=False, kw_only=True)
class Hrtf:
    path: Path
    directions: Array  # (measurements, 3), of length 1: forward, left and up
    frequencies: Array
    spectra: Array  # (measurements, the left ear and the right, frequencies)


def read_hrtf(path: Path, highest: float) -> Hrtf:
    """Up to a little beyond this frequency, at the greatest of the file's distances."""
    sofa = _opened(path)
    try:
        places = _cartesian(sofa.SourcePosition, sofa.SourcePosition_Type) - _cartesian(
            sofa.ListenerPosition, sofa.ListenerPosition_Type
        )
        views = _cartesian(getattr(sofa, "ListenerView", [1, 0, 0]), getattr(sofa, "ListenerView_Type", "cartesian"))
        places = (own_axes(views) @ places[:, :, None])[:, :, 0]
        frequencies, spectra = _spectra(path, sofa, highest)
        ears = _cartesian(np.reshape(sofa.ReceiverPosition, (2, 3, -1))[:, :, 0], sofa.ReceiverPosition_Type)
        distances = np.linalg.norm(places, axis=1)
        is_far = distances > _SAME_DISTANCE * distances.max()
        directions = places[is_far] / distances[is_far, None]
        spectra = spectra[is_far]
    except InputError:
        raise
    except (AttributeError, ValueError, IndexError, TypeError):
        raise InputError(f"{path}: is not a whole HRTF. Use the convention SimpleFreeFieldHRIR.") from None
    if not (len(directions) and np.isfinite(spectra).all() and spectra.any()):
        raise InputError(f"{path}: has no directions, is silent, or holds values that are not finite. Export it again.")
    # The left ear comes first by convention, and some files have the sign of its position wrong.
    from_the_left = (np.abs(spectra[directions[:, 1] > 0]) ** 2).sum(axis=(0, 2))
    is_swapped = ears[0, 1] < ears[1, 1] and from_the_left[0] < _CLEARLY_LOUDER * from_the_left[1]
    return Hrtf(
        path=path, directions=directions, frequencies=frequencies, spectra=spectra[:, :: -1 if is_swapped else 1]
    )


def _opened(path: Path) -> Any:
    sofar = import_extra("sofar", "sofa", "Reading SOFA")
    if not path.is_file() or path.suffix != ".sofa":
        raise InputError(f"{path}: is not there, or does not end with .sofa. Give the SOFA file of an HRTF.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return sofar.read_sofa(str(path), verify=False, verbose=False)
    except Exception:  # a library that is fed a damaged file may raise anything
        raise InputError(f"{path}: is not a SOFA file, or is damaged. Fetch or export it again.") from None


def _cartesian(values: Any, form: str) -> Array:
    values = np.asarray(values, float).reshape(-1, 3)
    if form.lower() == "cartesian":
        return values
    if form.lower() != "spherical":
        raise ValueError(form)
    azimuth, elevation = np.radians(values[:, :2]).T
    return values[:, 2:] * np.column_stack(
        [np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)]
    )


def _spectra(path: Path, sofa: Any, highest: float) -> tuple[Array, Array]:
    form = sofa.GLOBAL_DataType
    values = (
        None
        if form not in ("FIR", "TF")
        else np.asarray(sofa.Data_IR if form == "FIR" else sofa.Data_Real + 1j * sofa.Data_Imag)
    )
    if values is None or values.ndim != 3 or values.shape[1] != 2:
        raise InputError(
            f"{path}: does not hold two ears' responses or spectra for many directions. Use the convention "
            "SimpleFreeFieldHRIR or SimpleFreeFieldHRTF."
        )
    if form == "TF":
        return np.asarray(sofa.N, float), values
    rate = float(np.asarray(sofa.Data_SamplingRate).item())
    delays = np.asarray(sofa.Data_Delay, float).reshape(-1, 2, 1)
    frequencies = np.fft.rfftfreq(_PADDING * (values.shape[2] + int(np.abs(delays).max())), 1 / rate)
    frequencies = frequencies[: max(int(np.searchsorted(frequencies, 2 * highest)), 8)]
    turns = -2j * np.pi * frequencies / rate
    return frequencies, values @ np.exp(np.outer(np.arange(values.shape[2]), turns)) * np.exp(delays * turns)
