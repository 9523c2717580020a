"""What an incident wave and a far field need of the space beyond the mesh, where they are known in closed form."""

import numpy as np

from gpudg.case.signals.waveforms import Signal
from gpudg.discrete.delays import Delays
from gpudg.discrete.problem import NO_WALL
from gpudg.equations.acoustic.model import Model
from gpudg.equations.acoustic.open_space.far_field import FarField, Mirror
from gpudg.equations.acoustic.open_space.incident import PlaneWave
from gpudg.equations.acoustic.open_space.layer import OpenSpace, outside_fluid
from gpudg.equations.acoustic.points import GivenPoint, positions_of
from gpudg.errors import InputError
from gpudg.mesh.faces import OUTER
from gpudg.mesh.flat_sides import SAME_DIRECTION, flat_sides, place_of, unit_normals
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array
from gpudg.support.text import position

_NOT_OPEN = "needs `open` boundaries. Mesh the fluid out to a box, and open its sides."


def plane_wave(
    mesh: Mesh, model: Model, space: OpenSpace | None, direction: Array, signal: Signal, resolved: float
) -> PlaneWave:
    """`model` has no layer yet. Raises InputError."""
    if space is None:
        raise InputError(f"{_NOT_OPEN} To send a plane wave along a duct, use a `port`.")
    speed = outside_fluid(mesh, model, space)
    walls = space.outgoing_walls
    direction = _unit(direction)
    is_rigid = (model.reflection.ravel()[walls] == 1) & (model.wall_numbers.ravel()[walls] == NO_WALL)
    is_periodic = model.neighbours.ravel()[walls] != OUTER
    is_along = np.abs(unit_normals(mesh, walls) @ direction) < SAME_DIRECTION
    if len(in_the_way := walls[~((is_rigid | is_periodic) & is_along)]):
        raise InputError(
            f"needs free space, but the wall at {place_of(mesh, in_the_way[0])} goes on for ever through the open "
            "sides. Only a rigid or periodic wall that lies along the wave may do that. Open that side too, or use a "
            "point source."
        )
    heights = (mesh.points @ direction)[mesh.corners]
    return PlaneWave(
        signal=signal,
        direction=direction,
        speed=speed,
        start=float(heights.min()),
        delays=Delays(
            longest=float(np.ptp(heights)) / speed,
            highest_frequency=min(signal.bandwidth() or resolved, 1.5 * resolved),
        ),
    )


def far_field(
    mesh: Mesh, model: Model, space: OpenSpace | None, given: list[GivenPoint], highest_frequency: float
) -> FarField:
    """`model` has no layer yet. Raises InputError."""
    if space is None:
        raise InputError(_NOT_OPEN)
    speed = outside_fluid(mesh, model, space)
    mirrors = _mirrors(mesh, model, space.outgoing_walls)
    directions = positions_of(given)
    if len(nowhere := np.flatnonzero(~directions.any(axis=1))):
        raise InputError(f"the direction {given[nowhere[0]].name!r} is zero. Give a vector that points the way.")
    directions = _unit(directions)
    for mirror in mirrors:
        if len(behind := np.flatnonzero(directions @ mirror.normal > SAME_DIRECTION)):
            raise InputError(
                f"the direction {given[behind[0]].name!r}, {position(directions[behind[0]], 3)}, points into the "
                "ground or baffle. Leave it out."
            )
    return FarField(
        names=[point.name for point in given],
        directions=directions,
        speed=speed,
        highest_frequency=highest_frequency,
        mirrors=mirrors,
        side_normals=np.array([side.normal for side in space.sides]),
        side_corners=[mesh.points[np.unique(mesh.face_nodes(side.faces))] for side in space.sides],
    )


def _mirrors(mesh: Mesh, model: Model, walls: Array) -> list[Mirror]:
    need = (
        "needs free space, or up to three flat walls at right angles that are rigid, soft or of a real impedance, "
        "but a wall that goes on through the open sides"
    )
    remedy = "Open that side too, or use receivers instead."
    normals = unit_normals(mesh, walls)
    if len(walls) and (normals @ normals[0] < SAME_DIRECTION - 1).any() and np.linalg.matrix_rank(normals, 1e-3) == 1:
        raise InputError(
            f"is for three dimensions, but this case has two: its sound stays between the wall at "
            f"{place_of(mesh, walls[0])} and the one that faces it. Put receivers on a circle instead."
        )
    is_plain = (model.wall_numbers.ravel()[walls] == NO_WALL) & (model.neighbours.ravel()[walls] == OUTER)
    if len(others := walls[~is_plain | (mesh.neighbours.ravel()[walls] != OUTER)]):
        raise InputError(f"{need} is of another kind, at {place_of(mesh, others[0])}. {remedy}")
    try:
        planes = flat_sides(mesh, walls, may_have_curved_edges=True)
    except InputError as error:
        raise InputError(f"{need} {error}. {remedy}") from None
    mirrors: list[Mirror] = []
    for plane in planes:
        reflections = model.reflection.ravel()[plane.faces]
        place = place_of(mesh, plane.faces[0])
        if any(abs(plane.normal @ mirror.normal) > SAME_DIRECTION for mirror in mirrors):
            raise InputError(f"{need} is not at right angles to another, at {place}. {remedy}")
        if np.ptp(reflections) > 1e-9:
            raise InputError(f"{need} is not the same all round, at {place}. {remedy}")
        mirrors.append(Mirror(normal=plane.normal, offset=plane.offset, reflection=float(reflections[0])))
    return mirrors


def _unit(vectors: Array) -> Array:
    vectors = vectors / np.abs(vectors).max(axis=-1, keepdims=True)
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
