"""An ambisonic receiver's channels as AmbiX: in ACN order and scaled as SN3D, with x forward, y left and z up."""

from dataclasses import replace

import numpy as np
from scipy import fft, special

from gpudg.analysis.responses.facing import own_axes, receiver_setting
from gpudg.analysis.responses.impulse import fade_out
from gpudg.analysis.responses.traces import Traces, resampled, traces_of
from gpudg.errors import InputError
from gpudg.results.microphones import FIRST_ORDER_CHANNELS, Microphone, harmonics, sphere_rule
from gpudg.results.reader import StoredResults, read_moments
from gpudg.support.arrays import Array
from gpudg.support.text import listing

_CORNER_SHARE = 0.5  # of the lower end of an order's band
_HIGH_PASS_ORDER = 4
_FADE_PERIODS = 2  # of the upper end of the band


def microphones_of(results: StoredResults) -> dict[str, Microphone]:
    return {name: Microphone(**facts) for name, facts in results.summary.get("ambisonics", {}).items()}


def chosen_microphone(results: StoredResults, names: list[str] | None) -> str:
    known = list(microphones_of(results))
    if not known:
        raise InputError(
            f"{results.directory}: has no ambisonic receiver. Write one as {{position: [1, 2, 1.5], ambisonics: 2}}, "
            "and run the case again."
        )
    names = names or known
    if len(names) != 1 or names[0] not in known:
        raise InputError(
            f"{results.directory}: ambisonics and binaural sound are for one ambisonic receiver. "
            f"Choose among {listing([repr(name) for name in known])} with --receiver."
        )
    return names[0]


def heard_by(results: StoredResults, name: str) -> Traces:
    """The four first-order channels, then each higher channel's moment of the pressure, then those of the flow.

    These are all pressures, so whatever is done to a trace can be done to them before they become `channels`.
    """
    microphones = microphones_of(results)
    centre = traces_of(results, [name])
    microphone = microphones[name]
    # The air moves away from where a sound comes from.
    rows = [centre.pressure, -microphone.impedance * results.receivers[name].velocity.T[[1, 2, 0]]]
    if microphone.radius:
        first = sum(other.moment_count for other in list(microphones.values())[: list(microphones).index(name)])
        moments = read_moments(results.directory, slice(first, first + microphone.moment_count))
        rows += [moments[:, : len(centre.time), 0], moments[:, : len(centre.time), 1]]
    pressure = np.concatenate(rows)
    return replace(centre, names=[name] * len(pressure), pressure=pressure)


def channels(microphone: Microphone, heard: Traces) -> Traces:
    heard = resampled(heard)
    found = list(heard.pressure[:FIRST_ORDER_CHANNELS])
    samples = len(heard.time)
    for moment in range(microphone.moment_count):
        order = int(np.sqrt(FIRST_ORDER_CHANNELS + moment))
        low, high = microphone.bands[order - 1]
        count = fft.next_fast_len(2 * samples + int(16 * heard.rate / low), real=True)
        pair = heard.pressure[FIRST_ORDER_CHANNELS + moment :: microphone.moment_count]
        spectra = fft.rfft(pair * fade_out(samples, min(_FADE_PERIODS * heard.rate / high, samples / 10)), count)
        filters = _radial_filters(microphone, order, fft.rfftfreq(count, 1 / heard.rate))
        found.append(fft.irfft((spectra * filters).sum(axis=0), count)[:samples])
    names = [f"{heard.names[0]}_{number}" for number in range(len(found))]
    return replace(heard, names=names, pressure=np.array(found))


def turned(results: StoredResults, name: str, found: Traces) -> Traces:
    """From channels along the mesh's axes to those of a receiver that has a `facing`."""
    facing = receiver_setting(results, name, "facing")
    if facing is None:
        return found
    directions, weights = sphere_rule()
    count = len(found.names)
    plain = harmonics(directions)[:, :count]
    own = harmonics(directions @ own_axes(np.array(facing)).T)[:, :count]
    return replace(found, pressure=own.T * weights @ plain / (weights @ plain**2) @ found.pressure)


def _radial_filters(microphone: Microphone, order: int, frequencies: Array) -> Array:
    """As (2, frequencies): the least-squares inverse of what a plane wave gives the pressure's and the flow's moments.

    The two never vanish together, except towards 0 Hz. There a filter with no phase keeps the gain finite.
    """
    positive = frequencies[1:]
    size = (2 * np.pi * positive - 1j * microphone.damping) * microphone.radius / microphone.speed
    given = 1j**order * np.array([special.spherical_jn(order, size), 1j * special.spherical_jn(order, size, True)])
    corner = _CORNER_SHARE * microphone.bands[order - 1][0]
    high_pass = 1 / np.hypot(1, (corner / positive) ** _HIGH_PASS_ORDER)
    return np.pad(high_pass * given.conj() / (np.abs(given) ** 2).sum(axis=0), [(0, 0), (1, 0)])
