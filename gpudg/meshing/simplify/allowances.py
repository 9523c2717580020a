"""How far each of a model's triangles may move, and whether it may go altogether."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from gpudg.meshing.mend.soup import Soup
from gpudg.meshing.model import Model
from gpudg.meshing.nearby import dot, lengths_of
from gpudg.meshing.read.polygons import GROUND, OUTSIDE
from gpudg.meshing.request import Role
from gpudg.meshing.simplify.chords import chords, depths
from gpudg.meshing.simplify.necks import Neck
from gpudg.meshing.simplify.passages import Mouths, find_passages
from gpudg.support.arrays import Array

REACH = 0.6  # of the detail; a little over half, so that both sides of a thin body can meet in its middle
_OF_A_WIDTH = 0.1  # that the walls of a neck or a tube, or the outline of a small group, may move
_OF_A_ROUND_OUTLINE = 0.02  # of its width, even with no detail
_NARROWEST_GAP = 0.25  # of the detail, as in native/improving.hpp
_OF_A_RADIUS = 0.1  # that a flat face may lie off a round one that it is then curved on to: about 50 degrees of it
_MOST_SAG = 0.15  # of a cell's size, likewise
_WIDEST_VENT = 0.25  # of a cell's size, for a driven or soft group to need smaller cells at its rim
_LEAST_RADIUS = 1.4  # of the detail; what is rounder than this is simplified as flat faces are
_USUAL_DETAIL = 0.05  # of a cell's size. Passages are found with this, if the detail is less.
_SHARE_THAT_OPENS_GAPS = 0.3  # a tightening that is harder than this leaves hairline gaps open
_MOST_IN_RODS = 0.02  # of all the absorbing area


class Fate(IntEnum):
    """As in native/walls.hpp."""

    STAYS = 0
    WILL_BE_CURVED = 1
    MAY_LOSE_ITS_TAG = 2  # it is a narrow strip of its group
    MAY_GO = 3  # it is part of a rod or a crumb, or lines a very narrow gap


@dataclass(frozen=True, eq=False, kw_only=True)
class Allowances:
    """The arrays have an entry for each triangle of the model's soup."""

    detail: float
    hairline: float  # bodies that are nearer than this are made to touch
    distances: Array
    fates: Array
    is_rod: Array
    gap_areas: Array  # by surface group, of the walls of gaps so narrow that they may be closed
    necks: list[Neck]
    mouths: Mouths

    def only(self, triangles: Array) -> "Allowances":
        return replace(
            self, distances=self.distances[triangles], fates=self.fates[triangles], is_rod=self.is_rod[triangles]
        )

    def gap_widths(self, soup: Soup) -> Array:
        """For each point, the widest gap that it may cross to meet another body. The walls of a neck may not."""
        widths = np.full(len(soup.points), self.hairline)
        widths[soup.triangles[self.distances < min(self.hairline, REACH * self.detail)]] = 0
        return widths

    def tightened(self, triangles: Array, share: float) -> "Allowances":
        return replace(
            self,
            hairline=self.hairline if share > _SHARE_THAT_OPENS_GAPS else 0,
            distances=np.where(triangles, share, 1) * self.distances,
            fates=np.where(triangles & (self.fates != Fate.WILL_BE_CURVED), Fate.STAYS, self.fates),
            is_rod=self.is_rod & ~triangles,
        )


def allowances_for(model: Model, detail: float, roles: list[Role], size: float) -> Allowances:
    """`roles` has one for each surface group, and `size` is that of the smallest cells."""
    soup = model.soup
    role = np.array(roles)[model.groups[soup.tags]]
    is_plain = (role == "plain") & ~_is_the_box(model)
    group_widths = _widths_of_groups(soup)
    passages = find_passages(model.survey, max(detail, _USUAL_DETAIL * size))
    passage_widths = passages.widths[: len(soup.tags)]
    is_free = is_plain & np.isinf(passage_widths) & (detail > 0)

    hairline = 0 if model.drawing.normals is not None else min(soup.hairline, detail or np.inf)  # CAD is exact
    lines_a_gap, gap_areas = _gaps(model, max(_NARROWEST_GAP * detail, hairline))
    is_rod = is_free & _rods(model, detail)
    fates = np.where(is_plain & (group_widths < detail), Fate.MAY_LOSE_ITS_TAG, Fate.STAYS)
    fates[is_rod | (is_free & lines_a_gap)] = Fate.MAY_GO
    narrowest = np.minimum(passage_widths, np.where(fates == Fate.STAYS, group_widths, np.inf))
    distances = np.minimum(REACH * detail, _OF_A_WIDTH * narrowest)

    radii = radii_of(model)
    is_round = np.isfinite(radii) & (fates != Fate.MAY_GO) & ((radii > _LEAST_RADIUS * detail) | ~is_free)
    fates[is_round] = Fate.WILL_BE_CURVED
    sags = np.where(is_round, np.minimum(_OF_A_RADIUS * radii, _MOST_SAG * size), 0)
    outlines = _for_round_outlines(model, sags, np.minimum(group_widths, size))
    distances = np.where(is_round, sags, np.maximum(distances, outlines))
    distances[(role == "open") | _is_the_box(model)] = 0

    is_a_small_vent = (role == "driven") & (group_widths < _WIDEST_VENT * size)
    return Allowances(
        detail=detail,
        hairline=hairline,
        distances=distances,
        fates=fates,
        is_rod=is_rod,
        gap_areas=gap_areas,
        necks=passages.necks,
        mouths=_with_outlines(passages.mouths, soup, np.where(is_a_small_vent, 2 * group_widths, np.inf)),
    )


def _for_round_outlines(model: Model, sags: Array, widths: Array) -> Array:
    """How far flat faces must be free to move, so that their round outlines can become chords."""
    at_points = np.zeros(len(model.soup.points))
    np.maximum.at(at_points, model.soup.triangles, sags[:, None])
    beside_round_faces = at_points[model.soup.triangles].max(axis=1)
    if not (solids := model.drawing.solids):
        return beside_round_faces
    # A disc on a flat face borders on nothing round, but its triangles fall short of its area.
    is_short = np.abs(model.drawing.polygons.areas_by_group() / solids.face_areas - 1) > 1e-6
    return np.maximum(beside_round_faces, is_short[model.soup.tags] * _OF_A_ROUND_OUTLINE * widths)


def radii_of(model: Model) -> Array:
    """The exact surface's least radius of curvature at each triangle, where the file has one."""
    drawing = model.drawing
    sources = model.soup.sources
    if drawing.normals is None:
        return np.full(len(sources), np.inf)
    corners = drawing.polygons.points[: drawing.normals.size // 3].reshape(-1, 3, 3)
    spans, turns = (np.roll(each, -1, axis=1) - each for each in (corners, drawing.normals))
    curvatures = np.abs(dot(spans, turns)) / np.maximum(dot(spans, spans), 1e-300)
    curvatures = np.where(np.linalg.norm(turns, axis=2) > 1e-6, curvatures, 0).max(axis=1)
    with np.errstate(divide="ignore"):
        return 1 / np.r_[curvatures, 0][np.minimum(sources, len(curvatures))]


def _is_the_box(model: Model) -> Array:
    names = np.array(model.drawing.polygons.names, object)[model.soup.tags]
    return np.asarray((names == OUTSIDE) | ((names == GROUND) & (OUTSIDE in model.surface_names)))


def _widths_of_groups(soup: Soup) -> Array:
    """For each triangle, twice the area over the outline of the connected piece of its tag: a strip's width."""
    sides = soup.sides
    pieces = soup.joined_along(soup.tags[sides.owners] == soup.tags[sides.owners[sides.firsts]])
    outlines = np.bincount(pieces[sides.owners], lengths_of(soup.points[sides.ends]) * soup.is_border(pieces))
    areas = np.bincount(pieces, soup.areas)
    return np.minimum(2 * areas / np.maximum(outlines, 1e-300), np.sqrt(areas))[pieces]


def _rods(model: Model, detail: float) -> Array:
    """Which triangles are on solids that are thin in two directions. Many together are a screen, and stay."""
    solid = chords(model.survey, in_fluid=False, reach=detail)
    soup = model.soup
    walls = model.survey.walls
    is_rod = (solid.girth <= np.sqrt(2) * detail)[: len(soup.tags)]
    wet_areas = np.bincount(walls.triangles, walls.absorbing_areas, len(solid.across))[: len(soup.tags)]

    # A rod's ends are not thin along their normals, and a plate's corners may seem to be. So a body that is nearly
    # all one or the other is taken to be wholly so, unless it is part of something larger.
    bodies = soup.bodies
    shares = np.bincount(bodies, wet_areas * is_rod) / np.maximum(np.bincount(bodies, wet_areas), 1e-300)
    is_rod |= (shares > 0.6)[bodies]
    by_group = model.by_group(soup.tags, wet_areas * is_rod)
    return is_rod & (by_group < _MOST_IN_RODS * wet_areas.sum())[model.groups[soup.tags]]


def _gaps(model: Model, width: float) -> tuple[Array, Array]:
    """Which triangles face another wall within this width, all over; and each group's area that does."""
    walls = model.survey.walls
    soup = model.survey.soup
    is_in_a_gap = np.isfinite(depths(model.survey, np.arange(len(walls.areas)), True, width)[2])
    in_gaps = np.bincount(walls.triangles, walls.areas * is_in_a_gap, len(soup.tags))
    is_wholly = in_gaps > 0.9 * np.bincount(walls.triangles, walls.absorbing_areas, len(soup.tags))
    return is_wholly[: len(model.soup.tags)], model.by_group(soup.tags, in_gaps)


def _with_outlines(mouths: Mouths, soup: Soup, widths: Array) -> Mouths:
    """A small vent or piston is a mouth too. `widths` are by triangle, and infinite for all else."""
    rows = np.flatnonzero(soup.is_border(soup.tags) & np.isfinite(widths[soup.sides.owners]))
    ends = np.r_[mouths.ends, soup.points[soup.sides.ends[rows]]]
    return Mouths(ends=ends, widths=np.r_[mouths.widths, widths[soup.sides.owners[rows]]])
