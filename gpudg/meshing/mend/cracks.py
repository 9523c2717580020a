"""Closing cracks: a ribbon runs from each free edge to any other surface that is close by, and a little through it.

A ribbon counts as a wall only where it parts the fluid from something else, so one too many does no harm.
"""

from dataclasses import dataclass, replace

import numpy as np

from gpudg.meshing.mend.soup import Soup
from gpudg.meshing.native.library import NONE
from gpudg.meshing.nearby import dot, edge_keys, lengths_of, unit, weld
from gpudg.support.arrays import Array, ranges

_OVERSHOOT = 2.2  # times the gap, which is enough to seal a corner between two of the ribbon's ribs
_GENTLE = 0.8  # the cosine of a bend
_MOST_RIBS = 2_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Sealed:
    soup: Soup  # with the ribbons after all the drawn triangles
    outline: Array  # (n, 2) points: the edges at which it bends, ends or changes its tag
    rims: Array  # (n, 2) points: the free edges that still meet nothing, in some part
    open_parts: Array  # (n, 2, 3): the ends of that part of each

    @property
    def is_ribbon(self) -> Array:
        return self.soup.sources == NONE


@dataclass(frozen=True, eq=False, kw_only=True)
class _Ribs:
    """Places along the free edges, each edge's in order."""

    edges: Array
    corners: Array  # (ribs, 2): the rim's point that comes just before it, and the one just after, or else NONE
    places: Array
    along: Array  # the edge's direction
    gaps: Array  # (ribs, 3) to the other surface; zero if it touches, or if there is none
    is_open: Array  # whether there is none
    is_seam: Array  # whether the same flat face goes on there


def sealed(soup: Soup, width: float) -> Sealed:
    """With the cracks up to this wide closed."""
    sides = soup.sides
    free = np.flatnonzero(sides.is_free & (sides.firsts == np.arange(len(sides.firsts))))
    ribs = _ribs(soup, free, width)
    whole = _with_ribbons(soup, ribs, soup.tags[sides.owners[free]])

    seams = sides.ends[free[np.bincount(ribs.edges, ~ribs.is_seam, len(free)) == 0]]
    borders = whole.sides.ends[whole.is_border(whole.patches) & (whole.sides.firsts == np.arange(3 * len(whole.tags)))]
    open_ribs = np.flatnonzero(ribs.is_open)
    rims, firsts, counts = np.unique(ribs.edges[open_ribs], return_index=True, return_counts=True)
    outermost = open_ribs[np.column_stack([firsts, firsts + counts - 1])]
    return Sealed(
        soup=whole,
        outline=borders[~np.isin(edge_keys(borders), edge_keys(seams))],
        rims=sides.ends[free[rims]],
        open_parts=ribs.places[outermost] + [[-0.5], [0.5]] * ribs.along[outermost],
    )


def _ribs(soup: Soup, free: Array, width: float) -> _Ribs:
    ends = soup.points[soup.sides.ends[free]]
    lengths = lengths_of(ends)
    counts = np.maximum(np.ceil(lengths / max(width, lengths.sum() / _MOST_RIBS)), 3).astype(int)
    edges = np.repeat(np.arange(len(free)), counts)
    shares = (ranges(np.zeros(len(free), int), counts) + 0.5) / counts[edges]
    spans = ends[edges, 1] - ends[edges, 0]
    places = ends[edges, 0] + shares[:, None] * spans
    near = soup.surface.across_gaps(places, unit(spans), -soup.sides.inward[free[edges]], width, soup.tolerance)

    is_open = near.triangles == NONE
    touches = near.distances <= soup.tolerance
    owners = soup.sides.owners[free[edges]]
    is_parallel = np.abs(dot(soup.normals[owners], soup.normals[near.triangles])) > 1 - 1e-9
    return _Ribs(
        edges=edges,
        corners=np.where(
            np.column_stack([shares, 1 - shares]) * counts[edges, None] < 1, soup.sides.ends[free[edges]], NONE
        ),
        places=places,
        along=spans / counts[edges, None],
        gaps=np.where((is_open | touches)[:, None], 0, near.places - places),
        is_open=is_open,
        is_seam=touches & is_parallel & (soup.tags[owners] == soup.tags[near.triangles]),
    )


def _with_ribbons(soup: Soup, ribs: _Ribs, edge_tags: Array) -> Soup:
    rows = np.flatnonzero(ribs.gaps.any(axis=1))
    if not len(rows):
        return soup
    places = ribs.places[rows]
    edges = ribs.edges[rows]
    along = ribs.along[rows]
    reaches = _OVERSHOOT * ribs.gaps[rows] + 3 * soup.tolerance * unit(ribs.gaps[rows])
    goes_on = (np.diff(rows) == 1) & (np.diff(edges) == 0)
    is_first = np.r_[True, ~goes_on]
    is_last = np.r_[~goes_on, True]

    # A straight stretch of a crack needs ribs only at its ends.
    bends = np.roll(reaches, 1, axis=0) - 2 * reaches + np.roll(reaches, -1, axis=0)
    kept = np.flatnonzero(is_first | is_last | (np.linalg.norm(bends, axis=1) > 1e-3 * soup.tolerance))
    starts = kept[:-1][~is_last[kept[:-1]]]
    stops = kept[1:][~is_last[kept[:-1]]]
    ends = np.r_[np.flatnonzero(is_first), np.flatnonzero(is_last)]
    is_a_last = np.arange(len(ends)) >= is_first.sum()
    onward = np.where(is_a_last[:, None], 1, -1) * along[ends]
    tips, tip_reaches = _tips(soup, ribs.corners[rows[ends], 1 * is_a_last], places[ends], onward, reaches[ends])

    bases = np.stack([places[np.r_[starts, ends]], np.r_[places[stops], tips]], axis=1)
    tops = bases + np.stack([reaches[np.r_[starts, ends]], np.r_[reaches[stops], tip_reaches]], axis=1)
    quads = np.concatenate([bases, tops[:, ::-1]], axis=1)
    corners = quads[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3)
    used, numbers = np.unique(weld(corners, 1e-3 * soup.tolerance), return_inverse=True)

    whole = replace(
        soup,
        points=np.concatenate([soup.points, corners[used]]),
        triangles=np.concatenate([soup.triangles, len(soup.points) + numbers.reshape(-1, 3)]),
        tags=np.r_[soup.tags, np.repeat(edge_tags[edges[np.r_[starts, ends]]], 2)],
        sources=np.r_[soup.sources, np.full(2 * len(quads), NONE)],
    )
    return whole.only(whole.with_area() | (whole.sources != NONE))


def _tips(soup: Soup, corners: Array, places: Array, onward: Array, reaches: Array) -> tuple[Array, Array]:
    """Where ribbons end beyond these last ribs, and their reaches there.

    Two that meet at a gentle bend in the rim share its point. Any other goes on to where its next rib would be, and
    then round any corner. Round a finely drawn rim, hundreds of those would all cross each other.
    """
    _, meetings, counts = np.unique(corners, return_inverse=True, return_counts=True)
    rows = np.arange(len(corners))
    is_a_pair = (counts[meetings] == 2) & (corners != NONE)
    others = np.where(is_a_pair, np.bincount(meetings, rows).astype(int)[meetings] - rows, rows)
    is_gentle = is_a_pair & (dot(unit(onward), unit(onward[others])) < -_GENTLE)
    is_gentle &= dot(unit(reaches), unit(reaches[others])) > _GENTLE
    beyond = places + onward + np.linalg.norm(reaches, axis=1, keepdims=True) * unit(onward)
    return (
        np.where(is_gentle[:, None], soup.points[corners], beyond),
        np.where(is_gentle[:, None], (reaches + reaches[others]) / 2, reaches),
    )
