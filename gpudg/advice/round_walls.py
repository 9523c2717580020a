"""Round surfaces that are meshed with flat faces."""

import numpy as np

from gpudg.discrete.problem import NO_WALL
from gpudg.equations.acoustic.build import Setup
from gpudg.mesh.checks.facets import facet_warnings


def round_wall_warnings(setup: Setup) -> list[str]:
    """A face that reflects nothing may have any shape."""
    if not setup.case.mesh.curved or setup.case.mesh.box:
        return []
    model = setup.mesh_model
    is_clear = (model.reflection == 0) & (model.wall_numbers == NO_WALL)
    return facet_warnings(setup.mesh, np.flatnonzero(is_clear))
