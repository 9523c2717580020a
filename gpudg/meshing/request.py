"""What is to be meshed, and what is known of the model before it is."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeVar

from gpudg.errors import InputError
from gpudg.support.limits import available_memory

DEFAULT = "default"
DETAILS_IN_A_WAVELENGTH = 35
_BYTES_FOR_A_CUBE = {True: 1500, False: 12_000}  # at the peak of meshing, by whether the mesh is hybrid

Axis = Literal["x", "y", "z"]
# What the case does with a surface group. One that is driven keeps its area closely, and an open one stays flat.
Role = Literal["plain", "driven", "open"]
_Value = TypeVar("_Value")


@dataclass(frozen=True, kw_only=True)
class Request:
    path: Path
    sizes: dict[str, float]  # the largest that cells may be: by the name or number of a solid, and DEFAULT
    order: int
    other_orders: dict[int, float] = field(default_factory=dict)  # that may be chosen, each with its factor on `sizes`
    scale: float | None = None  # else as the format says
    inside: tuple[float, ...] | None = None
    around: float | None = None
    is_hybrid: bool = True
    wavelength: float | None = None  # the shortest; else that which the smallest size resolves at order 4
    detail: float | None = None  # else from the wavelength
    up: Axis | None = None  # else as the format says
    has_ground: bool = False
    fills_bodies: bool = False  # whether, with `around`, the bodies are meshed too
    roles: dict[str, Role] = field(default_factory=dict)  # by the name or number of a surface group, and DEFAULT

    def size_of(self, name: str, number: int) -> float:
        return entry_for(self.sizes, name, number) or min(self.sizes.values())

    def role_of(self, name: str, number: int) -> Role:
        return entry_for(self.roles, name, number) or "plain"

    def usual_detail(self) -> float:
        """The one that was asked for, or else the wavelength's."""
        if self.detail is not None:
            return self.detail
        return (self.wavelength or 1.74 * min(self.sizes.values(), default=0)) / DETAILS_IN_A_WAVELENGTH

    def has_room(self, volume: float, size: float) -> bool:
        return volume / size**3 * _BYTES_FOR_A_CUBE[self.is_hybrid] <= available_memory()

    def require_room(self, volume: float, size: float, extent: float) -> None:
        if not self.has_room(volume, size):
            raise InputError(
                f"is {extent:.4g} across, and would take about {volume / size**3:.2g} cells of {size:.3g}, more than "
                "there is memory to make. If it is in millimetres, set `scale` to 0.001; otherwise lower the frequency "
                "or raise the order."
            )


def entry_for(entries: Mapping[str, _Value], name: str, number: int) -> _Value | None:
    """Groups are named as they are in a case."""
    folded = {key.casefold(): value for key, value in entries.items()}
    return entries.get(name) or entries.get(str(number)) or folded.get(name.casefold()) or entries.get(DEFAULT)


@dataclass(frozen=True, kw_only=True)
class Measures:
    """Of the model."""

    volume: float  # of the fluid
    drawn_areas: dict[str, float]  # by group, as the file has them
    wet_areas: dict[str, float]  # what the fluid touches of those; a thin wall counts once
    absorbing_areas: dict[str, float] = field(default_factory=dict)  # likewise, but it counts twice


@dataclass(frozen=True, kw_only=True)
class Changes:
    """What simplifying did."""

    detail: float
    volume: float  # of the mesh
    absorbing_areas: dict[str, float]  # in the mesh
    notes: list[str]
