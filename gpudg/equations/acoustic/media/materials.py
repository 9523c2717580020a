"""Each cell's density, sound speed and damping, the sponge's included."""

from dataclasses import dataclass

import numpy as np

from gpudg.case.groups import Assignment, find_members
from gpudg.case.problems import Problems
from gpudg.case.schema import AIR, Case, Sponge
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array


@dataclass(frozen=True, eq=False)
class Materials:
    """The arrays have one entry a cell."""

    names: list[str]  # of the case's entries
    entry: Array  # which of those the cell has
    density: Array
    speed: Array
    own_damping: Array
    sponge_damping: Array


def assign_materials(case: Case, mesh: Mesh, problems: Problems) -> Materials:
    entries = case.materials or {"default": AIR}
    assignment = Assignment(mesh, "materials", entries, problems)
    for name in entries:
        cells = None if name == "default" else find_members(mesh, 3, name, ("materials", name), problems)
        if cells is not None:
            assignment.claim(name, cells)
    assignment.fill(np.arange(len(mesh)))
    table = np.array([(material.density, material.speed, material.damping) for material in entries.values()])
    density, speed, damping = table.T[:, assignment.entry]
    profile = _sponge_profile(case.sponge, mesh, problems) if case.sponge else 0.0
    return Materials(
        names=list(entries),
        entry=assignment.entry,
        density=density,
        speed=speed,
        own_damping=damping,
        sponge_damping=speed * profile,
    )


def sponge_depths(mesh: Mesh, sponge: Sponge, side: str, points: Array) -> Array:
    """How far (n, 3) points lie in the sponge on one side: 0 at its inner face, and 1 at the mesh's bound."""
    axis = "xyz".index(side[0])
    low, high = mesh.bounds()
    from_bound = high[axis] - points[:, axis] if side.endswith("max") else points[:, axis] - low[axis]
    return 1 - from_bound / sponge.thickness


def _sponge_profile(sponge: Sponge, mesh: Mesh, problems: Problems) -> Array:
    """Damping over sound speed: it rises as the depth squared, and is averaged over each cell's depth."""
    profile = np.zeros(len(mesh))
    for side in dict.fromkeys(sponge.sides):
        depths = sponge_depths(mesh, sponge, side, mesh.points)[mesh.corners]
        if depths.min() >= 0:
            across = np.ptp(depths) * sponge.thickness
            problems.add(("sponge", "thickness"), f"fills the mesh, which is {across:g} across. Reduce it.")
        near = depths.min(axis=1)
        far = depths.max(axis=1)
        profile += (np.maximum(far, 0) ** 3 - np.maximum(near, 0) ** 3) / np.maximum(far - near, 1e-300)
    # There and back, a wave decays by exp(-2 thickness * the profile's mean).
    return profile * -np.log(sponge.reflection) / (2 * sponge.thickness)
