"""Narrow ways between two roomy parts of the fluid. Each is a resonator, however narrow, so it must stay as it is."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

from gpudg.meshing.mend.survey import Survey
from gpudg.meshing.native.library import NONE
from gpudg.meshing.native.surface import Surface
from gpudg.meshing.native.tets import SOLID, Faces
from gpudg.meshing.nearby import areas_of, components
from gpudg.support.arrays import Array, groups_by

WIDEST_NECK = 6  # in details
_CLEARANCES = (3, 2, 1, 1 / 2, 1 / 4, 1 / 8)  # likewise: a way that leaves no more than this on each side is narrow
_ROOMY = 1.5  # times that clearance, somewhere in a chamber
_LEAST_VOLUME = 2  # of a chamber, in cubes of the detail
_MOST_OPENING = 0.15  # the necks' area, over the chamber's volume to the power of 2/3
_STOPS = np.array([1 / 3, 2 / 3])  # on the way from a face to a tet's middle


@dataclass(frozen=True, eq=False, kw_only=True)
class Neck:
    place: Array
    width: float
    volume: float  # of the smaller chamber
    cross_section: Array  # (n, 3, 3) triangles that span it


def find_necks(survey: Survey, detail: float) -> list[Neck]:
    spaces = survey.spaces
    is_fluid = survey.tet_regions != SOLID
    is_open = (spaces.triangles == NONE) | spaces.sealed.is_ribbon[spaces.triangles]
    is_open |= survey.tet_regions[spaces.faces.fronts] != survey.tet_regions[spaces.faces.backs]
    faces = spaces.faces[is_open & is_fluid[spaces.faces.fronts] & is_fluid[spaces.faces.backs]]
    walls = Surface(survey.walls.corners[~survey.walls.is_wet.all(axis=1) | survey.walls.is_sheet])
    corners = spaces.arrays.points[faces.corners]
    room, ways = _clearances(spaces.arrays.centres(), corners.mean(axis=1), faces, walls, WIDEST_NECK * detail)
    volumes = spaces.arrays.volumes() * is_fluid

    necks: list[Neck] = []
    for clearance in detail * np.array(_CLEARANCES):
        parts = components(len(room), faces.fronts[ways > clearance], faces.backs[ways > clearance])
        is_chamber = np.bincount(parts, room > _ROOMY * clearance) > 0
        is_chamber &= np.bincount(parts, volumes) > _LEAST_VOLUME * detail**3
        if is_chamber.sum() < 2:
            continue
        # Every other tet goes with the chamber that is easiest to reach, so chambers meet where the way is narrowest.
        graph = coo_array(
            (np.maximum(ways, 1e-6 * detail) ** -3.0, (faces.fronts, faces.backs)), shape=(len(room),) * 2
        )
        starts = np.flatnonzero(is_chamber[parts])
        nearest = dijkstra(graph.tocsr(), False, starts, return_predecessors=True, min_only=True)[2]
        chambers = np.where(nearest >= 0, parts[np.maximum(nearest, 0)], parts)
        for neck in _necks_between(chambers, faces, corners, ways, volumes):
            if all(np.linalg.norm(neck.place - other.place) > 2 * max(detail, neck.width) for other in necks):
                necks.append(neck)
    return necks


def _clearances(centres: Array, middles: Array, faces: Faces, walls: Surface, reach: float) -> tuple[Array, Array]:
    """The distance from the walls of each tet's middle, and the least on the way through each face."""
    room = np.minimum(walls.nearest(centres, reach).distances, reach)
    ways = np.minimum.reduce([room[faces.fronts], room[faces.backs], walls.nearest(middles, reach).distances])
    for tets in (faces.fronts, faces.backs):
        rows = np.flatnonzero(ways > min(_CLEARANCES) * reach / WIDEST_NECK)
        for share in _STOPS:
            stops = middles[rows] + share * (centres[tets[rows]] - middles[rows])
            ways[rows] = np.minimum(ways[rows], walls.nearest(stops, reach).distances)
    return room, ways


def _necks_between(chambers: Array, faces: Faces, corners: Array, ways: Array, volumes: Array) -> list[Neck]:
    sizes = np.bincount(chambers, volumes)
    front = chambers[faces.fronts]
    back = chambers[faces.backs]
    between = np.flatnonzero(front != back)
    smaller = np.where(sizes[front] < sizes[back], front, back)[between]
    necks = []
    for rows in groups_by([smaller], within=between):
        own = between[rows]
        volume = float(sizes[smaller[rows[0]]])
        areas = areas_of(corners[own])
        # The faces zigzag across the neck, so its own area is taken from their widths.
        opening = float(np.minimum(areas, 4 * ways[own] * np.sqrt(areas)).sum())
        if opening < _MOST_OPENING * volume ** (2 / 3):
            place = np.average(corners[own].mean(axis=1), axis=0, weights=areas)
            width = max(2 * float(ways[own].max()), 1e-3 * np.sqrt(opening))
            necks.append(Neck(place=place, width=width, volume=volume, cross_section=corners[own]))
    return necks
