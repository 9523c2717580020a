"""Nastran's coordinate systems: rectangular, cylindrical or spherical, and each perhaps given in another."""

from dataclasses import dataclass

import numpy as np

from gpudg.mesh.elements import Elements
from gpudg.mesh.formats.cursors import DamagedError, whole
from gpudg.mesh.formats.nastran_cards import Cards
from gpudg.mesh.formats.records import alike
from gpudg.support.arrays import Array

_BASIC = 0
_DEEPEST = 100


@dataclass(frozen=True, eq=False)
class _Definition:
    """By three points: the origin, one on the z axis, and one in the plane of x and z."""

    form: str  # R, C or S
    coordinates: Array  # (3, 3)
    systems: list[int]  # that each of the three is given in


def in_basic_system(
    elements: Elements, cards: Cards, by_name: dict[str, Array], coordinates: Array, systems: Array
) -> Array:
    """The (grid points, 3) coordinates, each of which is in its own system."""
    if not systems.any():
        return coordinates
    definitions = _definitions(elements, cards, by_name, coordinates, systems)
    frames: dict[int, tuple[Array, Array]] = {}  # each system's origin, and its axes as rows

    def to_basic(local: Array, system: int, depth: int) -> Array:
        if system == _BASIC:
            return local
        if system not in definitions or depth > _DEEPEST:
            fault = "is given in terms of itself" if system in definitions else "no CORD1 or CORD2 card defines"
            raise elements.error(f"uses the coordinate system {system}, which {fault}. Export it in the basic system.")
        definition = definitions[system]
        if system not in frames:
            points = [to_basic(*given, depth + 1) for given in zip(definition.coordinates, definition.systems)]
            frames[system] = points[0], _axes(system, *points)
        origin, axes = frames[system]
        return origin + _cartesian(local, definition.form) @ axes

    points = np.empty_like(coordinates)
    for rows in alike(systems):
        points[rows] = to_basic(coordinates[rows], int(systems[rows[0]]), 0)
    return points


def _definitions(
    elements: Elements, cards: Cards, by_name: dict[str, Array], coordinates: Array, systems: Array
) -> dict[int, _Definition]:
    found = {}
    none = np.zeros(0, int)
    for form in "RCS":
        for fields in np.nan_to_num(cards.numbers(by_name.get(f"CORD2{form}", none), 0, 11)):
            number, reference = whole(fields[:2]).tolist()
            found[number] = _Definition(form, fields[2:].reshape(3, 3), [reference] * 3)
        # These name three grid points, and a card may define two systems.
        for number, *grids in whole(np.nan_to_num(cards.numbers(by_name.get(f"CORD1{form}", none), 0, 8))).reshape(
            -1, 4
        ):
            rows = np.concatenate([np.flatnonzero(elements.node_numbers == grid)[:1] for grid in grids])
            if len(rows) == 3:
                found[int(number)] = _Definition(form, coordinates[rows], systems[rows].tolist())
    return found


def _axes(system: int, origin: Array, on_z: Array, in_xz: Array) -> Array:
    z = on_z - origin
    y = np.cross(z, in_xz - origin)
    if not np.linalg.norm(y) > 0:
        raise DamagedError(f"the three points of the coordinate system {system} lie on a line")
    axes = np.array([np.cross(y, z), y, z])
    return axes / np.linalg.norm(axes, axis=1, keepdims=True)


def _cartesian(local: Array, form: str) -> Array:
    """From (..., 3) coordinates. Angles are in degrees, and a sphere's first is from its z axis."""
    if form == "R":
        return local
    radius = local[..., 0]
    angle = np.radians(local[..., 1])
    last = local[..., 2]
    if form == "C":
        return np.stack([radius * np.cos(angle), radius * np.sin(angle), last], axis=-1)
    across = radius * np.sin(angle)
    azimuth = np.radians(last)
    return np.stack([across * np.cos(azimuth), across * np.sin(azimuth), radius * np.cos(angle)], axis=-1)
