"""Solids whose numbers look wrong, or that are dear for being thin."""

from collections.abc import Iterator

import numpy as np

from gpudg.case.media.schema import Solid
from gpudg.equations.acoustic.build import Setup
from gpudg.equations.acoustic.media.substances import Substance
from gpudg.mesh.faces import OUTER, cell_of, face_of

_SOFTEST = ((300, 1e3), (1500, 1e6))  # Young's modulus, of any solid that is denser than each of these
_THIN = 0.05  # of the shortest S wave


def solid_warnings(setup: Setup) -> Iterator[str]:
    for name, entry in (setup.case.materials or {}).items():
        if not (isinstance(entry, Solid) and entry.youngs_modulus and isinstance(entry.density, float)):
            continue
        if any(entry.density > density and entry.youngs_modulus < modulus for density, modulus in _SOFTEST):
            yield (
                f"materials.{name}.youngs_modulus: {entry.youngs_modulus:g} Pa is softer than any solid of that "
                "density. If it is in GPa or MPa, give it in Pa."
            )
    for substance in setup.materials.substances:
        if substance.is_solid and len(setup.materials.cells_of(substance)):
            yield from _thinness(setup, substance)


def _thinness(setup: Setup, substance: Substance) -> Iterator[str]:
    model = setup.mesh_model
    assert model.shear_reflection is not None
    cells = setup.materials.cells_of(substance)
    beyond = model.neighbours[cells]
    is_exposed = (beyond == OUTER) | ((beyond >= 0) & ~model.is_solid(cell_of(beyond)))
    is_a_mirror = (model.reflection[cells] == 1) & (model.shear_reflection[cells] == -1)
    is_exposed &= (np.abs(model.shear_reflection[cells]) == 1) & ~is_a_mirror
    rows, sides = np.nonzero(is_exposed)
    frequency = setup.highest_frequency() or setup.facts.resolved_frequency
    if not len(rows):
        return
    thickness = 2 * setup.mesh.volumes[cells].sum() / setup.mesh.area(face_of(cells[rows], sides))
    shear_speed = float(np.median(model.shear_speed[cells]))
    if thickness > _THIN * shear_speed / frequency:
        return
    # Bending waves, by Kirchhoff's theory.
    along_it = 2 * shear_speed * np.sqrt(1 - (shear_speed / np.median(model.speed[cells])) ** 2)
    bending = np.sqrt(2 * np.pi * along_it * thickness / (np.sqrt(12) * frequency))
    yield (
        f"materials.{substance.name}: is a thin plate, about {thickness:.3g} m thick, where its S waves are "
        f"{shear_speed / frequency:.3g} m long. Its cells must take about {shear_speed / frequency / thickness:.0f} "
        "times more steps than those waves need, so it may cost more than all the rest. Flat hexes or prisms are "
        f"cheapest, if they resolve its bending waves of {bending:.3g} m. If only its mass matters, make it a `sheet` "
        f"of {thickness * np.median(model.density[cells]):.3g} kg/m²."
    )
