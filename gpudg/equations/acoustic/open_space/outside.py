"""What an incident wave and a far field need of the space beyond the mesh, where they are known in closed form."""

import numpy as np

from gpudg.case.signals.waveforms import Signal
from gpudg.discrete.delays import Delays
from gpudg.discrete.problem import NO_WALL
from gpudg.equations.acoustic.model import Model
from gpudg.equations.acoustic.open_space.far_field import FarField, Mirror
from gpudg.equations.acoustic.open_space.incident import Front, PlaneWave
from gpudg.equations.acoustic.open_space.layer import OpenSpace, outside_fluid
from gpudg.equations.acoustic.points import GivenPoint, positions_of
from gpudg.errors import InputError
from gpudg.mesh.faces import OUTER
from gpudg.mesh.flat_sides import SAME_DIRECTION, flat_sides, place_of, unit_normals
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array, Flags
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
    is_along = np.abs(unit_normals(mesh, walls) @ direction) < SAME_DIRECTION
    in_the_way = walls[~(_are_rigid_or_periodic(model, walls) & is_along)]
    fronts = [Front(direction=direction, start=float((mesh.points @ direction)[mesh.corners].min()))]
    for mirror in _mirrors(mesh, model, in_the_way, "Open that side too, or use a point source."):
        if direction @ mirror.normal < SAME_DIRECTION:
            raise InputError(
                f"travels along or away from the ground that faces {position(-mirror.normal + 0.0, 3)}, which goes on "
                "for ever through the open sides. Point `direction` into it; only a rigid or periodic wall may lie "
                "along the wave."
            )
        fronts += [front.mirrored(mirror) for front in fronts]
    farthest = max(float((mesh.points @ front.direction)[mesh.corners].max()) - front.start for front in fronts)
    return PlaneWave(
        signal=signal,
        fronts=fronts,
        speed=speed,
        delays=Delays(longest=farthest / speed, highest_frequency=min(signal.bandwidth() or resolved, 1.5 * resolved)),
    )


def far_field(
    mesh: Mesh, model: Model, space: OpenSpace | None, given: list[GivenPoint], highest_frequency: float
) -> FarField:
    """`model` has no layer yet. Raises InputError."""
    if space is None:
        raise InputError(_NOT_OPEN)
    speed = outside_fluid(mesh, model, space)
    across, thickness, are_of_a_slab = _slab(mesh, model, space.outgoing_walls)
    mirrors = _mirrors(
        mesh, model, space.outgoing_walls[~are_of_a_slab], "Open that side too, or use receivers instead."
    )
    directions = positions_of(given)
    if len(nowhere := np.flatnonzero(~directions.any(axis=1))):
        raise InputError(f"the direction {given[nowhere[0]].name!r} is zero. Give a vector that points the way.")
    directions = _unit(directions)
    if len(askew := np.flatnonzero(np.abs(directions @ across) > SAME_DIRECTION)):
        raise InputError(
            f"this case has two dimensions, and the direction {given[askew[0]].name!r}, "
            f"{position(directions[askew[0]], 3)}, leaves their plane. Leave it out."
        )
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
        thickness=thickness,
    )


def _slab(mesh: Mesh, model: Model, walls: Array) -> tuple[Array, float, Flags]:
    """If the mesh lies between two walls that make it a slice of two dimensions: their normal, the distance between
    them, and which of these faces they are. Otherwise that distance is 0."""
    normals = unit_normals(mesh, walls)
    can_be = _are_rigid_or_periodic(model, walls) & (mesh.neighbours.ravel()[walls] == OUTER)
    for normal in normals[can_be][np.unique(normals[can_be].round(2), axis=0, return_index=True)[1]]:
        cosines = normals @ normal
        are_theirs = np.abs(cosines) > 1 - SAME_DIRECTION**2
        heights = (mesh.points @ normal)[mesh.face_nodes(walls[are_theirs])]
        from_either = np.minimum(heights - heights.min(), heights.max() - heights)
        if (
            (cosines[are_theirs] < 0).any()
            and can_be[are_theirs].all()
            and from_either.max() < SAME_DIRECTION * np.ptp(heights)
        ):
            return normal, float(np.ptp(heights)), are_theirs
    return np.zeros(3), 0.0, np.zeros(len(walls), bool)


def _are_rigid_or_periodic(model: Model, walls: Array) -> Flags:
    is_rigid = (model.reflection.ravel()[walls] == 1) & (model.wall_numbers.ravel()[walls] == NO_WALL)
    return is_rigid | ((model.neighbours.ravel()[walls] != OUTER) & ~model.are_sheets(walls))


def _mirrors(mesh: Mesh, model: Model, walls: Array, remedy: str) -> list[Mirror]:
    need = (
        "needs free space, or up to three flat walls at right angles that are rigid, soft or of a real impedance, "
        "but a wall that goes on through the open sides"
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
