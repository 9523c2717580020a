"""Sources and receivers that are placed where they are damped, cancelled or cut off."""

from collections.abc import Iterator

import numpy as np

from gpudg.bernstein.shapes import reference
from gpudg.discrete.problem import NO_WALL
from gpudg.equations.acoustic.build import Setup
from gpudg.equations.acoustic.media.materials import sponge_depths
from gpudg.mesh.connect import connected_pieces
from gpudg.mesh.faces import OUTER, face_of
from gpudg.mesh.flat_sides import unit_normals
from gpudg.support.arrays import Array, distinct
from gpudg.support.text import listing

_ON_THE_WALL = 1e-3  # of the cell's size
_WHOLE = 0.999  # a reflection this near 1 or -1
_NOTICEABLE = 0.05  # of a source's strength


def sponge_warnings(setup: Setup) -> Iterator[str]:
    sponge = setup.case.sponge
    if sponge is None:
        return
    for labels, positions in (
        (setup.source_keys(), setup.source_positions()),
        (setup.receiver_keys(), setup.facts.receiver_positions),
    ):
        depths = np.max([sponge_depths(setup.mesh, sponge, side, positions) for side in sponge.sides], axis=0)
        if len(inside := np.flatnonzero(depths > 1e-6)):
            yield (
                f"{listing([labels[number] for number in inside])}: lies in the sponge, up to "
                f"{depths.max() * sponge.thickness:.3g} m deep, where the sound is damped. Move it out, make the "
                "sponge thinner, or enlarge the mesh."
            )


def cancelled_source_warnings(setup: Setup) -> Iterator[str]:
    """Of a source on it, a soft wall cancels all but a dipole across it, and a rigid wall cancels just that."""
    model = setup.mesh_model
    sources = setup.mesh_model.sources
    weights = model.source_weights(np.arange(len(sources)))
    reflections = np.where(model.wall_numbers == NO_WALL, model.reflection, 0)[sources.cells]
    reflections[(model.neighbours[sources.cells] != OUTER) | model.is_solid(sources.cells)[:, None]] = 0
    on_soft_wall, on_rigid_wall = np.zeros((2, len(sources)), bool)
    for shape in distinct(model.shapes[sources.cells]).tolist():
        for face in reference(shape).faces:
            on_face = np.abs((sources.coordinates - face.corners[0]) @ face.normal) < _ON_THE_WALL
            rows = np.flatnonzero(on_face & (model.shapes[sources.cells] == shape))
            normals = unit_normals(setup.mesh, face_of(sources.cells[rows], np.array(face.side)))
            across = np.abs((weights[rows, 1:4] * normals).sum(axis=1))
            on_soft_wall[rows] |= (reflections[rows, face.side] < -_WHOLE) & (across < 1 - _NOTICEABLE)
            on_rigid_wall[rows] |= (reflections[rows, face.side] > _WHOLE) & (across > _NOTICEABLE)

    def named(is_chosen: Array) -> str:
        return listing([list(setup.signals)[number] for number in distinct(sources.numbers[is_chosen])])

    if on_soft_wall.any():
        yield (
            f"{named(on_soft_wall)}: lies on a soft wall, which cancels it, so all that is heard is the mesh's error. "
            "Move it off the wall, or make the wall move with `type: velocity`."
        )
    if on_rigid_wall.any():
        yield (
            f"{named(on_rigid_wall)}: lies on a rigid wall, which cancels the part of its dipole that points across "
            "the wall. A dipole along the wall's normal is silent, and a cardioid becomes a monopole. Move it off the "
            "wall, or turn its axis along it."
        )


def unreached_warnings(setup: Setup, initial_sizes: Array) -> Iterator[str]:
    """`initial_sizes` is the initial field's size in each cell."""
    model = setup.mesh_model
    receivers = setup.mesh_model.receivers
    moving_walls = [number for number, wall in enumerate(model.walls) if wall.signal is not None]
    sounding = np.isin(model.wall_numbers, moving_walls).any(axis=1) | (initial_sizes > 1e-12 * initial_sizes.max())
    sounding[model.sources.cells] = True
    if setup.case.incident:
        sounding |= setup.model.envelope[: len(model)].any(axis=1)
    if not len(receivers) or not sounding.any():
        return
    pieces = connected_pieces(model.neighbours)
    reached = np.isin(pieces[receivers.cells], pieces[sounding])
    unreached = np.setdiff1d(receivers.numbers, receivers.numbers[reached])
    if len(unreached):
        keys = setup.receiver_keys()
        yield (
            f"{listing([keys[number] for number in unreached])}: lies in a piece of the mesh that no source reaches, "
            "so it will record silence. Move it, or open the walls and gaps that cut that piece off."
        )
