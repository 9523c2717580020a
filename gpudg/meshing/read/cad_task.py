"""Reads a CAD file with the OpenCASCADE that comes with Netgen, and cuts its faces into triangles.

child.py runs this file, with in.npz and out.npz in the working directory. Lengths are those of the shape as it is read.
"""

import os
import sys
from typing import Any

if __name__ == "__main__":
    sys.path[:] = os.environ["GPUDG_PATH"].split(os.pathsep)

import numpy as np

Array = np.ndarray[Any, Any]
BOX_FACE = "<box>"
GROUND_FACE = "<ground>"
FLUID = "fluid"


def tessellate(
    path: Array, inside: Array, around: Array, up: Array, has_ground: Array, fills_bodies: Array
) -> dict[str, Array]:
    """`up` is the number of the vertical axis. With no solid, all the faces are given, and no regions."""
    from netgen import occ

    whole = occ.OCCGeometry(str(path)).shape
    solids = list(whole.solids)
    if not solids:
        return _faces_of(whole) if len(whole.faces) else {"fault": np.array("has no faces. Export its solids.")}

    overlaps: list[tuple[int, int]] = []
    if not around and (not len(inside) or any(_holds(solid, inside) for solid in solids)):
        given_names = [solid.name or "" for solid in solids]  # gluing renames them
        fluid = occ.Glue(solids) if len(solids) > 1 else solids[0]
        owners, overlaps = _owners(list(fluid.solids), solids)
        names = [given_names[owner] for owner in owners]
    elif fluid := _space_between(solids, inside, float(around), int(up) if has_ground else None):
        given_names = [""]
        names = [""]
        if fills_bodies:
            given_names = [*(solid.name or "" for solid in solids), FLUID]
            parts = [*solids, fluid]
            fluid = occ.Glue(parts)
            owners, overlaps = _owners(list(fluid.solids), parts)
            names = [given_names[owner] for owner in owners]
    else:
        fault = "has no solid or closed space at the point inside. Move the point, check `scale`, or use `around`."
        return {"fault": np.array(fault)}
    return _faces_of(fluid) | {
        "volumes": np.array([abs(solid.mass) for solid in fluid.solids]),
        "solid_names": np.array(names),
        "overlaps": np.array([[given_names[each] or f"solid {each + 1}" for each in pair] for pair in overlaps], str),
        "loose_faces": np.array(len(whole.faces) - len(occ.Compound(solids).faces)),
    }


def _holds(solid: Any, point: Array) -> bool:
    from netgen import occ

    return len((occ.Vertex(occ.Pnt(*point)) * solid).vertices) > 0


def _bounds(shape: Any) -> Array:
    """From its triangles, since OpenCASCADE's own box has a margin."""
    corners = _triangles_of(shape)["corners"]
    return np.array([corners.min(axis=(0, 1)), corners.max(axis=(0, 1))])


def _owners(pieces: list[Any], solids: list[Any]) -> tuple[list[int], list[tuple[int, int]]]:
    """The smallest solid that each piece is part of; and the pairs that overlap, with neither inside the other."""
    if len(solids) == 1:
        return [0], []
    boxes = np.array([[[end.x, end.y, end.z] for end in solid.bounding_box] for solid in solids])
    holders = []
    for piece in pieces:
        middle = np.array([piece.center.x, piece.center.y, piece.center.z])
        near = np.flatnonzero(((boxes[:, 0] <= middle) & (middle <= boxes[:, 1])).all(axis=1)).tolist()
        shares = {
            each: sum(abs(part.mass) for part in (piece * solids[each]).solids) / abs(piece.mass) for each in near
        }
        holders.append({each for each in near if shares[each] > 0.5} or {max(near, key=shares.__getitem__)})
    owners = [min(held, key=lambda each: (abs(solids[each].mass), -each)) for held in holders]
    overlaps = {
        (owner, other)
        for owner, held in zip(owners, holders)
        for other in held - {owner}
        if other not in owners or any(owner in each and other not in each for each in holders)
    }
    return owners, sorted(overlaps)


def _space_between(solids: list[Any], inside: Array, around: float, ground_axis: int | None) -> Any:
    from netgen import occ

    ends = [np.array([each.x, each.y, each.z]) for each in occ.Compound(solids).bounding_box]
    margin = around or (ends[1] - ends[0]).max()
    low = ends[0] - margin
    high = ends[1] + margin
    if ground_axis is not None:
        low[ground_axis] = _bounds(occ.Compound(solids))[0, ground_axis]
    spaces = occ.Box(tuple(low), tuple(high))
    spaces.faces.name = BOX_FACE
    if ground_axis is not None:
        spaces.faces.Min((occ.X, occ.Y, occ.Z)[ground_axis]).name = GROUND_FACE
    for solid in solids:
        spaces = spaces - solid
    for space in spaces.solids:
        is_outer = any(face.name == BOX_FACE for face in space.faces)
        if is_outer == bool(around) and (is_outer or _holds(space, inside)):
            return space
    return None


def _triangles_of(shape: Any) -> dict[str, Any]:
    """Netgen gives them out only as they are made ready for drawing: long where a face is straight, and about 14
    degrees round where it is not, with exact normals."""
    drawn = shape._webgui_data()  # noqa: SLF001
    rows = drawn["Bezier_trig_points"]
    tagged = np.array(rows[:3]).reshape(3, -1, 4).transpose(1, 0, 2)
    return {
        "corners": tagged[:, :, :3],
        "faces": tagged[:, 0, 3].astype(int),
        "normals": np.array(rows[3:]).reshape(3, -1, 3).transpose(1, 0, 2),
        "colours": np.array(drawn["colors"]).reshape(-1, 4)[:, :3],
        "faces_of_solids": drawn["solid_face_map"],
    }


def _faces_of(shape: Any) -> dict[str, Array]:
    found = _triangles_of(shape)
    every_face = list(dict.fromkeys(shape.faces))  # one between two solids is listed twice
    regions = np.zeros((len(every_face), 2), int)  # in front and behind; a face points out of its first solid
    for solid, faces in enumerate(found.pop("faces_of_solids"), 1):
        regions[faces, np.where(regions[faces, 1], 0, 1)] = solid
    return found | {
        "regions": regions,
        "face_areas": np.array([abs(face.mass) for face in every_face]),
        "face_names": np.array([face.name or "" for face in every_face]),
    }


if __name__ == "__main__":
    if hasattr(os, "fork"):
        import resource

        seconds = int(np.ceil(float(sys.argv[1])))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (seconds, resource.getrlimit(resource.RLIMIT_CPU)[1]))
    with np.load("in.npz") as given:
        found: dict[str, Any] = tessellate(**given)
    np.savez("out.npz", **found)
