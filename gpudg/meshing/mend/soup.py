"""A model as triangles, which may still cross, overlap and leave gaps, and how they join along their edges."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpudg.errors import InputError
from gpudg.meshing.mend.facets import triangles_of
from gpudg.meshing.native.surface import Surface
from gpudg.meshing.nearby import (
    area_vectors,
    areas_of,
    components,
    dot,
    edge_keys,
    edges_of,
    largest_of_each,
    lengths_of,
    unit,
    weld,
)
from gpudg.meshing.read.polygons import Polygons
from gpudg.meshing.read.triangulate import TangleError
from gpudg.support.arrays import Array
from gpudg.support.text import position

# Each is a share of the model's diagonal, or in a finely faceted model, of its usual edge.
_TOLERANCE = 1e-5
_TOLERANCE_OF_AN_EDGE = 0.01
_HAIRLINE = 5e-4
_HAIRLINE_OF_AN_EDGE = 0.1


@dataclass(frozen=True, eq=False, kw_only=True)
class Sides:
    """The sides of all the triangles, three rows for each."""

    ends: Array  # (sides, 2) point numbers
    owners: Array  # the triangle
    inward: Array  # (sides, 3): the unit vector from it into the triangle
    edges: Array  # a number that it shares with the sides that have the same ends
    firsts: Array  # the first of those sides
    is_paired: Array  # whether there are just two of them
    is_free: Array  # whether the surface ends there


@dataclass(frozen=True, eq=False, kw_only=True)
class Soup:
    """Where triangles lie on each other, the earlier one wins."""

    points: Array
    triangles: Array  # (triangles, 3)
    tags: Array  # in the polygons' names
    sources: Array  # the polygon that each is part of, or NONE for one that closes a crack
    tolerance: float  # places that are nearer than this are one
    hairline: float  # cracks that are narrower than this are closed, whatever the detail

    @cached_property
    def corners(self) -> Array:
        return self.points[self.triangles]

    @cached_property
    def areas(self) -> Array:
        return areas_of(self.corners)

    @cached_property
    def normals(self) -> Array:
        return unit(area_vectors(self.corners))

    @cached_property
    def bodies(self) -> Array:
        """For each triangle, a number that it shares with all that are joined to it."""
        return self.joined_along(np.ones(3 * len(self.triangles), bool))

    @cached_property
    def surface(self) -> Surface:
        return Surface(self.corners)

    @cached_property
    def sides(self) -> Sides:
        ends = edges_of(self.triangles).reshape(-1, 2)
        owners = np.repeat(np.arange(len(self.triangles)), 3)
        inward = unit(np.cross(self.normals[owners], self.points[ends[:, 1]] - self.points[ends[:, 0]]))
        _, firsts, edges, counts = np.unique(
            edge_keys(ends), return_index=True, return_inverse=True, return_counts=True
        )
        # A face that is drawn twice ends where each copy does.
        goes_on = dot(inward, inward[firsts[edges]]) < 1 - 1e-12
        return Sides(
            ends=ends,
            owners=owners,
            inward=inward,
            edges=edges,
            firsts=firsts[edges],
            is_paired=counts[edges] == 2,
            is_free=np.bincount(edges, goes_on)[edges] == 0,
        )

    @cached_property
    def patches(self) -> Array:
        """For each triangle, a number that it shares with its neighbours of the same tag in the same plane."""
        own = self.sides.owners
        other = self.sides.owners[self.sides.firsts]
        larger = np.where(self.areas[own] > self.areas[other], own, other)
        is_flat = self.sides.is_paired & ~self.sides.is_free & (self.tags[own] == self.tags[other])
        is_flat &= self._heights(own + other - larger, larger) < self.tolerance / 2
        is_flat &= dot(self.sides.inward, self.sides.inward[self.sides.firsts]) < 0
        patches = self.joined_along(is_flat)

        # Tiny facets of a round surface may each be nearly in the plane of the next.
        every = np.arange(len(patches))
        is_off = self._heights(every, largest_of_each(patches, self.areas)[patches]) > self.tolerance
        return self.joined_along(is_flat & (np.bincount(patches, is_off) == 0)[patches[own]])

    def joined_along(self, is_joint: Array) -> Array:
        """Numbers the pieces that the triangles make when they hold together at these (sides,) alone."""
        sides = self.sides
        return components(len(self.triangles), sides.owners[is_joint], sides.owners[sides.firsts[is_joint]])

    def is_border(self, pieces: Array) -> Array:
        """For each side, whether its edge bounds one of these pieces, which are given by triangle."""
        sides = self.sides
        differs = pieces[sides.owners] != pieces[sides.owners[sides.firsts]]
        return ~sides.is_paired | sides.is_free | (np.bincount(sides.edges, differs) > 0)[sides.edges]

    def only(self, rows: Array) -> "Soup":
        return replace(self, triangles=self.triangles[rows], tags=self.tags[rows], sources=self.sources[rows])

    def with_area(self) -> Array:
        """Which triangles have any."""
        longest = lengths_of(self.points[edges_of(self.triangles).reshape(-1, 2)]).reshape(-1, 3).max(axis=1)
        return self.areas > 1e-7 * self.tolerance * longest

    def _heights(self, triangles: Array, bases: Array) -> Array:
        """How far each triangle reaches from the plane of its base."""
        offsets = self.corners[triangles] - self.corners[bases, :1]
        return np.abs(dot(offsets, self.normals[bases, None])).max(axis=1)


def soup_of(polygons: Polygons) -> Soup:
    """Raises InputError."""
    tolerance, hairline = _tolerances(polygons)
    try:
        places, sources = triangles_of(polygons, tolerance)
    except TangleError as error:
        raise InputError(f"a polygon at {position(error.place, 4)} crosses itself. Draw it again.") from None
    # Corners that become one take the place that the largest face gave them.
    largest_first = np.argsort(-np.linalg.norm(polygons.area_vectors(), axis=1)[sources], kind="stable")
    places = places[largest_first]
    sources = sources[largest_first]
    soup = Soup(
        points=polygons.points[polygons.corners[places.ravel()]],
        triangles=np.arange(places.size).reshape(-1, 3),
        tags=polygons.groups[sources],
        sources=sources,
        tolerance=tolerance,
        hairline=hairline,
    )
    soup = _welded(soup, np.arange(len(soup.points)), tolerance)
    # Only free edges are drawn together from further off. Bodies that are closed already stay as they are.
    soup = _welded(soup, np.unique(soup.sides.ends[soup.sides.is_free]), hairline)

    # The smallest face comes first, and of equal ones the last to be drawn.
    patch_areas = np.bincount(soup.patches, soup.areas)[soup.patches]
    return soup.only(np.lexsort((-soup.sources, np.log(patch_areas).round(6))))


def _tolerances(polygons: Polygons) -> tuple[float, float]:
    low, high = polygons.bounds()
    first_edges = lengths_of(polygons.points[polygons.corners[polygons.starts[:, None] + [0, 1]]])
    if not polygons.area_vectors().any() or not first_edges.any():
        raise InputError("has no face with any area. Export the model again.")
    diagonal = float(np.linalg.norm(high - low))
    edge = float(np.median(first_edges[first_edges > 0]))
    tolerance = min(_TOLERANCE * diagonal, _TOLERANCE_OF_AN_EDGE * edge)
    return tolerance, min(_HAIRLINE * diagonal, _HAIRLINE_OF_AN_EDGE * edge)


def _welded(soup: Soup, points: Array, distance: float) -> Soup:
    """These points become one where they are within that distance."""
    new_numbers = np.arange(len(soup.points))
    if len(points):
        new_numbers[points] = points[weld(soup.points[points], distance)]
    used, triangles = np.unique(new_numbers[soup.triangles], return_inverse=True)
    soup = replace(soup, points=soup.points[used], triangles=triangles.reshape(-1, 3))
    if not soup.with_area().any():
        raise InputError("has no face with any area. Export the model again.")
    return soup.only(soup.with_area())
