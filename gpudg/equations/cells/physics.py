"""What tells a fluid's cells from a solid's. kernels/waves/channels.cuh explains the channels."""

from abc import ABC, abstractmethod

import numpy as np

from gpudg.discrete.kinds import Field
from gpudg.support.arrays import Floats, Indices

Parts = dict[str, Floats]  # of some cells' geometry, each as (cells, its size)


class Physics(ABC):
    """On a face, waves are (cells, channels, points), and normals are (cells, 3, points or 1)."""

    folder: str  # of its own text, within kernels/
    fields: tuple[Field, ...]
    scalars: Indices  # (channels,): the component that each one's scalar is
    vectors: Floats  # (channels, 3, components): each one's vector

    @property
    def channels(self) -> int:
        return len(self.scalars)

    @property
    def components(self) -> int:
        return self.vectors.shape[2]

    @abstractmethod
    def geometry_sizes(self, faces: int, is_curved: bool) -> dict[str, int]:
        """Of the parts that only it has."""

    @abstractmethod
    def compliances(self, shear_speeds: Floats) -> Floats:
        """From the (cells,) speeds of S waves over those of P waves, to how much each component's square counts in the
        energy, as (cells, components)."""

    @abstractmethod
    def outgoing(self, parts: Parts, face: int, normal: Floats, scalars: Floats, flows: Floats) -> Floats: ...

    @abstractmethod
    def jumps(
        self, parts: Parts, face: int, normal: Floats, arriving: Floats, scalars: Floats, flows: Floats
    ) -> tuple[Floats, Floats]:
        """The upwind scalars less these, and these flows less the upwind ones."""

    def vectors_of(self, fields: Floats) -> Floats:
        """From (cells, components, ...) to (cells, channels, 3, ...)."""
        return np.moveaxis(np.tensordot(self.vectors, fields, (2, 1)), 2, 0)

    def flows_of(self, fields: Floats, normal: Floats) -> Floats:
        return (self.vectors_of(fields) * normal[:, None]).sum(axis=2)

    def slopes(self, parts: Parts, divergences: Floats, gradients: Floats) -> Floats:
        """From (cells, channels, n) and (cells, channels, 3, n) to (cells, components, n).

        This is the transpose of taking the scalars and the vectors, so the operator is skew in the energy's norm.
        """
        sums = np.tensordot(self.vectors, gradients, ((0, 1), (1, 2))).swapaxes(0, 1)
        sums[:, self.scalars] += divergences
        shear_speeds = parts.get("shear_speed", np.zeros((len(sums), 1)))
        return sums / self.compliances(shear_speeds[:, 0])[:, :, None]
