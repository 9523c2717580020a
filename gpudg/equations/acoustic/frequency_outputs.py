"""What a case asks for in frequency: level maps and a far field. Both are made from evenly spaced samples."""

from dataclasses import dataclass

import numpy as np

from gpudg.case.problems import Key, Problems
from gpudg.case.schema import Case
from gpudg.case.signals.driving import SignalSpectrum, drivers_of, lags_behind, only_driver
from gpudg.case.signals.waveforms import Signal
from gpudg.equations.acoustic.model import Model
from gpudg.equations.acoustic.open_space import outside
from gpudg.equations.acoustic.open_space.far_field import SAMPLES_IN_A_PERIOD, FarField
from gpudg.equations.acoustic.open_space.layer import OpenSpace
from gpudg.equations.acoustic.points import GivenPoint
from gpudg.errors import InputError
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class FrequencyOutputs:
    frequencies: Array  # of the level maps, rising
    emitted: Array  # the signal's transform at those
    unit: str  # of the signal
    far_field: FarField | None
    least_rate: float  # of the samples, for nothing in the sound to fold down on to a frequency that is asked for


def frequency_outputs(
    *,
    case: Case,
    mesh: Mesh,
    model: Model,
    space: OpenSpace | None,
    signals: dict[str, Signal],
    directions: list[GivenPoint],
    resolved: float,
    problems: Problems,
) -> FrequencyOutputs | None:
    """`model` has no layer yet, and `signals` are as they are emitted."""
    frequencies = np.unique(case.output.frequencies or [])
    if not len(frequencies) and not directions:
        return None
    key: Key = ("output", "frequencies") if len(frequencies) else ("far_field",)
    plain_case = case.model_dump(mode="json", exclude_none=True)
    try:
        driver = only_driver(plain_case)
    except InputError as error:
        problems.add(key, f"is a response to one signal, but the case {error}.")
        return None
    try:
        spectrum = SignalSpectrum(
            signals[driver], case.latest_time, resolved, lags_behind(signals[driver], signals.values())[1]
        )
    except InputError as error:
        problems.add(key, f"needs the whole signal, but that of {driver} {error}.")
        return None

    try:
        spectrum.require(frequencies)
    except InputError as error:
        problems.add(key, str(error))
    far_field = None
    least_rate = frequencies.max(initial=0) + spectrum.reach()
    if directions:
        highest = min(spectrum.reach(), resolved)
        least_rate = max(SAMPLES_IN_A_PERIOD * highest, highest + spectrum.reach())
        try:
            far_field = outside.far_field(mesh, model, space, directions, highest)
        except InputError as error:
            problems.add(("far_field",), str(error))
    return FrequencyOutputs(
        frequencies=frequencies,
        emitted=spectrum.at(frequencies),
        unit=drivers_of(plain_case)[driver].unit,
        far_field=far_field,
        least_rate=float(least_rate),
    )
