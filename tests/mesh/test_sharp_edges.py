import numpy as np
import pytest

from gpudg.mesh.assemble import assemble
from gpudg.mesh.sharp_edges import touch_sharp_edges
from tests.common.cubes import cube


@pytest.mark.parametrize("shape", ["tet", "hex", "prism", "pyramid"])
def test_a_box_has_none(shape):
    assert not touch_sharp_edges(assemble(cube(shape, 3, scramble=True))).any()


@pytest.mark.parametrize("shape", ["tet", "hex", "prism"])
def test_a_box_that_is_bent_into_an_l_has_one(shape):
    def bent(points):
        x, y, z = points.T
        return np.column_stack([x, y + np.abs(x - 0.5), z])

    mesh = assemble(cube(shape, 4, scramble=True, move=bent))
    is_on_the_inner_corner = np.isclose(mesh.points[:, :2], [0.5, 1]).all(axis=1)
    np.testing.assert_array_equal(touch_sharp_edges(mesh), is_on_the_inner_corner[mesh.corners].any(axis=1))
