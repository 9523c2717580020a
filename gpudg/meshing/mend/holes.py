"""Finding the hole that a room leaks through. A screen has free edges too, but covering those closes nothing."""

import numpy as np

from gpudg.meshing.mend.spaces import Spaces
from gpudg.meshing.native.library import NONE
from gpudg.meshing.native.surface import Surface
from gpudg.meshing.nearby import areas_of, components, lengths_of
from gpudg.support.arrays import Array, groups_by
from gpudg.support.text import position


def leak_message(fault: str, spaces: Spaces, inside: Array | None, enclosed: float) -> tuple[str, bool]:
    """With whether a hole was found. `enclosed` is the largest volume that is closed already."""
    otherwise = "For the space outside a body, use `around`."
    holes = _holes(spaces, inside, enclosed)
    if not holes:
        remedy = "Close any open door or window with a face, or give a point in the fluid as `inside`."
        return f"{fault}. {remedy} {otherwise}", False
    rim = holes[0].round(6 - int(np.log10(np.abs(holes[0]).max())))
    low = rim.min(axis=0)
    high = rim.max(axis=0)
    others = f" There are {len(holes) - 1} more." if len(holes) > 1 else ""
    return (
        f"{fault}: it has a hole at {position((low + high) / 2, 4)}, which spans {position(low, 4)} to "
        f"{position(high, 4)}. Close it with a face, or set `detail` to more than its width.{others} {otherwise}"
    ), True


def _holes(spaces: Spaces, inside: Array | None, enclosed: float) -> list[Array]:
    """The (n, 3) points on the rim of each, the largest first."""
    soup = spaces.sealed.soup
    rims = spaces.sealed.rims
    if not len(rims):
        return []
    chains = components(len(soup.points), *rims.T)[rims[:, 0]]
    members = groups_by([chains], within=chains)
    loops = [rims[rows] for rows in members]
    lids = [_lid(soup.points, loop) for loop in loops]
    owners = np.repeat(np.arange(len(lids)), list(map(len, lids)))

    # The spaces are found again as if each rim had its lid.
    faces = spaces.faces[spaces.triangles == NONE]
    centres = spaces.arrays.centres()
    middles = spaces.arrays.points[faces.corners].mean(axis=1)
    surface = Surface(np.concatenate(lids))
    slack = soup.hairline
    hits = [surface.first_hits(middles, centres[tets], slack)[0] for tets in (faces.fronts, faces.backs)]
    hit = np.max([*hits, surface.nearest(middles, slack).triangles], axis=0)
    numbers = components(len(centres), faces.fronts[hit == NONE], faces.backs[hit == NONE])
    volumes = np.bincount(numbers, spaces.arrays.volumes())
    volumes[numbers[spaces.arrays.is_on_rim]] = 0
    room = int(volumes.argmax() if inside is None else numbers[spaces.tets_at(inside[None])[0]])

    if volumes[room] > 1.001 * enclosed:
        parts_the_room = (hit != NONE) & ((numbers[faces.fronts] == room) != (numbers[faces.backs] == room))
        beyond = np.where(numbers[faces.fronts] == room, faces.backs, faces.fronts)
        leads_out = parts_the_room & (volumes[numbers[beyond]] == 0)
        bounding = leads_out if leads_out.any() else parts_the_room
        areas = areas_of(spaces.arrays.points[faces.corners[bounding]])
        lid_areas = np.bincount(owners[hit[bounding]], areas, len(loops))
        found = [number for number in np.argsort(-lid_areas).tolist() if lid_areas[number] > 0]
    elif enclosed:
        found = []
    else:  # a rim may be too crooked for its lid, so the longest is the best guess
        found = [int(np.argmax([lengths_of(soup.points[loop]).sum() for loop in loops]))]
    return [spaces.sealed.open_parts[members[number]].reshape(-1, 3) for number in found]


def _lid(points: Array, loop: Array) -> Array:
    """A fan of triangles over (n, 2) edges. Loose ends, as where a rim stands on a floor, are joined."""
    numbers, counts = np.unique(loop, return_counts=True)
    loose = numbers[counts % 2 == 1]
    edges = np.concatenate([loop, np.column_stack([loose, np.roll(loose, 1)])])
    hub = np.broadcast_to(points[numbers].mean(axis=0), (len(edges), 1, 3))
    return np.concatenate([points[edges], hub], axis=1)
