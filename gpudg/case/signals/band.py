"""The band of frequencies that a run's materials and walls are fitted for."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from gpudg.case.schema import Case, Port, PressureWall, SignalEntry, VelocityWall
from gpudg.case.signals.waveforms import make_signal
from gpudg.errors import InputError
from gpudg.support.arrays import Floats

_MOST_OVER_RESOLVED = 2  # no cell carries what lies above
_OF_A_PULSE = 60  # the widest ratio for one sound; a pulse that reaches down to 0 Hz has a 60th of its band below
_OF_ALL = 1000
_AROUND_A_TONE = 1.25


@dataclass(frozen=True)
class Band:
    low: float
    high: float

    def frequencies(self, count: int) -> Floats:
        return np.geomspace(self.low, self.high, count)


def signal_entries(case: Case) -> list[SignalEntry]:
    entries = [source.signal for source in case.sources]
    walls = (case.boundaries or {}).values()
    entries += [wall.signal for wall in walls if isinstance(wall, Port | VelocityWall | PressureWall) and wall.signal]
    return [*entries, case.incident.signal] if case.incident else entries


def band_of(case: Case, resolved: float) -> Band:
    """It does not depend on the run's length, so that a run can be resumed and made longer."""
    ranges = []
    for entry in signal_entries(case):
        with suppress(InputError):  # a faulty file is reported where its signal is made
            signal = make_signal(entry)
            ranges += [signal.spectral_range()] if signal.amplitude else []
    if case.initial.is_given or not ranges:
        ranges.append((0, resolved))
    ranges += [(frequency, frequency) for frequency in case.output.frequencies or ()]
    lows, highs = np.transpose(ranges)
    is_a_tone = lows == highs
    highs = np.minimum(np.where(is_a_tone, _AROUND_A_TONE * highs, highs), _MOST_OVER_RESOLVED * resolved)
    lows = np.clip(lows / np.where(is_a_tone, _AROUND_A_TONE, 1), highs / _OF_A_PULSE, highs / _AROUND_A_TONE**2)
    high = float(f"{highs.max():.3g}")  # rounded, so that round-off in the mesh cannot change a fit
    return Band(float(f"{max(lows.min(), high / _OF_ALL):.3g}"), high)
