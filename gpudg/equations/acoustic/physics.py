"""A fluid in NumPy, as kernels/acoustic/physics.cuh has it."""

import numpy as np

from gpudg.discrete.kinds import Field
from gpudg.equations.cells.physics import Parts, Physics
from gpudg.support.arrays import Floats


class _Acoustic(Physics):
    folder = "acoustic"
    fields = (Field("pressure"), Field("velocity", 3))  # the state has Z times the velocity
    scalars = np.array([0])
    vectors = np.eye(4)[None, 1:]

    def geometry_sizes(self, faces: int, is_curved: bool) -> dict[str, int]:
        return {}

    def compliances(self, shear_speeds: Floats) -> Floats:
        return np.ones((len(shear_speeds), self.components))

    def outgoing(self, parts: Parts, face: int, normal: Floats, scalars: Floats, flows: Floats) -> Floats:
        return scalars + flows

    def jumps(
        self, parts: Parts, face: int, normal: Floats, arriving: Floats, scalars: Floats, flows: Floats
    ) -> tuple[Floats, Floats]:
        jump = parts["couplings"][:, face, None, None] * (arriving - scalars - flows) + flows
        return jump, jump


ACOUSTIC = _Acoustic()
