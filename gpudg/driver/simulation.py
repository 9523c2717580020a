"""Stepping a case from Python, with nothing written."""

from numpy.typing import ArrayLike

from gpudg.case.schema import Case
from gpudg.case.validate import CaseSource
from gpudg.driver.sampling import field_at
from gpudg.driver.solver import Solver
from gpudg.support.arrays import Array


class Simulation:
    """Under an MPI launcher every rank makes one, and calls each method together with the others."""

    def __init__(self, case: Case | CaseSource) -> None:
        self._solver = Solver(case)

    @property
    def time(self) -> float:
        return self._solver.time

    @property
    def time_step(self) -> float:
        """The longest step taken; with local stepping, the coarsest level's."""
        return self._solver.plan.step

    def advance(self, to: float) -> None:
        """Steps to exactly this time, which may lie beyond the case's end."""
        self._solver.advance(to)

    def pressure_at(self, points: ArrayLike) -> Array:
        """Takes (..., 3) points. On a face, an edge or a vertex it is the mean of the cells that meet there."""
        return field_at(self._solver, "pressure", points)

    def velocity_at(self, points: ArrayLike) -> Array:
        return field_at(self._solver, "velocity", points)

    def stress_at(self, points: ArrayLike) -> Array:
        """As (..., 6): xx, yy, zz, xy, xz and yz, with tension positive. The case must have a solid."""
        return field_at(self._solver, "stress", points)

    def energy(self) -> float:
        return self._solver.energy()
