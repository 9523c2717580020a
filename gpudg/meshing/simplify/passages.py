"""The walls of necks and tubes, which must stay where they are, and their mouths, which need small cells."""

from dataclasses import dataclass

import numpy as np

from gpudg.meshing.mend.survey import Survey
from gpudg.meshing.native.library import NONE
from gpudg.meshing.native.surface import Surface
from gpudg.meshing.native.tets import SOLID
from gpudg.meshing.nearby import dot, unit
from gpudg.meshing.simplify.chords import Chords, chords
from gpudg.meshing.simplify.necks import WIDEST_NECK, Neck, find_necks
from gpudg.support.arrays import Array

_SHORTEST_TUBE = 4  # in details
_SHARP = -0.7  # the cosine between two faces, at the least, for the flow to crowd round their edge


@dataclass(frozen=True, eq=False, kw_only=True)
class Mouths:
    """Edges that sound is squeezed past. Large cells there would add to the mass of a resonator's neck."""

    ends: Array  # (edges, 2, 3)
    widths: Array  # of the opening


@dataclass(frozen=True, eq=False, kw_only=True)
class Passages:
    necks: list[Neck]
    widths: Array  # for each of the soup's triangles: that of the passage that it lines or borders, or infinity
    mouths: Mouths


def find_passages(survey: Survey, detail: float) -> Passages:
    soup = survey.soup
    sides = survey.soup.sides
    necks = find_necks(survey, detail)
    fluid = chords(survey, in_fluid=True, reach=WIDEST_NECK * detail)
    linings = np.where(_is_tube(fluid, detail), fluid.across, np.inf)
    borders = np.full(len(linings), np.inf)
    at_sides = np.full(len(sides.owners), np.inf)
    for neck in necks:
        reach = 2 * max(detail, neck.width)
        # The faces that span it have their corners on its walls.
        across = Surface(neck.cross_section)
        is_beside = across.nearest(soup.corners.mean(axis=1), reach).distances < np.inf
        touched = soup.surface.nearest(neck.cross_section.reshape(-1, 3), 3 * soup.tolerance).triangles
        is_beside[touched[touched != NONE]] = True

        is_narrow = fluid.across <= reach
        stretches = soup.joined_along(is_narrow[sides.owners] & is_narrow[sides.owners[sides.firsts]])
        is_along = np.isin(stretches, stretches[is_beside]) & is_narrow
        linings[is_along] = fluid.across[is_along]
        width = max(neck.width, fluid.across[is_along].min(initial=reach) * is_along.any())
        borders[is_beside] = np.minimum(borders[is_beside], width)
        # A hole in a sheet has no lining.
        is_near = across.nearest(soup.points[sides.ends].mean(axis=1), neck.width).distances < np.inf
        at_sides[is_near] = np.minimum(at_sides[is_near], width)
    mouths = _mouths(survey, np.minimum(at_sides, linings[sides.owners]))
    return Passages(necks=necks, widths=np.minimum(linings, borders), mouths=mouths)


def _is_tube(fluid: Chords, detail: float) -> Array:
    """Even one that leads nowhere resonates, if it is long enough."""
    is_long = fluid.length >= np.maximum(_SHORTEST_TUBE * detail, 2 * fluid.across)
    return np.isfinite(fluid.across) & (fluid.girth <= 4 * fluid.across) & is_long


def _mouths(survey: Survey, widths: Array) -> Mouths:
    """Of the soup's sides that have a width, those that jut into the fluid."""
    soup = survey.soup
    sides = survey.soup.sides
    bisectors = np.zeros((sides.edges.max() + 1, 3))
    np.add.at(bisectors, sides.edges, sides.inward)
    bisectors = bisectors[sides.edges]
    rows = np.flatnonzero(np.isfinite(widths) & (dot(bisectors, bisectors) > 2 + 2 * _SHARP))
    ends = soup.points[sides.ends[rows]]
    outward = -unit(bisectors[rows])
    aside = np.cross(outward, unit(ends[:, 1] - ends[:, 0]))
    places = [ends.mean(axis=1) + 0.05 * widths[rows, None] * (outward + sign * aside / 2) for sign in (1, -1)]
    juts = np.all([survey.regions_at(each) != SOLID for each in places], axis=0)
    return Mouths(ends=ends[juts], widths=widths[rows[juts]])
