"""The entries of `materials`. docs/materials.md describes every key."""

import os
import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag, model_validator

from gpudg.case import expressions
from gpudg.case.values import FilePath, Formula, NonNegative, Number, Point, Positive, Section, Text, Three, Word
from gpudg.support.text import is_number

AIR_DENSITY = 1.2
AIR_SPEED = 343.0
_A_FILE = re.compile(r".+\.(h5|hdf5|hdf|npy|mat|nii|nii\.gz|csv|tsv|txt)", re.IGNORECASE)
_LEAST_RESISTIVITY = 100  # Pa s/m^2; that of loose straw
_LONGEST_PORE = 0.01  # metres
_LEAST_Q = 2
MOST_SHEAR_RATIO = 0.75**0.5
TOO_STIFF_IN_SHEAR = (
    "The shear speed must be under 0.866 of `speed`, which is that of P waves, or the solid would swell when squeezed. "
    "They may be swapped."
)


def _for_each_axis(value: Any) -> Any:
    return [value] * 3 if isinstance(value, str | int | float) else value


class MapFile(Section):
    """A property that varies: a grid of voxels, or with `along` a profile.

    file: A grid as [x, y, z], or rows of a coordinate and a value.
    dataset: Its name within the file.
    origin: The centre of the first voxel.
    spacing: Of the voxels, in metres.
    along: The profile's axis.
    """

    file: FilePath
    dataset: Text | None = None
    origin: Point | None = None
    spacing: Annotated[tuple[Positive, Positive, Positive], Three, BeforeValidator(_for_each_axis)] | None = None
    along: Annotated[Literal["x", "y", "z"], Word] | None = None

    @classmethod
    def _expand(cls, data: Any) -> Any:
        return {"file": data} if isinstance(data, str | os.PathLike) else data

    @model_validator(mode="after")
    def _placed_once(self) -> "MapFile":
        if self.along and (self.dataset, self.origin, self.spacing) != (None, None, None):
            raise ValueError(
                "`along` is for a profile, and `dataset`, `origin` and `spacing` for a grid. Give one kind."
            )
        if (self.origin is None) != (self.spacing is None):
            raise ValueError("give both `origin`, the centre of the first voxel, and `spacing`.")
        return self


def _form_of_a_map(value: Any) -> str:
    if isinstance(value, dict | MapFile | os.PathLike) or (isinstance(value, str) and _A_FILE.fullmatch(value)):
        return "<file>"
    if not isinstance(value, str) or is_number(value.replace("\N{MINUS SIGN}", "-")):
        return "<number>"
    try:
        expressions.parse(value)
    except ValueError:  # it may be a number with a unit, which has a message of its own
        return "<formula>" if re.search(r"\b[xyz]\b|\w\(", value) else "<number>"
    return "<formula>"


def _steady(formula: str) -> str:
    if re.search(r"\bt\b", formula):
        raise ValueError("a material cannot change with time. Use only x, y and z.")
    return formula


_InSpace = Annotated[Formula, AfterValidator(_steady), Tag("<formula>")] | Annotated[MapFile, Tag("<file>")]
PositiveMap = Annotated[Annotated[Positive, Tag("<number>")] | _InSpace, Discriminator(_form_of_a_map)]
NonNegativeMap = Annotated[Annotated[NonNegative, Tag("<number>")] | _InSpace, Discriminator(_form_of_a_map)]


def _quality(value: float) -> float:
    if value < _LEAST_Q:
        raise ValueError(f"must be {_LEAST_Q} or more, not {value:g}. If that is a loss factor, Q is {1 / value:.4g}.")
    return value


Quality = Annotated[Positive, AfterValidator(_quality)]


class Attenuation(Section):
    """A loss by a power law, or of constant Q.

    frequency: At which `db_per_m` and the speed hold, in Hz.
    db_per_m: The loss at that frequency.
    power: Of the frequency, that it rises with.
    q: The quality factor, instead.
    """

    frequency: Positive
    db_per_m: NonNegativeMap | None = None
    power: Annotated[Positive, Field(le=2)] | None = None
    q: Quality | None = None

    @model_validator(mode="after")
    def _one_law(self) -> "Attenuation":
        if (self.db_per_m is None) == (self.q is None):
            raise ValueError("give either `db_per_m` and `power`, or `q`.")
        if self.q is None and self.power is None:
            raise ValueError(
                "needs the `power` of the frequency that it rises with: about 1.1 in tissue, and 2 in water."
            )
        if self.q is not None and self.power is not None:
            raise ValueError("`power` goes with `db_per_m`, and Q is the same at all frequencies. Leave it out.")
        return self


class Material(Section):
    """A fluid.

    density: In kg/m³.
    speed: In m/s.
    damping: In 1/s, at all frequencies.
    attenuation: A loss that depends on frequency.
    """

    density: PositiveMap
    speed: PositiveMap
    damping: NonNegative = 0.0
    attenuation: Attenuation | None = None


class SolidAttenuation(Attenuation):
    """The loss of P waves. S waves lose as much in a wavelength, unless they are given their own.

    shear_q: Goes with `q`.
    shear_db_per_m: Goes with `db_per_m`.
    """

    shear_q: Quality | None = None
    shear_db_per_m: Positive | None = None

    @model_validator(mode="after")
    def _same_law(self) -> "SolidAttenuation":
        if (self.shear_q and self.q is None) or (self.shear_db_per_m and self.db_per_m is None):
            raise ValueError("`shear_q` goes with `q`, and `shear_db_per_m` with `db_per_m`. Give one pair.")
        return self


def _poisson_ratio(value: float) -> float:
    if not -1 < value < 0.5:
        raise ValueError(f"must be over -1 and under 0.5, not {value:g}. For rubber, give its two speeds instead.")
    return value


class Solid(Section):
    """An isotropic elastic solid. Give its two speeds, or its two moduli.

    density: In kg/m³.
    speed: Of P waves, in m/s.
    shear_speed: Of S waves.
    youngs_modulus: In Pa.
    damping: In 1/s, at all frequencies.
    """

    density: PositiveMap
    speed: PositiveMap | None = None
    shear_speed: PositiveMap | None = None
    youngs_modulus: Positive | None = None
    poisson_ratio: Annotated[Number, AfterValidator(_poisson_ratio)] | None = None
    damping: NonNegative = 0.0
    attenuation: SolidAttenuation | None = None

    @model_validator(mode="after")
    def _makes_sense(self) -> "Solid":
        given = [value is not None for value in (self.speed, self.shear_speed, self.youngs_modulus, self.poisson_ratio)]
        if given not in ([True, True, False, False], [False, False, True, True]):
            raise ValueError("give a solid either `speed` and `shear_speed`, or `youngs_modulus` and `poisson_ratio`.")
        are_numbers = all(isinstance(value, float | None) for value in (self.density, self.speed, self.shear_speed))
        if self.youngs_modulus and not are_numbers:
            raise ValueError("`youngs_modulus` needs a constant density. Give `speed` and `shear_speed` instead.")
        law = self.attenuation
        if law and law.q is None and not (are_numbers and isinstance(law.db_per_m, float) and law.db_per_m):
            raise ValueError("in a solid, `db_per_m` and the speeds must be constant and over 0. Use `q` instead.")
        speed, shear_speed = self.speeds()
        if isinstance(speed, float) and isinstance(shear_speed, float) and shear_speed >= MOST_SHEAR_RATIO * speed:
            raise ValueError(f"`shear_speed` is {shear_speed:g} and `speed` {speed:g}. {TOO_STIFF_IN_SHEAR}")
        return self

    def speeds(self) -> tuple[float | str | MapFile, float | str | MapFile]:
        """Of P waves and of S waves."""
        if self.speed is not None and self.shear_speed is not None:
            return self.speed, self.shear_speed
        assert self.youngs_modulus and self.poisson_ratio is not None and isinstance(self.density, float)
        shear_speed = (self.youngs_modulus / (2 * (1 + self.poisson_ratio) * self.density)) ** 0.5
        return shear_speed * ((2 - 2 * self.poisson_ratio) / (1 - 2 * self.poisson_ratio)) ** 0.5, shear_speed


def _resistivity(value: float) -> float:
    if value < _LEAST_RESISTIVITY:
        raise ValueError(f"{value:g} looks like kPa·s/m², or rayl/cm. Give it in Pa·s/m², so as {1000 * value:g}.")
    return value


def _porosity(value: Any) -> Any:
    text = value.strip().removesuffix("%") if isinstance(value, str) else str(value)
    if is_number(text) and (float(text) > 1 or text != str(value).strip()):
        raise ValueError(f"{value} looks like per cent. Write it from 0 to 1, so as {float(text) / 100:g}.")
    return value


def _pore_length(value: float) -> float:
    if value > _LONGEST_PORE:
        raise ValueError(f"{value:g} m is no pore's size. If it is in micrometres, write {value * 1e-6:g}.")
    return value


PoreLength = Annotated[Positive, AfterValidator(_pore_length)]


class Porous(Section):
    """A porous absorber: by Miki's model, or with the four pore values by Johnson-Champoux-Allard's.

    flow_resistivity: In Pa·s/m².
    porosity: From 0 to 1.
    viscous_length: In metres.
    thermal_length: In metres.
    density: Of the air in its pores.
    speed: Of the air in its pores.
    """

    type: Annotated[Literal["porous"], Word]
    flow_resistivity: Annotated[Positive, AfterValidator(_resistivity)]
    porosity: Annotated[Positive, BeforeValidator(_porosity)] | None = None
    tortuosity: Annotated[Number, Field(ge=1)] | None = None
    viscous_length: PoreLength | None = None
    thermal_length: PoreLength | None = None
    density: Positive = AIR_DENSITY
    speed: Positive = AIR_SPEED

    @model_validator(mode="after")
    def _one_model(self) -> "Porous":
        names = ("porosity", "tortuosity", "viscous_length", "thermal_length")
        missing = [name for name in names if getattr(self, name) is None]
        if 0 < len(missing) < len(names):
            raise ValueError(
                f"the Johnson-Champoux-Allard model also needs {', '.join(missing)}. Add what is missing, or give "
                "`flow_resistivity` alone for Miki's model."
            )
        return self


def _form_of_a_material(value: Any) -> str:
    is_porous = isinstance(value, Porous) or (isinstance(value, dict) and {"type", "flow_resistivity"} & set(value))
    of_a_solid = {"shear_speed", "youngs_modulus", "poisson_ratio"}
    is_solid = isinstance(value, Solid) or (
        isinstance(value, dict) and any(value.get(key) is not None for key in of_a_solid)
    )
    return "<porous>" if is_porous else "<solid>" if is_solid else "<plain>"


MaterialEntry = Annotated[
    Annotated[Material, Tag("<plain>")] | Annotated[Porous, Tag("<porous>")] | Annotated[Solid, Tag("<solid>")],
    Discriminator(_form_of_a_material),
]
AIR = Material.model_validate({"density": AIR_DENSITY, "speed": AIR_SPEED})
