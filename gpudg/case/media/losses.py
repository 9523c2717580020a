"""The cheapest relaxations that follow a porous or an attenuating material closely enough in a run's band."""

from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np

from gpudg.case.fits import BandFit
from gpudg.case.media.attenuation import relative_slowness
from gpudg.case.media.porous import equivalent_fluid, layer_impedance, lowest_sound_frequency, reflection_of
from gpudg.case.media.relaxation import NO_RELAXATION, Relaxation, Target, fitted, with_poles
from gpudg.case.media.schema import Attenuation, Porous
from gpudg.case.signals.band import Band
from gpudg.errors import InputError
from gpudg.support.arrays import Array, Floats

TOLERANCES = {"attenuation": 0.025, "phase speed": 0.0007, "reflection": 0.007}
_FREQUENCIES = 48
_MOST_POLES = 6
_SPEED_ERROR_FOR_A_LOSS = 0.03  # of 1 / Q, so that a faint loss leaves the speed as it is
# Limits on the fastest pole and on the scale, as `fitted` takes them. The first hardly shorten the time step of cells
# that suit the band, and the others are for a strong loss that rises as the frequency squared.
_LIMITS = ((8, 0.5), (40, 0.5), (40, 0.15))
_LEVELS = 9  # of loss, that are fitted where it varies from cell to cell
_MOST_LOSS = 1.0  # nepers in a radian, anywhere in the band
_DEPTHS = np.geomspace(0.1, 30, 40)[:, None]  # of the layers that a porous fit is judged on, times their wavenumber
_SHARE_OF_THE_ERROR = 0.5  # in a solid's P waves, that may come from its bulk
_SLACK = 0.01  # a Q that is given to three digits may ask the bulk for a little less than no loss
_LEAST_WIDTH = 10  # of a band that is cut short where Miki's formulas fail
_ANGLES = np.radians([0, 60])


@dataclass(frozen=True, eq=False, kw_only=True)
class Losses:
    """Of a material's compressibility, density and compliance in shear, over those that the case gives."""

    levels: Floats  # (levels,), rising: nepers in a radian, or a solid's S speed over its P speed
    compressibility: tuple[Relaxation, ...]  # for each level; they have the same poles
    density: Relaxation = NO_RELAXATION
    shear: Relaxation = NO_RELAXATION
    fit: BandFit

    def at(self, losses: Floats) -> list[Relaxation]:
        """Those three for some cells, as lists."""
        count = len(self.levels)
        return [
            self._between(each, losses)
            for each in (self.compressibility, (self.density,) * count, (self.shear,) * count)
        ]

    @property
    def pole_counts(self) -> tuple[int, int, int]:
        return len(self.compressibility[0].poles), len(self.density.poles), len(self.shear.poles)

    def _between(self, by_level: tuple[Relaxation, ...], losses: Floats) -> Relaxation:
        shares = np.column_stack([np.interp(losses, self.levels, one) for one in np.eye(len(self.levels))])
        members = {name: np.array([getattr(each, name) for each in by_level]) for name in vars(by_level[0])}
        return Relaxation(**{name: shares @ values for name, values in members.items()})

    def shortfalls(self) -> list[str]:
        """The errors that are over twice what was aimed at."""
        return [name for name, error in self.fit.errors.items() if error > 2 * TOLERANCES[name]]


def attenuation_losses(law: Attenuation, least: float, most: float, band: Band) -> Losses:
    """For cells whose losses, from `loss_of`, lie between these. Raises InputError."""
    frequencies = band.frequencies(_FREQUENCIES)
    wanted = _slowness(law, most, frequencies)

    def target(loss: float) -> Target:
        return _target(frequencies, relative_slowness(law, loss, frequencies) ** 2)

    strongest = _with_fewest_poles(target(most))
    levels = np.linspace(least, most, _LEVELS) if least < most else np.array([most])
    weaker = [with_poles(target(loss), strongest.poles, _LIMITS[-1][1]) for loss in levels[:-1]]
    achieved = np.sqrt(strongest.response(frequencies))
    fit = BandFit(
        frequencies=frequencies,
        poles=len(strongest.poles),
        curves=_loss_curves(wanted, achieved),
        errors={
            "attenuation": _largest_error(achieved.imag, wanted.imag),
            "phase speed": _largest_error(wanted.real, achieved.real),
        },
    )
    return Losses(levels=levels, compressibility=(*weaker, strongest), fit=fit)


def solid_losses(law: Attenuation, of_p: float, of_s: float, ratios: Floats, band: Band) -> Losses:
    """The two losses are as `loss_of` gives them, and `ratios` has each cell's S speed over its P speed. What is left
    of the P waves' loss, once the shear has had its share, is the bulk's. Raises InputError."""
    frequencies = band.frequencies(_FREQUENCIES)
    wanted = [_slowness(law, loss, frequencies) for loss in (of_p, of_s)]
    p_modulus, shear_modulus = (slowness**-2 for slowness in wanted)
    levels = np.linspace(ratios.min(), ratios.max(), _LEVELS) if np.ptp(ratios) else ratios[:1]
    shear_shares = 4 / 3 * levels**2
    if of_p < (1 - _SLACK) * shear_shares[-1] * of_s:
        raise InputError(
            "P waves are partly shear, so with these speeds they lose at least "
            f"{shear_shares[-1]:.2g} times as much in a wavelength as S waves do, and here it is {of_p / of_s:.2g}. "
            "Give P waves more loss, or S waves less."
        )

    def bulk_target(share: float) -> Target:
        values = (1 - share) / (p_modulus - share * shear_modulus)
        tolerances = _SHARE_OF_THE_ERROR * _target(frequencies, 1 / p_modulus).tolerances / (1 - share)
        return Target(
            frequencies=frequencies, values=values.real + 1j * np.minimum(values.imag, 0), tolerances=tolerances
        )

    of_shear = _target(frequencies, 1 / shear_modulus)
    shear = _with_fewest_poles(replace(of_shear, tolerances=(1 - _SHARE_OF_THE_ERROR / 2) * of_shear.tolerances))
    poles = _with_fewest_poles(bulk_target(shear_shares[0])).poles
    bulk = [with_poles(bulk_target(share), poles, _LIMITS[-1][1]) for share in shear_shares]
    in_shear = shear.response(frequencies)
    in_p = 1 / ((1 - shear_shares[0]) / bulk[0].response(frequencies) + shear_shares[0] / in_shear)
    achieved = np.sqrt([in_p, in_shear])
    fit = BandFit(
        frequencies=frequencies,
        poles=len(poles) + len(shear.poles),
        curves={
            f"dB in a wavelength of {name} waves": _loss_curves(*pair)["dB in a wavelength"]
            for name, pair in zip("PS", zip(wanted, achieved))
        },
        errors={
            "attenuation": _largest_error(achieved.imag, np.imag(wanted)),
            "phase speed": _largest_error(np.real(wanted), achieved.real),
        },
    )
    return Losses(levels=levels, compressibility=tuple(bulk), shear=shear, fit=fit)


def _slowness(law: Attenuation, loss: float, frequencies: Floats) -> Array:
    wanted = relative_slowness(law, loss, frequencies)
    if not (-wanted.imag < _MOST_LOSS * wanted.real).all():
        worst = np.argmax(-wanted.imag - wanted.real)
        raise InputError(
            f"leaves no wave at {frequencies[worst]:.3g} Hz, where sound would die within a sixth of a wavelength. "
            "`frequency` is in Hz, and `db_per_m` is the loss at that frequency: 1 dB/cm is 100."
        )
    return wanted


def _target(frequencies: Floats, compliances: Array) -> Target:
    of_speed = min(TOLERANCES["phase speed"], _SPEED_ERROR_FOR_A_LOSS * np.abs(compliances.imag).max())
    tolerances = 2 * of_speed * np.abs(compliances) - 1j * TOLERANCES["attenuation"] * compliances.imag
    return Target(frequencies=frequencies, values=compliances, tolerances=tolerances)


def _with_fewest_poles(target: Target) -> Relaxation:
    """Or the closest, if none is within the tolerance."""
    tried = []
    for limits, count in product(_LIMITS, range(_MOST_POLES + 1)):
        tried.append(fitted(target, count, *limits))
        if target.misfit(tried[-1]) <= 1:
            return tried[-1]
    return min(tried, key=lambda model: target.misfit(model) * (1 + len(model.poles) / _MOST_POLES))


def porous_losses(material: Porous, band: Band) -> Losses:
    low = max(band.low, min(lowest_sound_frequency(material), band.high / _LEAST_WIDTH))
    frequencies = Band(low, band.high).frequencies(_FREQUENCIES)
    wanted = equivalent_fluid(material, frequencies)

    @cache
    def model(which: int, pole_count: int) -> Relaxation:
        values = wanted[which]
        target = Target(
            frequencies=frequencies,
            values=values,
            tolerances=(1 + 1j) * TOLERANCES["reflection"] * np.abs(values),
            has_drag=which == 0,
        )
        return fitted(target, pole_count, *_LIMITS[0])

    tried = []
    # A pole of the density has three fields of memory, and one of the compressibility has one.
    for counts in sorted(product(range(_MOST_POLES - 1), repeat=2), key=lambda counts: 3 * counts[0] + counts[1]):
        density, compressibility = (model(which, count) for which, count in enumerate(counts))
        achieved = density.response(frequencies), compressibility.response(frequencies)
        fit = _porous_fit(frequencies, wanted, achieved, sum(counts))
        losses = Losses(levels=np.zeros(1), compressibility=(compressibility,), density=density, fit=fit)
        misfit = max(error / TOLERANCES[name] for name, error in fit.errors.items())
        if misfit <= 1:
            return losses
        tried.append((misfit * (1 + sum(counts) / _MOST_POLES), losses))
    return min(tried, key=lambda each: each[0])[1]


def _porous_fit(frequencies: Floats, wanted: tuple[Array, Array], achieved: tuple[Array, Array], poles: int) -> BandFit:
    """The reflection is that of layers of any depth, at two angles."""
    wanted_slowness, achieved_slowness = (np.sqrt(np.multiply(*fluid)) for fluid in (wanted, achieved))
    depths = _DEPTHS / np.abs(wanted_slowness)
    reflections = [
        [reflection_of(layer_impedance(fluid, depths, angle=angle)) for angle in _ANGLES]
        for fluid in (wanted, achieved)
    ]
    return BandFit(
        frequencies=frequencies,
        poles=poles,
        curves=_loss_curves(wanted_slowness, achieved_slowness),
        errors={
            "reflection": float(np.abs(np.diff(np.array(reflections), axis=0)).max()),
            "attenuation": _largest_error(achieved_slowness.imag, wanted_slowness.imag),
        },
    )


def _loss_curves(wanted: Array, achieved: Array) -> dict[str, tuple[Floats, Floats]]:
    """From complex slownesses."""
    db_in_a_turn = 2 * np.pi * 20 / np.log(10)
    return {
        "dB in a wavelength": (
            -db_in_a_turn * wanted.imag / wanted.real,
            -db_in_a_turn * achieved.imag / achieved.real,
        ),
        "phase speed, over `speed`": (1 / wanted.real, 1 / achieved.real),
    }


def _largest_error(found: Floats, wanted: Floats) -> float:
    return float(np.abs(found / wanted - 1).max())
