"""Walls whose impedance changes with frequency: a porous lining, and a measured table."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gpudg.case.fits import BandFit
from gpudg.case.media.porous import equivalent_fluid, layer_impedance, reflection_of
from gpudg.case.number_tables import NumberTable, read_numbers
from gpudg.case.schema import PorousWall
from gpudg.case.signals.band import Band
from gpudg.case.walls.passive_fit import Wanted, passive_wall
from gpudg.case.walls.reflection import Wall
from gpudg.errors import InputError
from gpudg.support.arrays import Array, Floats

_WORTH_A_WARNING = 0.02  # in the reflection coefficient
_FREQUENCIES = 120
_GUIDE = 0.03  # the weight of a frequency that only keeps the fit from straying
_BETWEEN_ROWS = 0.2
_THICKEST_LINING = 3  # metres
_NOISE = 0.02  # a measured |R| may be this far over 1
_NEVER_SO_SOFT = 0.05  # of the fluid's impedance
_POLAR = re.compile(r"mag|abs|modul|phase|angle|deg|\bdb\b|admit|reflect|alpha")
_RELATIVE = re.compile(r"norm|rho ?\*?c|\u03c1|z_?0")
_OTHER_UNIT = re.compile(r"kpa|mpa|mrayl|krayl|cgs|rad/s")


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedWall:
    wall: Wall  # for the impedance of the fluid that was given
    fit: BandFit
    warnings: list[str] = field(default_factory=list)


def lining(entry: PorousWall, fluid: float, band: Band) -> FittedWall:
    """It reacts everywhere as it does at normal incidence. `fluid` is the impedance before it."""
    if (depth := entry.thickness + entry.gap) > _THICKEST_LINING:
        raise InputError(f"is {depth:g} m deep. `thickness` and `gap` are in metres, whatever the mesh's unit.")
    within = np.union1d(band.frequencies(_FREQUENCIES), np.linspace(band.low, band.high, _FREQUENCIES))
    beyond = np.r_[band.low * np.geomspace(0.01, 0.8, 12), band.high * np.linspace(1.05, 1.5, 12)]
    frequencies = np.r_[within, beyond]
    wavenumbers = 2 * np.pi * frequencies / entry.speed
    relative = layer_impedance(
        equivalent_fluid(entry, frequencies), wavenumbers * entry.thickness, wavenumbers * entry.gap
    )
    reflections = reflection_of(relative * entry.density * entry.speed / fluid)
    weights = np.r_[np.ones(len(within)), np.full(len(beyond), _GUIDE)]
    return _fitted(Wanted(frequencies=frequencies, reflections=reflections, weights=weights))


def measured_wall(path: Path, fluid: float, band: Band) -> FittedWall:
    """Raises InputError."""
    warnings: list[str] = []
    frequencies, impedances = _read_impedances(path, fluid, warnings)
    if frequencies[0] >= band.high or frequencies[-1] <= band.low:
        raise InputError(
            f"{path}: runs from {frequencies[0]:g} to {frequencies[-1]:g} Hz, and the sound from {band.low:g} to "
            f"{band.high:g} Hz. Give the frequencies in Hz, and rows for that band."
        )
    first = max(np.searchsorted(frequencies, band.low, "right") - 1, 0)
    rows = slice(first, np.searchsorted(frequencies, band.high) + 1)
    wanted = _with_guides(frequencies[rows], reflection_of(impedances[rows] / fluid))
    found = _fitted(wanted)
    if found.warnings:
        mirrored = _fitted(replace(wanted, reflections=wanted.reflections.conj()))
        if 3 * mirrored.fit.errors["reflection"] < found.fit.errors["reflection"]:
            raise InputError(
                f"{path}: would answer a sound before it came, so it seems to use exp(-iωt). With exp(+iωt), a thin "
                "layer on a hard wall has a negative imaginary part. Change the sign of that column."
            )
    if frequencies[0] > 4 * band.low or frequencies[-1] < 0.75 * band.high:
        warnings.append(
            f"the table runs from {frequencies[0]:g} to {frequencies[-1]:g} Hz, but the sound from {band.low:g} to "
            f"{band.high:g} Hz. Beyond the table the wall is only a guess, so leave those frequencies out."
        )
    return replace(found, warnings=warnings + found.warnings)


def _read_impedances(path: Path, fluid: float, warnings: list[str]) -> tuple[Floats, Array]:
    table = read_numbers(path, ("frequency", "real part", "imaginary part")).sorted_by(0, "frequency")
    _check_header(table)
    frequencies, first, second = table.values.T
    is_swapped = re.search(r"\bim|react", table.header[1]) is not None
    impedances = second + 1j * first if is_swapped else first + 1j * second
    if (typical := np.median(np.abs(impedances))) < _NEVER_SO_SOFT * fluid:
        warnings.append(
            f"{path}: has impedances of about {typical:.3g}, against the fluid's {fluid:.4g} Pa·s/m, so the wall is "
            f"nearly soft. If they are normalised, multiply both parts by {fluid:.4g}."
        )
    with np.errstate(all="ignore"):
        gives_energy = ~(np.abs(reflection_of(impedances / fluid)) <= 1 + _NOISE)
    if len(bad := np.flatnonzero(gives_energy | (frequencies < 0))):
        raise InputError(
            f"{path}, line {table.lines[bad[0]]}: the frequency or the real part is negative, and such a wall would "
            "add energy. The columns are the frequency, the real part and the imaginary part."
        )
    is_used = frequencies > 0
    return frequencies[is_used] * (1000 if "khz" in table.header[0] else 1), impedances[is_used]


def _check_header(table: NumberTable) -> None:
    for heading in table.header:
        if _POLAR.search(heading.replace("imag", "")) or _RELATIVE.search(heading) or _OTHER_UNIT.search(heading):
            raise InputError(
                f"{table.path}: has a column {heading!r}. Give the frequency in Hz, and the real and imaginary parts "
                "of the impedance in Pa·s/m."
            )


def _with_guides(frequencies: Floats, reflections: Array) -> Wanted:
    """Lightly, the fit also follows lines between the rows, and stays level for a while beyond them."""
    between = np.geomspace(frequencies[0], frequencies[-1], _FREQUENCIES)
    beyond = np.r_[frequencies[0] * np.geomspace(0.1, 0.8, 6), frequencies[-1] * np.geomspace(1.2, 4, 6)]
    guides = np.r_[between, beyond]
    share = np.sqrt(len(frequencies) / _FREQUENCIES)
    weights = np.r_[np.full(len(between), min(_BETWEEN_ROWS * share, _BETWEEN_ROWS)), np.full(len(beyond), _GUIDE / 10)]
    return Wanted(
        frequencies=np.r_[frequencies, guides],
        reflections=np.r_[reflections, np.interp(np.log(guides), np.log(frequencies), reflections)],
        weights=np.r_[np.ones(len(frequencies)), weights],
    )


def _fitted(wanted: Wanted) -> FittedWall:
    wall = passive_wall(wanted)
    frequencies = wanted.frequencies[wanted.counts]
    both = wanted.reflections[wanted.counts], wall.reflection(frequencies)
    fit = BandFit(
        frequencies=frequencies,
        poles=wall.state_count,
        curves={
            "absorption at normal incidence": (1 - np.abs(both[0]) ** 2, 1 - np.abs(both[1]) ** 2),
            "phase of the reflection (degrees)": (np.angle(both[0], deg=True), np.angle(both[1], deg=True)),
        },
        errors={"reflection": wanted.error_of(wall)},
    )
    warnings = []
    if fit.errors["reflection"] > _WORTH_A_WARNING:
        worst = frequencies[np.abs(np.subtract(*both)).argmax()]
        warnings.append(
            f"the nearest passive wall is off by {fit.errors['reflection']:.2g} in its reflection, at {worst:.4g} Hz. "
            "The report draws it."
        )
    return FittedWall(wall=wall, fit=fit, warnings=warnings)
