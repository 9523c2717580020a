"""Which of the spaces that a model makes is the fluid. It is found on a coarse mesh, which follows every face."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import ConvexHull, QhullError

from gpudg.bernstein.faces import CUBE_CORNERS
from gpudg.errors import InputError
from gpudg.meshing.mend.cracks import sealed
from gpudg.meshing.mend.holes import leak_message
from gpudg.meshing.mend.soup import Soup
from gpudg.meshing.mend.spaces import Spaces, TangledRibbonsError, WetWalls, cut_into_spaces
from gpudg.meshing.native.library import NONE
from gpudg.meshing.native.tets import SOLID
from gpudg.meshing.nearby import area_vectors, areas_of, dot, largest_of_each
from gpudg.meshing.volume.grid import even_grid
from gpudg.support.arrays import Array
from gpudg.support.text import position

FLUID = 1  # the region, where there is only one
_CUBES = 600
_MOST_CUBES_IN_A_ROW = 200
_MARGINS = np.array([[1.113, 1.371, 1.237], [1.297, 1.159, 1.419]])  # in cubes; uneven, so that walls miss the planes
_LEAST_SHARE = 0.3  # of the model's hull; beside open edges, a largest space that is smaller is a piece of furniture
_THINNEST_KEPT_GAP = 0.25  # of the cracks' width, behind a sheet that stands off a wall


@dataclass(frozen=True, eq=False, kw_only=True)
class Survey:
    spaces: Spaces
    crack_width: float  # the widest that were closed
    regions: Array  # of each space: SOLID, or a fluid's number from 1
    warnings: list[str]

    @cached_property
    def tet_regions(self) -> Array:
        return self.regions[self.spaces.numbers]

    @cached_property
    def walls(self) -> WetWalls:
        return self.spaces.wet_walls(self.tet_regions)

    @property
    def soup(self) -> Soup:
        return self.spaces.sealed.soup

    def volumes(self) -> Array:
        """Of each fluid."""
        return np.bincount(self.regions, self.spaces.volumes)[FLUID:]

    def regions_at(self, places: Array) -> Array:
        return np.where(self.spaces.grid.holds(places), self.tet_regions[self.spaces.tets_at(places)], SOLID)


def survey(soup: Soup, crack_width: float, inside: Array | None, stated_regions: Array | None = None) -> Survey:
    """The fluid is the space around `inside`, or else the largest. A CAD file has `stated_regions` instead, in front
    of each polygon and behind it. Raises InputError."""
    low = soup.points.min(axis=0)
    high = soup.points.max(axis=0)
    size = max(np.cbrt(np.maximum(high - low, (high - low).max() / 10).prod() / _CUBES), 3 * crack_width)
    size = max(size, (high - low).max() / _MOST_CUBES_IN_A_ROW)
    grid = even_grid(low - size * _MARGINS[0], high + size * _MARGINS[1], size)
    with_ribbons = sealed(soup, crack_width)
    may_give_up = crack_width > soup.hairline and bool(with_ribbons.is_ribbon.any())
    try:
        spaces = cut_into_spaces(with_ribbons, grid, np.ones(grid.shape, bool), may_give_up)
    except TangledRibbonsError:
        return survey(soup, max(crack_width / 2, soup.hairline), inside, stated_regions)
    if stated_regions is not None:
        return Survey(spaces=spaces, crack_width=crack_width, regions=_by_vote(spaces, stated_regions), warnings=[])

    outside = int(spaces.numbers[spaces.arrays.is_on_rim.argmax()])
    volumes = np.where(np.arange(len(spaces.volumes)) == outside, 0, spaces.volumes)
    chosen, warnings = _largest(spaces, volumes) if inside is None else _around(inside, spaces, volumes)
    reopened, closure_warnings = _behind_ribbons(spaces, chosen, outside, crack_width)
    regions = np.full(len(volumes), SOLID)
    regions[[chosen, *reopened]] = FLUID
    return Survey(spaces=spaces, crack_width=crack_width, regions=regions, warnings=warnings + closure_warnings)


def _largest(spaces: Spaces, volumes: Array) -> tuple[int, list[str]]:
    chosen = int(volumes.argmax())
    least_share = _LEAST_SHARE if len(spaces.sealed.rims) else 1e-9
    if volumes[chosen] <= least_share * _hull_volume(spaces.sealed.soup):
        message, is_a_hole = leak_message("encloses no room", spaces, None, volumes[chosen])
        if is_a_hole or volumes[chosen] <= 1e-3 * least_share * _hull_volume(spaces.sealed.soup):
            raise InputError(message)
    if (second := np.sort(np.r_[0, volumes])[-2]) > _LEAST_SHARE * volumes[chosen]:
        return chosen, [
            f"encloses another large space, of volume {second:.4g}, which is not meshed. Choose the space with "
            "`inside`."
        ]
    return chosen, []


def _around(inside: Array, spaces: Spaces, volumes: Array) -> tuple[int, list[str]]:
    soup = spaces.sealed.soup
    # A point on a wall counts as in the larger of the spaces beside it.
    places = inside + soup.hairline * (2 * CUBE_CORNERS - 1)
    beside = spaces.numbers[spaces.tets_at(places)]
    chosen = int(beside[volumes[beside].argmax()])
    if not volumes[chosen]:
        low = soup.points.min(axis=0)
        high = soup.points.max(axis=0)
        if not ((low < inside) & (inside < high)).all():
            raise InputError(
                f"the point {position(inside, 6)} is outside the model, which spans {position(low, 6)} to "
                f"{position(high, 6)}. Give a point in the fluid as `inside`, check `scale`, or use `around`."
            )
        raise InputError(leak_message(f"does not enclose {position(inside, 6)}", spaces, inside, 0)[0])
    if volumes[chosen] < _LEAST_SHARE * volumes.max():
        return chosen, [
            f"the space around {position(inside, 6)} has a volume of {volumes[chosen]:.4g}, and another has "
            f"{volumes.max():.4g}. If that point is inside a solid thing, move it."
        ]
    return chosen, []


def _behind_ribbons(spaces: Spaces, fluid: int, outside: int, width: float) -> tuple[list[int], list[str]]:
    """Of the spaces that closing cracks has cut off, the flat ones, which stay open; and warnings of the roomy ones."""
    is_wall = spaces.triangles != NONE
    walls = spaces.faces[is_wall]
    corners = spaces.arrays.points[walls.corners]
    pairs = np.column_stack([spaces.numbers[walls.fronts], spaces.numbers[walls.backs]])
    surfaces = np.bincount(pairs.ravel(), np.repeat(areas_of(corners), 2), len(spaces.volumes))
    thicknesses = 2 * spaces.volumes / np.maximum(surfaces, 1e-300)

    is_ribbon = spaces.sealed.is_ribbon[spaces.triangles[is_wall]]
    openings = np.flatnonzero(is_ribbon & ((pairs == fluid).sum(axis=1) == 1) & (pairs != outside).all(axis=1))
    cut_off = pairs[openings].sum(axis=1) - fluid
    is_roomy = (thicknesses > width) | (spaces.volumes > 0.05 * surfaces**1.5)
    is_roomy &= spaces.volumes > 8 * width**3
    is_roomy[outside] = True
    leads_on = np.zeros(len(thicknesses), bool)
    for near, far in (pairs[is_ribbon].T, pairs[is_ribbon].T[::-1]):
        leads_on[near[is_roomy[far] & (far != fluid)]] = True

    reopened = []
    warnings = []
    for row in largest_of_each(cut_off, areas_of(corners[openings])).tolist():
        space = int(cut_off[row])
        if is_roomy[space]:
            warnings.append(
                f"an opening at {position(corners[openings[row]].mean(axis=0), 4)} is narrower than {width:.3g}, and "
                f"was closed as a crack. It leads to a space of volume {spaces.volumes[space]:.3g}. If it is the neck "
                "of a resonator, set `detail` to less than its width, or draw the wall with a thickness."
            )
        elif thicknesses[space] > max(_THINNEST_KEPT_GAP * width, spaces.sealed.soup.hairline) and not leads_on[space]:
            reopened.append(space)
    return reopened, warnings


def _by_vote(spaces: Spaces, stated: Array) -> Array:
    """Each space takes the region that most of its walls' area says it is."""
    soup = spaces.sealed.soup
    is_drawn = (spaces.triangles != NONE) & ~spaces.sealed.is_ribbon[spaces.triangles]
    faces = spaces.faces[is_drawn]
    triangles = spaces.triangles[is_drawn]
    facing = dot(area_vectors(spaces.arrays.points[faces.corners]), soup.normals[triangles])
    said = np.where(facing[:, None] > 0, stated[soup.sources[triangles]], stated[soup.sources[triangles], ::-1])
    voters = spaces.numbers[np.column_stack([faces.fronts, faces.backs])]
    shape = (len(spaces.volumes), stated.max() + 1)
    return (
        coo_array((np.repeat(np.abs(facing), 2), (voters.ravel(), said.ravel())), shape=shape).toarray().argmax(axis=1)
    )


def _hull_volume(soup: Soup) -> float:
    try:
        return float(ConvexHull(soup.points).volume)
    except QhullError:  # it is flat
        return 0.0
