"""What is to be meshed, and what is known of the model before it is."""

from dataclasses import dataclass
from pathlib import Path

from gpudg.errors import InputError
from gpudg.support.limits import available_memory

DEFAULT = "default"
_BYTES_FOR_A_CUBE = {True: 1500, False: 12_000}  # at the peak of meshing, by whether the mesh is hybrid


@dataclass(frozen=True, kw_only=True)
class Request:
    path: Path
    sizes: dict[str, float]  # the largest that cells may be: by the name or number of a solid, and DEFAULT
    order: int
    scale: float = 1.0
    inside: tuple[float, ...] | None = None
    around: float | None = None
    is_hybrid: bool = True

    def size_of(self, name: str, number: int) -> float:
        """Solids are named as groups are in a case."""
        folded = {key.casefold(): size for key, size in self.sizes.items()}
        exact = self.sizes.get(name, self.sizes.get(str(number)))
        return exact or folded.get(name.casefold()) or self.sizes.get(DEFAULT) or min(self.sizes.values())

    def require_room(self, volume: float, size: float, extent: float) -> None:
        cubes = volume / size**3
        if cubes * _BYTES_FOR_A_CUBE[self.is_hybrid] > available_memory():
            raise InputError(
                f"is {extent:.4g} across, and would take about {cubes:.2g} cells of {size:.3g}, more than there is "
                "memory to make. If it is in millimetres, set `scale` to 0.001; otherwise lower the frequency or raise "
                "the order."
            )


@dataclass(frozen=True, kw_only=True)
class Measures:
    """Of the model."""

    volume: float  # of the fluid
    drawn_areas: dict[str, float]  # by group, as the file has them
    wet_areas: dict[str, float]  # what the fluid touches of those; a thin wall counts once


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How one attempt goes about it. Lengths are shares of the requested size."""

    hex_share: float | None = 1.0  # None for tets alone
    tet_share: float = 1.1  # what the mesher aims its edges at
    stretch: float = 8.0  # the most that a segment's length may be of its distance from another edge
