"""What a cell's material asks of its kernel, and the same in NumPy. kernels/waves/medium.cuh has the equations."""

from dataclasses import dataclass

import numpy as np

from gpudg.discrete.kinds import Field
from gpudg.support.arrays import Floats

# How many of the seen fields have weights at the cell's points: those of p's equation come first.
PRESSURE_ALONE = 1
ALL_FIELDS = 4


@dataclass(frozen=True, kw_only=True)
class Medium:
    """The default is a plain fluid."""

    is_lossy: bool = False
    pressure_poles: int = 0
    velocity_poles: int = 0
    weighted_fields: int = 0

    def __str__(self) -> str:
        losses = f"{self.pressure_poles} + {self.velocity_poles} poles" if self.is_lossy else ""
        weights = {0: "", PRESSURE_ALONE: "a varying speed", ALL_FIELDS: "a varying density"}[self.weighted_fields]
        return " and ".join(filter(None, (losses, weights)))

    @property
    def memory(self) -> tuple[Field, ...]:
        sizes = {"pressure_memory": self.pressure_poles, "velocity_memory": 3 * self.velocity_poles}
        return tuple(Field(name, size, is_memory=True) for name, size in sizes.items() if size)

    @property
    def followed_fields(self) -> list[int]:
        """For each component of the memory, the seen one that it follows. They lie as [field][pole]."""
        return [0] * self.pressure_poles + [axis for axis in (1, 2, 3) for _ in range(self.velocity_poles)]

    def geometry_sizes(self, order: int) -> dict[str, int]:
        points = (order + 1) ** 3
        return {
            "drags": 2 * self.is_lossy,  # on p, and on v
            "pressure_poles": self.pressure_poles,
            "pressure_gains": self.pressure_poles,
            "velocity_poles": self.velocity_poles,
            "velocity_gains": self.velocity_poles,
            "stiffness": points if self.weighted_fields else 0,
            "lightness": {0: 0, PRESSURE_ALONE: 1, ALL_FIELDS: points}[self.weighted_fields],
        }


PLAIN = Medium()


def seen_weights(stiffness: Floats, lightness: Floats) -> Floats:
    """From those parts of the geometry, to the weights of p and v as (cells, 4, points)."""
    return np.stack([stiffness, *[np.broadcast_to(lightness, stiffness.shape)] * 3], axis=1)


def of_each_memory(parts: dict[str, Floats]) -> tuple[Floats, Floats]:
    """From the parts of the geometry, to the pole and the gain of each component, as (cells, components)."""
    poles = np.hstack([parts["pressure_poles"], *[parts["velocity_poles"]] * 3])
    return poles, np.hstack([parts["pressure_gains"], *[parts["velocity_gains"]] * 3])


def relax(medium: Medium, parts: dict[str, Floats], fields: Floats, rates: Floats) -> None:
    """Adds the losses to the seen fields' rates, and sets those of the medium's memory, which comes last."""
    if not medium.is_lossy:
        return
    rates[:, :ALL_FIELDS] -= parts["drags"][:, [0, 1, 1, 1], None] * fields[:, :ALL_FIELDS]
    poles, gains = of_each_memory(parts)
    first = fields.shape[1] - poles.shape[1]
    for number, followed in enumerate(medium.followed_fields):
        memory = fields[:, first + number]
        rates[:, followed] += gains[:, [number]] * memory
        rates[:, first + number] = poles[:, [number]] * (fields[:, followed] - memory)
