"""What happens at a solid's faces, besides the reflection of P waves, which is a fluid's."""

import numpy as np

from gpudg.case import schema
from gpudg.errors import InputError
from gpudg.mesh.faces import cell_of
from gpudg.support.arrays import Flags, Floats, Indices

_SHEAR_REFLECTIONS = {"rigid": 1.0, "free": -1.0, "soft": -1.0, "sliding": -1.0, "pressure": -1.0, "open": 0.0}


def shear_reflection(entry: schema.Boundary, ratios: Floats) -> Floats | float:
    """Of S waves at a wall. `ratios` is the solid's own impedance over that of its waves. Raises InputError."""
    if entry.type == "absorbing":
        return (ratios - 1) / (ratios + 1)
    if isinstance(entry, schema.ImpedanceWall) and entry.impedance:  # it stands for a fluid, which has no shear
        return -1.0
    if entry.type not in _SHEAR_REFLECTIONS:
        raise InputError(
            f"is a wall of type {entry.type}, which is for fluids, but it touches a solid. A solid's sides may be "
            "free, rigid, sliding, absorbing, open, periodic, of a real impedance, or loaded by a `pressure`."
        )
    return _SHEAR_REFLECTIONS[entry.type]


def join_solids(neighbours: Indices, shear_impedance: Floats, reflection: Floats, is_wet: Flags) -> None:
    """Sets the last two, which have an entry a face, wherever there is a solid on either side."""
    inner = np.flatnonzero(neighbours >= 0)
    here = shear_impedance[cell_of(inner)]
    there = shear_impedance[cell_of(neighbours[inner])]
    reflection[inner] = np.divide(there - here, there + here, out=np.zeros_like(here), where=here > 0)
    is_wet[inner] = (here > 0) != (there > 0)
