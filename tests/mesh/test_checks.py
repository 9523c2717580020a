import json

import numpy as np
import pytest

from gpudg.bernstein import Hexahedron
from gpudg.bernstein.shapes import SHAPE_NAMES, reference
from gpudg.mesh.assemble import assemble
from gpudg.mesh.box import box_elements
from gpudg.mesh.elements import Elements
from gpudg.mesh.faces import OUTER
from gpudg.mesh.formats import read_mesh
from gpudg.mesh.locate import locate
from tests.common.cubes import cube
from tests.common.helpers import DATA, refusal

CUBE = Hexahedron(1).vertices


def hexes(*boxes, merge=True):
    """Each box is (origin, size)."""
    points = np.vstack([CUBE * size + origin for origin, size in boxes])
    nodes = np.arange(len(points))
    if merge:
        points, nodes = np.unique(points, axis=0, return_inverse=True)
    elements = Elements("parts.msh", points)
    elements.add("hex", nodes.reshape(-1, 8))
    return elements


@pytest.mark.parametrize("shape", [*SHAPE_NAMES, "hybrid"])
def test_scrambled_cubes_are_turned_and_connected(shape):
    mesh = assemble(cube(shape, 4, 0.2, scramble=True))
    assert mesh.volumes.sum() == pytest.approx(1)
    for kind in np.unique(mesh.shapes):
        assert mesh.geometry(mesh.shapes == kind).jacobians(kind, reference(kind).vertices).min() > 0
    sides = np.concatenate([group.members for group in mesh.groups if group.dim == 2])
    assert sorted(sides) == np.flatnonzero(mesh.neighbours == OUTER).tolist()


@pytest.mark.parametrize("cells", [(2, 2, 2), (3, 5, 4), (8, 8, 8)])
def test_the_hybrid_box_has_every_shape(cells):
    mesh = assemble(box_elements((1, 2, 3), cells, "hybrid"))
    assert min(mesh.counts().values()) > 0
    assert mesh.volumes.sum() == pytest.approx(6)
    assert not mesh.warped.any()


@pytest.mark.parametrize(("corner", "fault"), [((0.2, 0.2, 0.2), "tangled"), ((1, 1, 0), "flat")])
def test_bad_cells_are_named(corner, fault):
    elements = hexes((5, 1), (0, 1), merge=False)
    elements.points[14] = corner
    assert all(part in refusal(assemble, elements) for part in ("parts.msh", "cell 2, a hex at (0.", fault))


def test_a_fold_of_valid_tets():
    elements = Elements("a", np.vstack([reference(0).vertices, [0.2, 0.2, 0.5]]))
    elements.add("tet", np.array([[0, 1, 2, 3], [0, 1, 2, 4]]))
    assert "folds over" in refusal(assemble, elements)


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-3, 0), (1, 1e6)])
def test_cracks_are_refused(scale, shift):
    quarters = [((1, y, z), 0.5) for y in (0, 0.5) for z in (0, 0.5)]
    split = hexes((0, 1))
    split.points = np.vstack([split.points, [2, 0.5, 0.5]])
    split.add("tet", np.array([[4, 5, 7, 8], [4, 7, 6, 8]]))
    cracked = {
        "not merged": hexes((0, 1), ((1, 0, 0), 1), merge=False),
        "hanging nodes": hexes((0, 1), *quarters),
        "overlapping": hexes((0, 1), (0.3, 1)),
        "two triangles": split,
    }
    for cause, elements in cracked.items():
        elements.points = elements.points * scale + shift
        message = refusal(assemble, elements)
        assert cause in message
        assert "touch at (" in message


@pytest.mark.parametrize(("size", "shift"), [(0.05, 0.47), (0.3, 0.31), (1, 0)])
def test_a_volume_inside_another_is_refused(size, shift):
    elements = box_elements((1, 1, 1), (6, 6, 6), "hybrid")
    inner = box_elements((size,) * 3, (2, 2, 2), "tet")
    elements.add("tet", inner.blocks[0].nodes + len(elements.points))
    elements.points = np.vstack([elements.points, inner.points + shift])
    assert "overlap" in refusal(assemble, elements)


def test_thin_solids_and_touching_edges_are_no_cracks():
    assert len(assemble(hexes((0, 1), ((1.001, 0, 0), 1), ((-1, -1, 0), 1), merge=False))) == 3


def test_a_surface_mesh():
    elements = Elements("flat.msh", CUBE[:4, :2])
    elements.add("quad", np.arange(4)[None])
    assert "Physical Volume" in refusal(assemble, elements)


@pytest.mark.parametrize("shape", range(4))
def test_locating_inverts_the_map(shape):
    mesh = assemble(cube(SHAPE_NAMES[shape], 3, 0.25, scramble=True, move=lambda points: points + 1e6))
    cell = reference(shape)
    inside = np.random.default_rng(0).dirichlet(np.ones(len(cell.vertices)), 5) @ cell.vertices
    geometry = mesh.geometry(slice(None))
    hits = locate(geometry, mesh.shapes, geometry.map(shape, inside).reshape(-1, 3))
    assert hits.cells.tolist() == np.repeat(np.arange(len(mesh)), 5).tolist()
    np.testing.assert_allclose(hits.coordinates, np.tile(inside, (len(mesh), 1)), atol=1e-7)
    at_vertices = locate(geometry, mesh.shapes, mesh.points)
    assert len(at_vertices.cells) == len(mesh) * len(cell.vertices)


def test_points_on_faces_edges_and_vertices(shared):
    mesh = read_mesh(DATA / "control_v41.msh")
    for probe in json.loads((shared / "expected.json").read_text())["variants/control_v41.msh"]["probe_points"]:
        hits = locate(mesh.geometry(slice(None)), mesh.shapes, np.array([probe["xyz"]], float))
        assert len(hits.cells) == sum(probe["containing_cells"].values()), probe["where"]
