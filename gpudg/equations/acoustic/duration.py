"""How long a run with `end: auto` is expected to last. That is needed before it is meshed, so it is Sabine's guess."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpudg.case import schema
from gpudg.case.media.maps import Grid, MapError
from gpudg.case.schema import Case, Settled
from gpudg.case.signals.band import signal_entries
from gpudg.case.signals.waveforms import make_signal
from gpudg.equations.acoustic.media.substances import Substance
from gpudg.equations.acoustic.mesh_source import highest_frequency, model_request, substances_of
from gpudg.errors import InputError
from gpudg.mesh.assemble import assemble
from gpudg.mesh.box import box_elements
from gpudg.mesh.faces import OUTER
from gpudg.mesh.formats import read_mesh
from gpudg.meshing.request import DEFAULT, entry_for
from gpudg.meshing.store import measures_for

_SABINE = 24 * np.log(10)  # times V / (c A), for a fall of 60 dB
_OTHER_WALLS = 0.3  # what they are guessed to absorb
_CROSSINGS = 3  # of the mesh's size, that the run takes however well it absorbs
_MOST_CROSSINGS = 1000
_WITH_NO_LOSS = 10  # crossings
_SPEED_OF_WATER = 1500.0


def with_an_expected_end(case: Case) -> Case:
    """Raises InputError about the mesh, or MapError."""
    if case.time.end != "auto":
        return case
    silent_from = last_sound(case)
    if not np.isfinite(silent_from):
        raise MapError(("time", "end"), "is `auto`, but a sine never dies away. Give a time, or use a pulse.")
    if case.settled.duration:
        return case
    volume, areas = _volume_and_areas(case)
    substances = substances_of(case)
    speed = _slowest(case)
    impedance = speed * min(getattr(substance.density, "value", 1000) for substance in substances)
    entries = case.boundaries or {}
    absorbing = sum(area * _absorption(entry_for(entries, *group), impedance) for group, area in areas.items())
    is_lossy = case.sponge or any(each.porous or each.attenuation for each in substances)
    damping = max(substance.damping for substance in substances)
    absorbing += 8 * damping * volume / speed + (_OTHER_WALLS * volume ** (2 / 3) if is_lossy else 0)
    duration = expected_duration(volume, absorbing, speed, silent_from)
    return case.settled_as(Settled(has_zones=case.has_zones, duration=min(duration, case.time.longest or np.inf)))


def expected_duration(volume: float, absorbing_area: float, speed: float, silent_from: float) -> float:
    crossing = np.cbrt(volume) / speed
    decay = _SABINE * volume / (speed * absorbing_area) if absorbing_area else _WITH_NO_LOSS * crossing
    return float(f"{silent_from + np.clip(decay, _CROSSINGS * crossing, _MOST_CROSSINGS * crossing):.2g}")


def last_sound(case: Case) -> float:
    """When the last signal ends."""
    ends = [0.0]
    for entry in signal_entries(case):
        with suppress(InputError):  # a faulty file is reported where its signal is made
            signal = make_signal(entry)
            ends += [signal.span(1e-4)[1]] if signal.amplitude else []
    return max(ends)


def _volume_and_areas(case: Case) -> tuple[float, dict[tuple[str, int], float]]:
    """The areas are by the name and the number of each surface group."""
    source = case.mesh
    if source.geometry:
        measures = measures_for(replace(model_request(case), wavelength=_slowest(case) / highest_frequency(case)))
        return measures.volume, {(name, -1): area for name, area in measures.absorbing_areas.items()}
    if source.box:
        mesh = assemble(box_elements(source.box.size, (1, 1, 1), "hex"), source.scale or 1)
    else:
        mesh = read_mesh(Path(str(source.file)), source.scale or 1, curved=False)
    groups = [group for group in mesh.groups if group.dim == 2]
    areas = {(group.name, group.tag): mesh.area(group.members) for group in groups}
    named = np.concatenate([np.zeros(0, int), *(group.members for group in groups)])
    areas[DEFAULT, -1] = mesh.area(np.setdiff1d(np.flatnonzero(mesh.neighbours.ravel() == OUTER), named))
    return float(mesh.volumes.sum()), areas


def _slowest(case: Case) -> float:
    return min(_typical_speed(substance) for substance in substances_of(case))


def _typical_speed(substance: Substance) -> float:
    """One that varies is taken at the origin, or in a grid's first voxel."""
    speed = substance.slowest_speed
    place = speed.placing[None, :, 3] if isinstance(speed, Grid) else np.zeros((1, 3))
    with suppress(MapError):
        return float((speed.near(place) if isinstance(speed, Grid) else speed).at(place)[0])
    return _SPEED_OF_WATER


def _absorption(entry: schema.Boundary | None, impedance: float) -> float:
    if entry is None or entry.type in ("rigid", "soft", "free", "sliding", "periodic", "velocity", "pressure"):
        return 0.0
    if isinstance(entry, schema.AbsorptionWall):
        table = entry.coefficients
        return float(np.median(list(table.values())[:3]) if isinstance(table, dict) else table)
    if isinstance(entry, schema.ImpedanceWall) and entry.impedance:
        return 1 - ((entry.impedance - impedance) / (entry.impedance + impedance)) ** 2
    return 1.0 if entry.type in ("absorbing", "open", "port") else _OTHER_WALLS
