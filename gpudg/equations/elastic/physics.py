"""A solid in NumPy, as kernels/elastic/physics.cuh has it."""

import numpy as np

from gpudg.discrete.kinds import Field
from gpudg.equations.cells.physics import Parts, Physics
from gpudg.support.arrays import Floats

STRESS = Field("stress", 6)  # as results have it: xx, yy, zz, xy, xz and yz, with tension positive
STRESS_PARTS = [0, 4, 5, 6, 7, 8]  # the state's components that hold it: p, and then the deviator
# From those to minus the stress. Its columns are at right angles, as tensors.
_FROM_PARTS = np.eye(6)
_FROM_PARTS[:3, :3] = [[1, 1, 1], [1, -1, 1], [1, 0, -2]]
_IN_THE_TENSOR = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])


def stress_of(state: Floats) -> Floats:
    """From (..., 9) to (..., 6)."""
    return -state[..., STRESS_PARTS] @ _FROM_PARTS.T


def parts_of(stress: Floats) -> Floats:
    """The reverse: from (..., 6) to the STRESS_PARTS."""
    return -stress @ np.linalg.inv(_FROM_PARTS).T


def bulk_moduli(shear_speeds: Floats) -> Floats:
    """Over that of P waves, from the speeds of S waves over theirs."""
    return 1 - 4 / 3 * shear_speeds**2


class _Elastic(Physics):
    folder = "elastic"
    fields = (Field("pressure"), Field("velocity", 3), Field("deviator", 5))
    scalars = np.array([1, 2, 3])
    vectors = -stress_of(np.eye(9)).T[_IN_THE_TENSOR]

    def geometry_sizes(self, faces: int, is_curved: bool) -> dict[str, int]:
        return {
            "shear_speed": 1,  # these three are over those of P waves
            "bulk_modulus": 1,
            "shear_modulus": 1,
            "shear_couplings": faces,
            "is_wet": faces,
            "flat_normals": 3 * faces * is_curved,
        }

    def compliances(self, shear_speeds: Floats) -> Floats:
        found = (self.vectors**2).sum(axis=(0, 1)) / (2 * shear_speeds[:, None] ** 2)
        found[:, 0] = 1 / bulk_moduli(shear_speeds)
        found[:, self.scalars] = 1
        return found

    def outgoing(self, parts: Parts, face: int, normal: Floats, scalars: Floats, flows: Floats) -> Floats:
        waves = _times_impedance(parts, normal, scalars) + flows
        waves[:, 0] = np.where(parts["is_wet"][:, [face]], (waves * normal).sum(axis=1), waves[:, 0])
        return waves

    def jumps(
        self, parts: Parts, face: int, normal: Floats, arriving: Floats, scalars: Floats, flows: Floats
    ) -> tuple[Floats, Floats]:
        is_wet, along, across = (
            parts[name][:, face, None, None] for name in ("is_wet", "couplings", "shear_couplings")
        )
        both = _times_impedance(parts, normal, scalars) + flows + np.where(is_wet, -arriving[:, :1] * normal, arriving)
        jumps = _scaled(both, normal, along, across) - scalars
        return jumps, _times_impedance(parts, normal, jumps)


def _scaled(vectors: Floats, normal: Floats, along: Floats | float, across: Floats) -> Floats:
    return across * vectors + (along - across) * (vectors * normal).sum(axis=1, keepdims=True) * normal


def _times_impedance(parts: Parts, normal: Floats, velocities: Floats) -> Floats:
    return _scaled(velocities, normal, 1, parts["shear_speed"][:, :, None])


ELASTIC = _Elastic()
