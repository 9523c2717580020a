"""A hex's functions in the Lagrange basis of the Lobatto points, for the orders where single precision needs it.

A rough field's Bernstein coefficients at order 8 are a million times its values, so rounding them spoils it. These
coefficients are values. As with Bernstein's, those on a face are all that the face's trace needs.
"""

from functools import cache, cached_property

import numpy as np
from numpy.polynomial.legendre import Legendre

from gpudg.bernstein import interval
from gpudg.bernstein.products import ReferenceHexahedron
from gpudg.support.arrays import Floats


class LobattoHexahedron(ReferenceHexahedron):
    is_bernstein = False

    @cached_property
    def _nodes(self) -> Floats:
        inner = Legendre.basis(self.order, domain=[0, 1]).deriv().roots().astype(float)
        return np.r_[0, (inner + 1 - inner[::-1]) / 2, 1]

    @cached_property
    def line_from_bernstein(self) -> Floats:
        return interval.basis(self.order, self._nodes)

    @cached_property
    def to_bernstein(self) -> Floats:
        """Its own coefficients of the orthonormal functions, one a column."""
        return self.modes(self._nodes[self.indices])

    def _product(self, points: Floats, derivative: int | None) -> Floats:
        to_bernstein = np.linalg.inv(self.line_from_bernstein)
        values = np.ones((len(points), self.size))
        for axis in range(3):
            basis = interval.basis_derivative if axis == derivative else interval.basis
            values *= (basis(self.order, points[:, axis]) @ to_bernstein)[:, self.indices[:, axis]]
        return values


@cache
def lobatto_hexahedron(order: int) -> LobattoHexahedron:
    return LobattoHexahedron(order)
