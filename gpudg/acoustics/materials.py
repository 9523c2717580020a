"""Each cell's density, sound speed and damping, the sponge's included."""

import numpy as np

from gpudg._arrays import Array
from gpudg.acoustics.groups import Assignment, find_members
from gpudg.case.problems import Problems
from gpudg.case.schema import Case, Material, Sponge
from gpudg.mesh.mesh import Mesh


def assign_materials(case: Case, mesh: Mesh, problems: Problems) -> tuple[Array, Array, Array]:
    entries = case.materials or {"default": Material(density=1.2, speed=343)}
    assignment = Assignment(mesh, "materials", entries, problems)
    for name in entries:
        if name != "default" and (cells := find_members(mesh, 3, name, ("materials", name), problems)) is not None:
            assignment.claim(name, cells)
    assignment.fill(np.arange(len(mesh)))
    density, speed, damping = np.array([(m.density, m.speed, m.damping) for m in entries.values()]).T[
        :, assignment.entry
    ]
    if case.sponge:
        damping = damping + speed * _sponge_profile(case.sponge, mesh, problems)
    return density, speed, damping


def _sponge_profile(sponge: Sponge, mesh: Mesh, problems: Problems) -> Array:
    """Damping over sound speed: it rises as the depth squared, and is averaged over each cell's depth."""
    profile = np.zeros(len(mesh))
    for side in dict.fromkeys(sponge.sides):
        along = mesh.points[:, "xyz".index(side[0])][mesh.corners] * (1 if side.endswith("max") else -1)
        if sponge.thickness >= np.ptp(along):
            problems.add(("sponge", "thickness"), f"fills the mesh, which is {np.ptp(along):g} across. Reduce it.")
        depth = 1 - (along.max() - along) / sponge.thickness
        near, far = depth.min(axis=1), depth.max(axis=1)
        profile += (np.maximum(far, 0) ** 3 - np.maximum(near, 0) ** 3) / np.maximum(far - near, 1e-300)
    # There and back, a wave decays by exp(-2 thickness * the profile's mean).
    return profile * -np.log(sponge.reflection) / (2 * sponge.thickness)
