"""The spaces that mended surfaces divide everything into, and which of them is the fluid.

A triangle has a back and a front, which are numbered twice its own number and one more.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, QhullError

from gpudg.bernstein.faces import CUBE_CORNERS
from gpudg.errors import InputError
from gpudg.meshing.nearby import area_vectors, dot, edge_keys, edges_of, first_hit
from gpudg.meshing.planes import Sheets
from gpudg.support.arrays import Array, groups_by
from gpudg.support.text import position

RAY = np.array([0.5257311, 0.3090169, 0.7925365])  # along nothing that anyone would draw
_LEAST_SHARE = 0.3  # of the model's hull; beside open edges, a largest space that is smaller is a piece of furniture


@dataclass(frozen=True, eq=False, kw_only=True)
class Fluid:
    sheets: Sheets  # the triangles that it touches
    is_wet: Array  # (triangles, 2): at the back and at the front
    volume: float

    def holds(self, point: Array) -> bool:
        side = _side_seen(self.sheets, point, 0)
        return side is not None and bool(self.is_wet.ravel()[side])


def find_fluid(sheets: Sheets, inside: Array | None, tolerance: float) -> tuple[Fluid, list[str]]:
    """The space around `inside`, or else the largest. Then any warnings. Raises InputError."""
    spaces, outside = _spaces(sheets, tolerance)
    volumes = np.bincount(spaces, _volumes_of_sides(sheets), minlength=outside + 1)
    volumes[outside] = 0
    warnings = []
    if inside is None:
        chosen = int(volumes.argmax())
        hole = _likeliest_hole(sheets, spaces, outside)
        if volumes[chosen] <= (_LEAST_SHARE if hole is not None else 1e-9) * _hull_volume(sheets):
            raise InputError(_leak_message("encloses no room", hole))
        if (others := np.sort(volumes)[-2]) > _LEAST_SHARE * volumes[chosen]:
            warnings.append(
                f"encloses another large space, of volume {others:.4g}, which is not meshed. "
                "Choose the space with `inside`."
            )
    else:
        # A point on a wall counts as in the larger of the spaces beside it.
        sides = (_side_seen(sheets, inside + tolerance * (2 * corner - 1), 0) for corner in CUBE_CORNERS)
        chosen = max((outside if side is None else int(spaces[side]) for side in sides), key=volumes.__getitem__)
        if 0 < volumes[chosen] < _LEAST_SHARE * volumes.max():
            warnings.append(
                f"the space around {position(inside, 6)} has a volume of {volumes[chosen]:.4g}, and another has "
                f"{volumes.max():.4g}. If that point is inside a solid thing, move it."
            )
        if chosen == outside:
            low, high = sheets.corners().min(axis=(0, 1)), sheets.corners().max(axis=(0, 1))
            if not ((low < inside) & (inside < high)).all():
                raise InputError(
                    f"the point {position(inside, 6)} is outside the model, which spans {position(low, 6)} to "
                    f"{position(high, 6)}. Give a point in the fluid as `inside`, check `scale`, or use `around`."
                )
            raise InputError(
                _leak_message(f"does not enclose {position(inside, 6)}", _likeliest_hole(sheets, spaces, outside))
            )
    is_wet = (spaces == chosen).reshape(-1, 2)
    touched = np.flatnonzero(is_wet.any(axis=1))
    return Fluid(sheets=sheets.only(touched), is_wet=is_wet[touched], volume=float(volumes[chosen])), warnings


def _volumes_of_sides(sheets: Sheets) -> Array:
    """Summed over the sides that bound a space, they give its volume."""
    corners = sheets.corners() - sheets.corners().mean(axis=(0, 1))
    behind = dot(area_vectors(corners), corners[:, 0]) / 3
    return np.column_stack([behind, -behind]).ravel()


def _side_seen(sheets: Sheets, point: Array, beyond: float) -> int | None:
    corners = sheets.corners()
    hit = first_hit(point, RAY, corners, beyond)
    return None if hit is None else 2 * hit + int(area_vectors(corners[[hit]])[0] @ RAY < 0)


def _spaces(sheets: Sheets, tolerance: float) -> tuple[Array, int]:
    """The space of each side, and the number of the one outside everything."""
    count, shells = _components(2 * len(sheets.triangles), _facing_sides(sheets))
    volumes, heights = np.bincount(shells, _volumes_of_sides(sheets)), sheets.points @ RAY
    # A shell that bounds no volume is an island, and lies in the space that is seen from its top.
    links = []
    for sides in groups_by([shells], within=np.arange(len(shells))):
        if volumes[shells[sides[0]]] < tolerance**3:
            own_points = sheets.triangles[sides // 2].ravel()
            seen = _side_seen(sheets, sheets.points[own_points[heights[own_points].argmax()]], 1e-3 * tolerance)
            links.append([shells[sides[0]], count if seen is None else shells[seen]])
    spaces = _components(count + 1, np.array(links, int).reshape(-1, 2))[1]
    return spaces[shells], int(spaces[count])


def _facing_sides(sheets: Sheets) -> Array:
    """Pairs of sides that face each other around an edge."""
    edges, owners = edges_of(sheets.triangles).reshape(-1, 2), np.repeat(np.arange(len(sheets.triangles)), 3)
    is_forward = edges[:, 0] < edges[:, 1]
    along = np.diff(sheets.points[np.sort(edges)], axis=1)[:, 0]
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    inward = np.cross(sheets.normals[sheets.planes[owners]], along) * np.where(is_forward, 1, -1)[:, None]
    zero = np.cross(along, np.eye(3)[np.abs(along).argmin(axis=1)])
    angles = np.arctan2(dot(inward, np.cross(along, zero)), dot(inward, zero))

    around = np.lexsort((angles, edge_keys(edges)))
    keys = edge_keys(edges)[around]
    following = np.arange(1, len(keys) + 1)
    is_last = np.r_[keys[1:] != keys[:-1], True]
    following[is_last] = np.searchsorted(keys, keys[is_last])
    ahead = 2 * owners + is_forward  # the side that faces the way that the angle rises
    return np.column_stack([ahead[around], ahead[around[following]] ^ 1])


def _components(count: int, pairs: Array) -> tuple[int, Array]:
    return connected_components(coo_array((np.ones(len(pairs)), pairs.T), shape=(count, count)), directed=False)


def _hull_volume(sheets: Sheets) -> float:
    try:
        return float(ConvexHull(sheets.points[np.unique(sheets.triangles)]).volume)
    except QhullError:  # it is flat
        return 0.0


def _likeliest_hole(sheets: Sheets, spaces: Array, outside: int) -> Array | None:
    """The ends of its edges. A screen has free edges too, but they do not close, or belong to a small sheet."""
    edges, owners = edges_of(sheets.triangles).reshape(-1, 2), np.repeat(np.arange(len(sheets.triangles)), 3)
    _, firsts, numbers, counts = np.unique(edge_keys(edges), return_index=True, return_inverse=True, return_counts=True)
    free = np.flatnonzero((counts[numbers] == 1) & (spaces[2 * owners] == outside))
    if not len(free):
        return None
    surfaces = _components(
        len(sheets.triangles), np.column_stack([owners, owners[firsts[numbers]]])[counts[numbers] == 2]
    )[1]
    surface_areas = np.bincount(surfaces, sheets.areas())[surfaces[owners[free]]]
    chains = _components(len(sheets.points), edges[free])[1][edges[free, 0]]

    def likelihood(rows: Array) -> tuple[float, bool]:
        return surface_areas[rows].max(), not (np.bincount(edges[free[rows]].ravel()) % 2).any()

    return sheets.points[edges[free[max(groups_by([chains], within=free), key=likelihood)]]].reshape(-1, 3)


def _leak_message(fault: str, hole: Array | None) -> str:
    otherwise = "For the space outside a body, use `around`."
    if hole is None:
        return (
            f"{fault}. Close any open door or window with a face, or give a point in the fluid as `inside`. {otherwise}"
        )
    low, high = hole.min(axis=0), hole.max(axis=0)
    return (
        f"{fault}: it has a hole at {position((low + high) / 2, 4)}, which spans {position(low, 4)} to "
        f"{position(high, 4)}. Close it with a face. {otherwise}"
    )
