"""The map from the reference cell to each cell of a mesh."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gpudg.bernstein.cell import ReferenceCell
from gpudg.bernstein.faces import CUBE_CORNERS
from gpudg.bernstein.shapes import PYRAMID, TET, reference
from gpudg.mesh.curved.curves import Curves
from gpudg.support.arrays import Array

# Corner positions to the coefficients of 1, a, b, ab, c, ac, bc and abc.
_TO_MONOMIALS = np.kron([[1, 0], [-1, 1]], np.kron([[1, 0], [-1, 1]], [[1, 0], [-1, 1]])).astype(float)
_AXES: Array = np.array([1, 2, 4])


@dataclass(frozen=True, eq=False)
class Geometry:
    """Cells that are mapped from their corners, and then bent by any curves.

    Arithmetic is relative to each cell's first corner, to keep its digits.
    """

    corners: Array  # (cells, 8, 3)
    curves: Curves = field(default_factory=Curves)

    def __getitem__(self, cells: Array | slice) -> "Geometry":
        return Geometry(self.corners[cells], self.curves[cells])

    def __len__(self) -> int:
        return len(self.corners)

    def local(self) -> Array:
        return self.corners - self.corners[:, :1]

    def centres(self) -> Array:
        return np.full(8, 1 / 8) @ self.corners

    def sizes(self) -> Array:
        return np.abs(self.local()).reshape(-1, 24).max(axis=1)

    def round_off(self) -> Array:
        """How well a position in each cell is known."""
        return 8 * np.finfo(float).eps * np.abs(self.corners[:, 0]).max(axis=1)

    def sags(self) -> Array:
        """A bound on how far each cell's curves move any point of it along each axis, as (cells, 3)."""
        sags = np.zeros((len(self), 3))
        sags[self.curves.flags(len(self))] = np.abs(self.curves.bends).max(axis=1, initial=0)
        return sags

    def monomials(self) -> Array:
        """Coefficients of a, b, ab, c, ac, bc and abc in the position, as (cells, 7, 3)."""
        return _TO_MONOMIALS[1:] @ self.local()

    def edges(self) -> Array:
        """The derivatives along r, s and t at the first corner, as rows."""
        return self.corners[:, _AXES] - self.corners[:, :1]

    def is_warped(self, shape: int) -> Array:
        if shape == TET:
            return np.zeros(len(self), bool)
        affine = reference(shape).from_cube(CUBE_CORNERS.astype(float)) @ self.edges()
        defect = np.abs(self.local() - affine).reshape(-1, 24).max(axis=1)
        return defect > 1e-11 * self.sizes() + self.round_off()

    def is_aligned(self) -> Array:
        """Whether the edges at the first corner run along x, y and z, in that order."""
        askew = np.abs(self.edges() * (1 - np.eye(3))).max(axis=(1, 2))
        return askew <= 1e-11 * self.sizes() + self.round_off()

    def map(self, shape: int, points: Array) -> Array:
        """The same reference points in every cell, as (cells, points, 3)."""
        return self.mapping(shape, points)(slice(None))

    def mapping(self, shape: int, points: Array) -> Callable[[slice], Array]:
        """The same, for some of the cells at a time."""
        basis = self._basis(shape).evaluate(points)
        controls = self._controls(shape)
        return lambda cells: self.corners[cells, :1] + basis @ controls[cells]

    def at(self, shape: int, points: Array) -> Array:
        """One reference point in each cell, as (cells, 3)."""
        return self.corners[:, 0] + (self._basis(shape).evaluate(points)[:, None] @ self._controls(shape))[:, 0]

    def tangents(self, shape: int, points: Array) -> Array:
        """dx/dr, dx/ds and dx/dt as rows: (cells, points, 3, 3)."""
        gradient = self._basis(shape).gradient(points).transpose(0, 2, 1).reshape(3 * len(points), -1)
        return (gradient @ self._controls(shape)).reshape(len(self), len(points), 3, 3)

    def jacobians(self, shape: int, points: Array) -> Array:
        return determinants(self.tangents(shape, points))

    def volumes(self, shape: int) -> Array:
        points, weights = reference(shape).quadrature(3 * self.curves.order // 2 + 1)
        return self.jacobians(shape, points) @ weights

    def invert(self, shape: int, targets: Array) -> tuple[Array, Array]:
        """For one target a cell, a point of the reference cell near it and its distance from the target."""
        cell = self._basis(shape)
        controls = self._controls(shape)
        targets = targets - self.corners[:, 0]
        points = np.tile(cell.vertices.mean(axis=0), (len(self), 1))
        if self.curves:  # from the centre of a strongly bent cell, Newton's method may stray
            starts = cell.quadrature(3)[0]
            points = starts[np.linalg.norm(cell.evaluate(starts) @ controls - targets[:, None], axis=2).argmin(axis=1)]
        active = np.arange(len(self))
        for _ in range(30):
            at = points[active]
            near = controls[active]
            miss = targets[active] - (cell.evaluate(at)[:, None] @ near)[:, 0]
            tangents = cell.gradient(at).transpose(0, 2, 1) @ near
            step = (cofactors(tangents) @ miss[:, :, None])[:, :, 0] / determinants(tangents)[:, None]
            # Staying inside the cell keeps the Jacobian positive.
            points[active] = _clamp(shape, at + step)
            active = active[np.abs(points[active] - at).max(axis=1) > 1e-13]
            if not len(active):
                break
        return points, np.linalg.norm(targets - (cell.evaluate(points)[:, None] @ controls)[:, 0], axis=1)

    def _basis(self, shape: int) -> ReferenceCell:
        return reference(shape, self.curves.order)

    def _controls(self, shape: int) -> Array:
        """The coefficients of the position in that basis."""
        controls = self.corners[:, reference(shape).indices @ _AXES] - self.corners[:, :1]
        if self.curves:
            cell = self._basis(shape)
            controls = reference(shape).evaluate(cell.indices / cell.order) @ controls
            controls[self.curves.flags(len(self))] += self.curves.bends[:, : cell.size]
        return controls


def _clamp(shape: int, points: Array) -> Array:
    cell = reference(shape)
    points = np.clip(np.nan_to_num(points), 0, 1)
    width = cell.width_at(points[:, 2:])
    if shape == PYRAMID:
        points[:, :2] = np.minimum(points[:, :2], width)
    elif cell.shrinks_with_b:
        total = points[:, :2].sum(axis=1, keepdims=True)
        points[:, :2] *= np.divide(width, total, out=np.ones_like(total), where=total > width)
    return points


def cofactors(tangents: Array) -> Array:
    """The Jacobian times grad r, grad s and grad t, as rows."""
    return np.cross(tangents[..., [1, 2, 0], :], tangents[..., [2, 0, 1], :])


def determinants(tangents: Array) -> Array:
    (a, b, c), (d, e, f), (g, h, i) = np.moveaxis(tangents, (-2, -1), (0, 1))
    return a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)
