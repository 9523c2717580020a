"""What a cell's material asks of its kernel, and the same in NumPy. kernels/waves/medium.cuh has the equations."""

from dataclasses import dataclass

import numpy as np

from gpudg.discrete.kinds import Field
from gpudg.equations.acoustic.physics import ACOUSTIC
from gpudg.equations.cells.physics import Parts, Physics
from gpudg.equations.elastic.physics import ELASTIC
from gpudg.support.arrays import Floats

GROUPS = ("pressure", "velocity", "shear")  # of the fields, which relax and are weighted alike; a fluid has two
WEIGHTS = ("stiffness", "lightness", "rigidity")  # of each group
GROUP_OF = np.repeat(np.arange(3), (1, 3, 5))  # each component
# How many of the seen components have weights at the cell's points. In a solid it is none or all.
PRESSURE_ALONE = 1
ALL_OF_A_FLUID = ACOUSTIC.components
ALL_OF_A_SOLID = ELASTIC.components


@dataclass(frozen=True, kw_only=True)
class Medium:
    """The default is a plain fluid."""

    is_solid: bool = False
    is_lossy: bool = False
    poles: tuple[int, int, int] = (0, 0, 0)  # of each group
    weighted_fields: int = 0

    def __str__(self) -> str:
        losses = f"{' + '.join(map(str, self.poles[: 2 + self.is_solid]))} poles" if self.is_lossy else ""
        weights = {0: "", PRESSURE_ALONE: "a varying speed"}.get(self.weighted_fields, "varying")
        return ", ".join(filter(None, ("solid" * self.is_solid, losses, weights)))

    @property
    def physics(self) -> Physics:
        return ELASTIC if self.is_solid else ACOUSTIC

    @property
    def memory(self) -> tuple[Field, ...]:
        size = len(self.followed_fields)
        return (Field("relaxation", size, is_memory=True),) if size else ()

    @property
    def followed_fields(self) -> list[int]:
        """For each component of the memory, the seen one that it follows. They lie as [field][pole]."""
        return [field for field in range(self.physics.components) for _ in range(self.poles[GROUP_OF[field]])]

    def geometry_sizes(self, order: int) -> dict[str, int]:
        points = (order + 1) ** 3 if self.weighted_fields else 0
        of_poles = {f"{group}_{part}": count for group, count in zip(GROUPS, self.poles) for part in ("poles", "gains")}
        return {
            "drags": len(GROUPS) * self.is_lossy,
            **of_poles,
            "stiffness": points,
            "lightness": 1 if self.weighted_fields == PRESSURE_ALONE else points,
            "rigidity": points * self.is_solid,
        }

    def seen_weights(self, parts: Parts) -> Floats:
        """As (cells, seen components, points)."""
        groups = GROUP_OF[: self.physics.components]
        return np.stack([np.broadcast_to(parts[WEIGHTS[group]], parts["stiffness"].shape) for group in groups], axis=1)

    def of_each_memory(self, parts: Parts, part: str) -> Floats:
        """The "poles" or the "gains", as (cells, components of the memory)."""
        return np.hstack([parts[f"{GROUPS[group]}_{part}"] for group in GROUP_OF[: self.physics.components]])

    def relax(self, parts: Parts, fields: Floats, rates: Floats) -> None:
        """Adds the losses to the seen fields' rates, and sets those of its memory, which comes last."""
        if not self.is_lossy:
            return
        seen = self.physics.components
        rates[:, :seen] -= parts["drags"][:, GROUP_OF[:seen], None] * fields[:, :seen]
        poles = self.of_each_memory(parts, "poles")
        gains = self.of_each_memory(parts, "gains")
        first = fields.shape[1] - poles.shape[1]
        for number, followed in enumerate(self.followed_fields):
            memory = fields[:, first + number]
            rates[:, followed] += gains[:, [number]] * memory
            rates[:, first + number] = poles[:, [number]] * (fields[:, followed] - memory)


PLAIN = Medium()
