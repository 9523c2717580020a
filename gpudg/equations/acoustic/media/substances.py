"""An entry of `materials`, with its files opened."""

from dataclasses import dataclass

import numpy as np

from gpudg.case.media.attenuation import loss_of, relative_slowness
from gpudg.case.media.maps import Constant, Grid, Map, MapError, read_map
from gpudg.case.media.porous import equivalent_fluid
from gpudg.case.media.schema import AIR, Attenuation, Material, Porous, Solid
from gpudg.case.problems import Problems
from gpudg.case.schema import Case
from gpudg.support.arrays import Floats

_SURFACE_WAVES = 0.84  # of the shear speed: a Scholte wave on soft ground, which is slower than any Rayleigh wave


@dataclass(frozen=True, eq=False, kw_only=True)
class Substance:
    name: str
    density: Map  # a porous material's are those of its air
    speed: Map
    shear_speed: Map  # 0 in a fluid
    db_per_m: Map
    damping: float = 0.0
    attenuation: Attenuation | None = None
    porous: Porous | None = None

    @property
    def maps(self) -> tuple[Map, Map, Map, Map]:
        return self.density, self.speed, self.shear_speed, self.db_per_m

    @property
    def is_solid(self) -> bool:
        return not (isinstance(self.shear_speed, Constant) and self.shear_speed.value == 0)

    @property
    def slowest_speed(self) -> Map:
        return self.shear_speed if self.is_solid else self.speed

    @property
    def is_uniform(self) -> bool:
        return all(isinstance(each, Constant) for each in self.maps)

    @property
    def has_a_grid(self) -> bool:
        return any(isinstance(each, Grid) for each in self.maps)

    def slowing(self, frequencies: Floats) -> Floats:
        """`slowest_speed` over the phase speed of the slowest wave. The dispersion of a solid is left out, as is that
        of a loss that varies in space."""
        if self.is_solid:
            return np.full_like(frequencies, 1 / _SURFACE_WAVES)
        if self.porous:
            return np.sqrt(np.multiply(*equivalent_fluid(self.porous, frequencies))).real
        if self.attenuation and isinstance(self.speed, Constant) and isinstance(self.db_per_m, Constant):
            loss = float(loss_of(self.attenuation, self.db_per_m.value, self.speed.value))
            return np.maximum(relative_slowness(self.attenuation, loss, frequencies).real, 1)
        return np.ones_like(frequencies)


def read_substances(case: Case, problems: Problems) -> list[Substance]:
    """In the case's order. A faulty one is air, so that the rest of the case can be checked."""
    substances = []
    for name, entry in (case.materials or {"default": AIR}).items():
        try:
            substances.append(read_substance(name, entry))
        except MapError as error:
            problems.add(error.key, str(error))
            substances.append(read_substance(name, AIR))
    return substances


def read_substance(name: str, entry: Material | Porous | Solid) -> Substance:
    """Raises MapError."""
    key = ("materials", name)
    law = None if isinstance(entry, Porous) else entry.attenuation
    speed, shear_speed = entry.speeds() if isinstance(entry, Solid) else (entry.speed, 0.0)
    return Substance(
        name=name,
        density=read_map(entry.density, (*key, "density")),
        speed=read_map(speed, (*key, "speed")),
        shear_speed=read_map(shear_speed, (*key, "shear_speed")),
        db_per_m=read_map((law and law.db_per_m) or 0.0, (*key, "attenuation", "db_per_m"), may_be_zero=True),
        damping=0.0 if isinstance(entry, Porous) else entry.damping,
        attenuation=law,
        porous=entry if isinstance(entry, Porous) else None,
    )
