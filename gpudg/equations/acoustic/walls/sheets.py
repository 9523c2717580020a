"""Interior surfaces that let sound through: the pressure across one is (resistance + s mass) times the flow."""

import numpy as np

from gpudg.case import schema
from gpudg.case.groups import find_members
from gpudg.case.signals.band import Band
from gpudg.case.walls.reflection import Wall
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Indices

_NEGLIGIBLE_MASS = 0.005  # its reactance at the band's top, over all the resistance that the flow meets


def sheet_wall(entry: schema.Sheet, own: float, other: float, band: Band) -> Wall:
    """For the side whose impedance is `own`.

    The flow is the difference of the two outgoing waves over (own + other + resistance + s mass), and it takes twice
    `own` times itself from the wave that returns.
    """
    resistance = own + other + entry.resistance
    if 2 * np.pi * band.high * entry.mass < _NEGLIGIBLE_MASS * resistance:  # its pole would only shorten the step
        return Wall(-2 * own / resistance, is_sheet=True)
    pole = complex(-resistance / entry.mass)
    return Wall(0.0, poles=(pole,), residues=(complex(-2 * own / entry.mass),), is_sheet=True)


def sheet_faces(case: schema.Case, mesh: Mesh) -> Indices:
    names = [name for name, entry in (case.boundaries or {}).items() if isinstance(entry, schema.Sheet)]
    groups = [find_members(mesh, 2, name, (), case.new_problems()) for name in names]  # faults are reported later
    return np.concatenate([np.zeros(0, int), *(each for each in groups if each is not None)])
