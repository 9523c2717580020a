"""Signals that the mesh, the run's length or the sample rate cannot carry."""

from collections import defaultdict
from collections.abc import Iterator

from gpudg.case.signals.waveforms import DEFAULT_DELAY_PERIODS, Pulse, Recording, Signal
from gpudg.equations.acoustic.build import Setup
from gpudg.support.text import listing

_AUDIBLE = 0.01  # of a signal's peak
_SAME_FREQUENCY = 1.002


def signal_warnings(setup: Setup) -> Iterator[str]:
    case = setup.case
    limit = setup.facts.resolved_frequency
    is_told = case.order == "auto" and case.mesh.frequency and case.mesh.frequency < setup.highest_frequency()
    remedy = "Raise mesh.frequency." if is_told else "Refine the mesh or raise the order."
    if too_high := [key for key, signal in setup.signals.items() if signal.bandwidth() > _SAME_FREQUENCY * limit]:
        yield (
            f"{listing(too_high)}: the signal reaches {setup.highest_frequency():.4g} Hz but the mesh resolves only "
            f"{limit:.4g} Hz at this order, so its highest frequencies will be wrong. {remedy}"
        )
    faults = defaultdict(list)  # an array's members share theirs
    for key, signal in setup.signals.items():
        faults[_timing_fault(signal, case.latest_time)].append(key)
    yield from (f"{listing(keys)}: {fault}" for fault, keys in faults.items() if fault)
    rate = case.output.sample_rate
    band = min(setup.highest_frequency(), limit)
    if rate and case.receivers and rate < 2 * band:
        yield f"output.sample_rate: {rate:g} Hz aliases sound up to {band:.4g} Hz. Use {2 * band:.4g} or more."
    if not setup.signals and not case.initial.is_given:
        yield "the case has no initial field, source or moving wall, so everything stays at rest."


def _timing_fault(signal: Signal, end: float) -> str | None:
    if not signal.amplitude:
        return "the signal is zero throughout, so it makes no sound. Check its amplitude."
    start = signal.span(_AUDIBLE)[0]
    if isinstance(signal, Pulse):
        if start < 0:
            return f"the pulse is cut off at time 0. Raise its delay to {1.2 / signal.frequency:.3g}."
        # With its default delay a pulse is under way from time 0, however short the run.
        is_held_back = signal.delay > 1.01 * DEFAULT_DELAY_PERIODS / signal.frequency
        start = signal.delay if is_held_back else 0
    elif isinstance(signal, Recording) and start < 0:
        return f"the signal is cut off at time 0, since it starts at {start:.3g}. Raise its delay by {-start:.3g}."
    if start >= end:
        return (
            f"the signal comes at time {start:.4g}, after the run ends at {end:.4g}, so it is not heard. "
            "Lower its delay, which is in seconds, or raise time.end."
        )
    return None
