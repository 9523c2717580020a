"""An entry of `materials`, with its files opened."""

from dataclasses import dataclass

import numpy as np

from gpudg.case.media.attenuation import loss_of, relative_slowness
from gpudg.case.media.maps import Constant, Grid, Map, MapError, read_map
from gpudg.case.media.porous import equivalent_fluid
from gpudg.case.media.schema import AIR, Attenuation, Material, Porous
from gpudg.case.problems import Problems
from gpudg.case.schema import Case
from gpudg.support.arrays import Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class Substance:
    name: str
    density: Map  # a porous material's are those of its air
    speed: Map
    db_per_m: Map
    damping: float = 0.0
    attenuation: Attenuation | None = None
    porous: Porous | None = None

    @property
    def maps(self) -> tuple[Map, Map, Map]:
        return self.density, self.speed, self.db_per_m

    @property
    def is_uniform(self) -> bool:
        return all(isinstance(each, Constant) for each in self.maps)

    @property
    def has_a_grid(self) -> bool:
        return any(isinstance(each, Grid) for each in self.maps)

    def slowing(self, frequencies: Floats) -> Floats:
        """`speed` over the phase speed. The dispersion of a loss that varies in space is left out."""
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


def read_substance(name: str, entry: Material | Porous) -> Substance:
    """Raises MapError."""
    key = ("materials", name)
    law = entry.attenuation if isinstance(entry, Material) else None
    return Substance(
        name=name,
        density=read_map(entry.density, (*key, "density")),
        speed=read_map(entry.speed, (*key, "speed")),
        db_per_m=read_map((law and law.db_per_m) or 0.0, (*key, "attenuation", "db_per_m"), may_be_zero=True),
        damping=entry.damping if isinstance(entry, Material) else 0.0,
        attenuation=law,
        porous=entry if isinstance(entry, Porous) else None,
    )
