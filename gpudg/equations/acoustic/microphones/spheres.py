"""Sizing each ambisonic receiver's sphere to its surroundings, and placing its probes."""

from dataclasses import dataclass

import numpy as np

from gpudg.case.problems import Problems
from gpudg.discrete.entries import Points
from gpudg.discrete.problem import NO_WALL
from gpudg.equations.acoustic.model import Model
from gpudg.equations.acoustic.points import GivenPoint, field_weights
from gpudg.errors import InputError
from gpudg.mesh.distance import distance_to_faces
from gpudg.mesh.faces import OUTER, cell_of
from gpudg.mesh.locate import locate
from gpudg.mesh.mesh import Mesh
from gpudg.results.microphones import Microphone, sphere_rule
from gpudg.support.arrays import Array

# By order, the sphere's radius times a wavenumber:
_WANTED_SIZE = {2: 2.0, 3: 3.0}  # at the sound's highest frequency
_LEAST_SIZE = {2: 1.0, 3: 2.0}  # at the resolved frequency, so that the mesh's error does not drown the order
_LOWEST_SIZE = {2: 0.1, 3: 0.42}  # at the lower end of the order's band
_HIGHEST_SIZE = 4.0  # at its upper end, where the probes start to alias
_ACCURATE_SHARE = 0.75  # of the resolved frequency; the field at one point is less exact than a travelling wave's speed
_SIGNAL_REACH = 1.25  # times its bandwidth
_SHARE_OF_WAY_TO_WALL = 0.9
_SHARE_OF_WAY_TO_SOURCE = 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Surroundings:
    """What sets the size of a sphere."""

    mesh: Mesh
    model: Model  # of the mesh's cells alone
    source_positions: Array
    resolved_frequency: float
    bandwidth: float  # of the signals; 0 with none


def place_microphones(
    receivers: list[GivenPoint], around: Surroundings, problems: Problems
) -> tuple[dict[str, Microphone], Points]:
    """With the probes of all the receivers, and after them those of the spheres."""
    microphones = {}
    probes = around.model.receivers
    count = len(receivers)
    for number, receiver in enumerate(receivers):
        if not receiver.ambisonics:
            continue
        cell = int(probes.cells[probes.numbers == number][0])
        try:
            microphone = microphones[receiver.name] = _microphone(receiver, cell, around)
            if microphone.radius:
                probes = probes.followed_by(_probes(receiver, microphone.radius, count, around.mesh))
                count += microphone.probe_count
        except InputError as error:
            problems.add(receiver.key, str(error))
    return microphones, probes


def pickups_of(receivers: list[GivenPoint], model: Model, problems: Problems) -> dict[int, Array]:
    """For each directional receiver, by its number: what it multiplies the pressure and the velocity by."""
    found = {}
    for number, receiver in enumerate(receivers):
        if receiver.directivity:
            cells = model.receivers.cells[model.receivers.numbers == number]
            impedances = model.impedance(cells)
            if not model.is_plain(cells).all() or np.ptp(impedances):
                problems.add(receiver.key, "`directivity` needs one plain fluid round the receiver. Move it into one.")
            # The air moves away from where a sound comes from.
            found[number] = np.array(field_weights(receiver.directivity)) * np.r_[1, np.full(3, -impedances[0])]
    return found


def _microphone(receiver: GivenPoint, cell: int, around: Surroundings) -> Microphone:
    model = around.model
    order = receiver.ambisonics
    if not model.is_plain()[cell]:
        raise InputError("`ambisonics` needs a plain fluid, but the material here is solid, porous, lossy or varying.")
    speed = float(model.speed[cell])
    highest = _ACCURATE_SHARE * around.resolved_frequency
    radius = 0.0
    bands = [(0.0, highest)]
    if order > 1:
        radius = _radius(receiver, speed, around)
        per_size = speed / (2 * np.pi * radius)
        bands += [(_LOWEST_SIZE[n] * per_size, min(_HIGHEST_SIZE * per_size, highest)) for n in range(2, order + 1)]
    return Microphone(
        order=order,
        radius=radius,
        bands=bands,
        speed=speed,
        impedance=speed * float(model.density[cell]),
        damping=float(model.damping[cell]),
    )


def _radius(receiver: GivenPoint, speed: float, around: Surroundings) -> float:
    """The sphere must hold one fluid and no source."""
    order = receiver.ambisonics
    centre = np.array(receiver.position)
    resolved = around.resolved_frequency
    top = min(_SIGNAL_REACH * around.bandwidth or resolved, resolved)
    wanted = _WANTED_SIZE[order] * speed / (2 * np.pi * top)
    least = max(_LEAST_SIZE[order] / resolved, 2 * _LOWEST_SIZE[order] / top) * speed / (2 * np.pi)
    to_wall = distance_to_faces(around.mesh, _fluid_boundaries(around), centre)
    to_source = float(np.linalg.norm(around.source_positions - centre, axis=1).min(initial=np.inf))
    for distance, share, thing in (
        (to_wall, _SHARE_OF_WAY_TO_WALL, "a wall, the mesh's edge or another material"),
        (to_source, _SHARE_OF_WAY_TO_SOURCE, "a source"),
    ):
        if share * distance < least:
            raise InputError(
                f"is {distance:.3g} m from {thing}, and order {order} needs {least / share:.3g} m. Move it away, "
                "lower `ambisonics`, or solve for higher frequencies."
            )
        wanted = min(wanted, share * distance)
    return wanted


def _fluid_boundaries(around: Surroundings) -> Array:
    model = around.model
    across = cell_of(np.maximum(model.neighbours, 0))
    differs = (model.speed[across] != model.speed[:, None]) | (model.density[across] != model.density[:, None])
    differs |= ~model.is_plain(across) | (model.wall_numbers != NO_WALL)
    is_outer = (model.neighbours == OUTER) | (around.mesh.neighbours == OUTER)
    return np.flatnonzero(is_outer | (differs & (model.neighbours >= 0)))


def _probes(receiver: GivenPoint, radius: float, first_number: int, mesh: Mesh) -> Points:
    positions = np.array(receiver.position) + radius * sphere_rule()[0]
    hits = locate(mesh.geometry(slice(None)), mesh.shapes, positions)
    if len(hits.missing(len(positions))):
        raise InputError(f"needs {radius:.3g} m all round it, which a curved wall cuts into. Move it away.")
    return Points(
        numbers=first_number + hits.points, cells=hits.cells, coordinates=hits.coordinates, shares=hits.shares()
    )
