"""How far the solid behind a wall, or the fluid in front of it, reaches in each direction."""

from dataclasses import dataclass

import numpy as np

from gpudg.meshing.mend.survey import Survey
from gpudg.meshing.nearby import area_vectors, largest_of_each, unit
from gpudg.support.arrays import Array

_ANGLES = np.arange(8) * np.pi / 8


@dataclass(frozen=True, eq=False, kw_only=True)
class Chords:
    """For each of the soup's triangles. They are infinite beyond the reach, and where nothing is measured."""

    across: Array  # along the normal
    length: Array  # the longest that is parallel to the triangle, through the middle of that one
    girth: Array  # the longest that is at right angles to the length, there


def depths(survey: Survey, rows: Array, in_fluid: bool, reach: float) -> tuple[Array, Array, Array]:
    """For these wet walls: a place just off each, the direction that leads on, and how far it is to the next wall."""
    soup = survey.soup
    corners = survey.walls.corners[rows]
    normals = unit(area_vectors(corners)) * np.where(survey.walls.is_wet[rows, 0] == in_fluid, 1, -1)[:, None]
    starts = corners.mean(axis=1) + 2 * soup.tolerance * normals
    return starts, normals, soup.surface.first_hits(starts, starts + reach * normals, soup.tolerance)[1]


def chords(survey: Survey, in_fluid: bool, reach: float) -> Chords:
    """From the largest wet piece of each triangle. The length and the girth are measured to four times the reach."""
    soup = survey.soup
    walls = survey.walls
    rows = largest_of_each(walls.triangles, walls.areas)
    rows = rows[in_fluid | ~walls.is_wet[rows].all(axis=1)]
    starts, normals, across = depths(survey, rows, in_fluid, reach)
    rows, starts, normals, across = (each[np.isfinite(across)] for each in (rows, starts, normals, across))
    middles = starts + across[:, None] / 2 * normals

    def longest_in_the_plane(first: Array, second: Array) -> tuple[Array, Array]:
        directions = np.array([np.cos(angle) * first + np.sin(angle) * second for angle in _ANGLES])
        lengths = np.array(
            [
                sum(soup.surface.first_hits(middles, middles + span, soup.tolerance)[1] for span in (ahead, -ahead))
                for ahead in 4 * reach * directions
            ]
        )
        return lengths.max(axis=0), directions[lengths.argmax(axis=0), np.arange(len(rows))]

    # The first direction is that of the triangle's longest side, which on a rod is usually the rod's own.
    sides = np.diff(soup.corners[walls.triangles[rows]][:, [0, 1, 2, 0]], axis=1)
    first = unit(sides[np.arange(len(rows)), np.linalg.norm(sides, axis=2).argmax(axis=1)])
    length, axes = longest_in_the_plane(first, np.cross(normals, first))
    found = np.full((3, len(soup.tags)), np.inf)
    girth = longest_in_the_plane(normals, np.cross(axes, normals))[0]
    found[:, walls.triangles[rows]] = across + 2 * soup.tolerance, length, girth
    return Chords(across=found[0], length=found[1], girth=found[2])
