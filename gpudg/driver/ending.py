"""Whether a run with `end: auto` has gone on long enough. docs/analysis.md gives the rules.

It is judged only from what a checkpoint keeps, and at times that the case fixes, so neither a resume nor the count of
ranks can move the end.
"""

from collections.abc import Iterator

import numpy as np

from gpudg.case.signals.driving import QUIET
from gpudg.driver.outputs import Outputs
from gpudg.equations.acoustic.duration import last_sound
from gpudg.support.arrays import Flags, Floats, chunks

_LAST_SHARE = 0.1  # of the run, that must be quiet
_CROSSINGS = 2.1  # of the mesh, that the quiet must last too, since an echo may be on its way
_LAST_SHARE_WITH_ENERGY = 0.4  # if much is left: that may be a steady pressure, or a sound far down a winding duct
_MUCH_ENERGY = 1e-3  # of its peak
_QUIET_BAND = 1e-6  # of its energy, in that last part
_FAINT_BAND = 1e-5  # of the loudest one's energy; such a band is outside what the signal fills
_QUIET_ENERGY = 1e-4  # of its peak
_EARLIER = 0.75  # of the run: a port's spectrum must be what it would have been then
_SETTLED = 0.02  # of its size at each frequency
_DEEPEST_NOTCH = 1e-4  # of its peak
_LOSSLESS = 0.5  # of the energy, that is left
_VALUES_IN_A_CHUNK = 1 << 20


class Ending:
    """Every rank calls `has_come` together with the others."""

    def __init__(self, outputs: Outputs) -> None:
        self._outputs = outputs
        self._solver = outputs.solver
        self._silent_from = last_sound(self._solver.case)
        self._excesses: list[tuple[float, float]] = []  # each look's time, and by how many dB it was too loud

    def has_come(self) -> bool:
        solver = self._solver
        self._outputs.note_energy()
        energies = list(self._outputs.energies.values())
        share = _LAST_SHARE_WITH_ENERGY if energies[-1] > _MUCH_ENERGY * max(energies) else _LAST_SHARE
        quiet_time = max(share * solver.time, _CROSSINGS * solver.crossing_time)
        if solver.time < self._silent_from + quiet_time:
            return False
        excess = solver.team.broadcast(self._excess(quiet_time) if solver.team.leads else 0.0)
        self._excesses.append((solver.time, 10 * np.log10(max(excess, 1e-30))))
        return bool(excess <= 1)

    def expected_time(self) -> float:
        """From how the sound has been falling."""
        case = self._solver.case
        expected = max(case.expected_end, (1 + _LAST_SHARE) * self._solver.time)
        if len(self._excesses) >= 3:
            times, levels = np.transpose(self._excesses[len(self._excesses) // 3 :])
            slope = np.polyfit(times, levels, 1)[0]
            expected = times[-1] - max(levels[-1], 0) / slope if slope < 0 else case.latest_time
        return float(min(expected, case.latest_time))

    def why_it_did_not(self) -> str:
        energies = list(self._outputs.energies.values())
        start = f"time.longest: the run stopped at {self._solver.time:.4g} s, before its sound had died away"
        if energies[-1] > _LOSSLESS * max(energies) and self._solver.time > 2 * self._silent_from:
            return (
                f"{start}, since hardly anything in the case absorbs. Give its walls some absorption, or give time.end."
            )
        return f"{start}. Raise time.longest and continue with --resume."

    def _excess(self, quiet_time: float) -> float:
        """The most by which anything that was asked for is too loud, as a ratio of energies."""
        outputs = self._outputs
        energies = list(outputs.energies.values())
        of_the_energy = energies[-1] / (_QUIET_ENERGY * max(energies)) if max(energies) else 0.0
        excesses = (
            [(share / QUIET) ** 2 * 10 for share in outputs.transforms.shares_left()] if outputs.transforms else []
        )
        times = outputs.recording.times()
        if len(times) < 16:
            return np.inf
        resolved = self._solver.facts.resolved_frequency
        for traces in self._traces():
            is_silent = ~traces.any(axis=(1, 2))  # it is shut off, unless the sound is still to come
            excesses += [of_the_energy] if is_silent.any() else []
            excesses += [band_excess(times, traces[~is_silent], quiet_time, resolved)] if not is_silent.all() else []
        if (ports := outputs.recording.other_series("ports")) is not None:
            excesses.append(band_excess(times, ports[:, None], quiet_time, resolved))
            excesses.append(_spectral_excess(times, ports, resolved))
        return max(excesses, default=of_the_energy)

    def _traces(self) -> Iterator[Floats]:
        """As (some receivers, components, samples): the pressure in a fluid, and the velocity in a solid."""
        facts = self._solver.facts
        recording = self._outputs.recording
        in_a_solid: Flags = np.isin(facts.receiver_names, facts.receivers_in_solids or [])
        for rows in chunks(len(facts.receiver_names), _VALUES_IN_A_CHUNK // recording.count):
            values = recording.values(rows).transpose(0, 2, 1)
            yield from filter(len, (values[~in_a_solid[rows], :1], values[in_a_solid[rows], 1:4]))


def band_excess(times: Floats, traces: Floats, quiet_time: float, highest: float) -> float:
    """The worst of (rows, components, samples) and of their octaves. Those too low for the quiet time to part are
    one."""
    count = min(max(int((times > times[-1] - quiet_time).sum()), 8), len(times))
    window = np.hanning(count)
    tails = traces[..., -count:]
    steady = (tails @ window / window.sum())[..., None]  # a closed room may settle at any pressure
    scale = np.abs(traces).max(axis=(1, 2), keepdims=True) + 1e-300
    spacing = times[-1] / (len(times) - 1)
    edges = highest / 2.0 ** np.arange(max(int(np.log2(highest * quiet_time / 2)), 1))

    def by_band(values: Floats) -> Floats:
        power = (np.abs(np.fft.rfft(values / scale)) ** 2).sum(axis=1) / values.shape[-1]
        bands = (np.fft.rfftfreq(values.shape[-1], spacing)[:, None] < edges).sum(axis=1)
        return power @ (bands[:, None] == np.arange(1, len(edges) + 1))

    # The steady part comes on with the sound, so the whole is taken with what it began at.
    whole = by_band(traces - steady * np.linspace(0, 1, len(times)))
    last = by_band((tails - steady) * window) / np.mean(window**2)
    return float(
        (last / (np.maximum(whole, _FAINT_BAND * whole.max(axis=1, keepdims=True)) + 1e-300)).max() / _QUIET_BAND
    )


def _spectral_excess(times: Floats, traces: Floats, highest: float) -> float:
    """A notch is a small difference of large parts, so it settles long after the sound seems gone."""

    def spectra(share: float) -> Floats:
        fade = np.sin(np.pi / 2 * np.clip((share - times / times[-1]) / (_LAST_SHARE * share), 0, 1)) ** 2
        found = np.abs(np.fft.rfft(traces * fade, 4 * len(times)))
        return found[:, np.fft.rfftfreq(4 * len(times), times[-1] / (len(times) - 1)) < highest]

    now = spectra(1)
    sizes = np.maximum(now, _DEEPEST_NOTCH * now.max() + 1e-300)
    return float((np.abs(now - spectra(_EARLIER)) / sizes).max() / _SETTLED) ** 2
