"""Sources and receivers that are placed where they are damped, cancelled or cut off."""

from collections.abc import Iterator

import numpy as np

from gpudg.acoustics.build import Setup
from gpudg.acoustics.materials import sponge_depths
from gpudg.bernstein.shapes import reference
from gpudg.discrete.problem import NO_WALL
from gpudg.mesh.connect import connected_pieces
from gpudg.mesh.faces import OUTER
from gpudg.support.arrays import Array, distinct
from gpudg.support.text import listing

_ON_THE_WALL = 1e-3  # of the cell's size
_SOFT = -0.999  # a reflection this near -1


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


def soft_wall_warnings(setup: Setup) -> Iterator[str]:
    model, sources = setup.mesh_model, setup.mesh_model.sources
    is_soft = (model.neighbours[sources.cells] == OUTER) & (model.wall_numbers[sources.cells] == NO_WALL)
    is_soft &= model.reflection[sources.cells] < _SOFT
    on_soft_wall = np.zeros(len(sources), bool)
    for shape in distinct(model.shapes[sources.cells]).tolist():
        for face in reference(shape).faces:
            on_face = np.abs((sources.coordinates - face.corners[0]) @ face.normal) < _ON_THE_WALL
            on_soft_wall |= on_face & is_soft[:, face.side] & (model.shapes[sources.cells] == shape)
    if on_soft_wall.any():
        keys = list(setup.signals)
        yield (
            f"{listing([keys[number] for number in distinct(sources.numbers[on_soft_wall])])}: lies on a soft wall, "
            "which cancels it, so all that is heard is the mesh's error. Move it off the wall, or make the wall move "
            "with `type: velocity`."
        )


def unreached_warnings(setup: Setup, initial_sizes: Array) -> Iterator[str]:
    """`initial_sizes` is the initial field's size in each cell."""
    model, receivers = setup.mesh_model, setup.mesh_model.receivers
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
