"""Reading curved cells, refusing bad ones, and everything that must follow the curve."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import vtk
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

import gpudg
from gpudg.analysis.plots.slicing import sample_field
from gpudg.bernstein.shapes import SHAPE_NAMES, SHAPES
from gpudg.cli import main
from gpudg.discrete.kinds import Mapping
from gpudg.mesh.assemble import assemble
from gpudg.mesh.checks.facets import facet_warnings
from gpudg.mesh.curved.node_orders import gmsh_nodes
from gpudg.mesh.curved.raise_order import with_order
from gpudg.mesh.elements import CORNER_COUNTS, Elements, NodeOrder
from gpudg.mesh.faces import OUTER
from gpudg.mesh.formats import read_elements, read_mesh
from tests.common.cubes import cube, shell
from tests.common.helpers import DATA, assert_same_results, case, cube_file, curved_file, model_of, refusal, solve

SHELL_VOLUME = 4 / 3 * np.pi * (8 - 1) / 6


def bent(points):
    """Quadratic, with a Jacobian of 1."""
    x, y, z = points.T
    return np.column_stack([x + 0.3 * y * y + 0.2 * y * z, y - 0.25 * z * z, z])


@pytest.mark.parametrize("order", range(2, 9))
@pytest.mark.parametrize("complete", [True, False])
@pytest.mark.slow
def test_a_quadratic_map_is_held_exactly_at_every_order(order, complete):
    mesh = read_mesh(Path(curved_file("hybrid", 2, order, bent, complete=complete)))
    straight = assemble(cube("hybrid", 2, scramble=True))
    assert (mesh.curves.order, mesh.warnings) == (order, ())
    inside = np.array([[0.2, 0.3, 0.1], [0.1, 0.1, 0.7]])
    for shape in SHAPES:
        cells = np.flatnonzero(mesh.shapes == shape)
        found = mesh.geometry(cells).map(shape, inside).reshape(-1, 3)
        wanted = bent(straight.geometry(np.flatnonzero(straight.shapes == shape)).map(shape, inside).reshape(-1, 3))
        np.testing.assert_allclose(np.sort(found, axis=0), np.sort(wanted, axis=0), atol=1e-11)
    assert mesh.volumes.sum() == pytest.approx(1, abs=1e-11)


@pytest.mark.parametrize("order", [4, 7])
def test_nodes_are_in_gmshs_order(order):
    """Gmsh raised the order of one unit cell of each shape, so each node lies at its point of the lattice."""
    elements = read_elements(DATA / f"unit_cells_order{order}.msh.gz")
    positions = dict(zip(elements.node_numbers.tolist(), elements.points))
    assert len(elements.blocks) == 4
    for block in elements.blocks:
        found = np.array([positions[node] for node in block.nodes[0].tolist()])
        np.testing.assert_allclose(
            order * (found - found[0]), gmsh_nodes(SHAPE_NAMES.index(block.kind), order), atol=1e-9
        )


@pytest.mark.parametrize("complete", [True, False])
@pytest.mark.parametrize("shape", ["tet", "hex", "prism"])
def test_any_order_of_quadratic_nodes_is_found(shape, complete):
    """In thin cells that bend by several times their thickness."""

    def thin_and_bent(points):
        return points * [0.01, 1, 1] + np.outer(0.05 * np.sin(2 * np.pi * points[:, 1]) ** 2, [1, 0, 0])

    elements = with_order(cube(shape, 2, scramble=True), 2, thin_and_bent, complete)
    generator, blocks = np.random.default_rng(0), []
    for block in elements.blocks:
        corners = CORNER_COUNTS[block.kind]
        columns = np.r_[:corners, corners + generator.permutation(block.nodes.shape[1] - corners)]
        blocks.append(replace(block, nodes=block.nodes[:, columns]))
    shuffled = assemble(replace(elements, blocks=blocks, node_order=NodeOrder.OWN))
    np.testing.assert_allclose(shuffled.curves.bends, assemble(elements).curves.bends, atol=1e-13)


@pytest.mark.parametrize(
    ("cell_type", "order"),
    [(vtk.VTK_QUADRATIC_TETRA, 2), (vtk.VTK_QUADRATIC_HEXAHEDRON, 2), (vtk.VTK_TRIQUADRATIC_HEXAHEDRON, 2)]
    + [(vtk.VTK_QUADRATIC_WEDGE, 2), (vtk.VTK_QUADRATIC_PYRAMID, 2), (vtk.VTK_LAGRANGE_HEXAHEDRON, 3)]
    + [(vtk.VTK_LAGRANGE_TETRAHEDRON, 4), (vtk.VTK_LAGRANGE_WEDGE, 3), (vtk.VTK_BEZIER_HEXAHEDRON, 2)],
)
def test_vtks_own_curved_cells(cell_type, order):
    source = vtk.vtkCellTypeSource(
        cell_type=cell_type, cell_order=order, blocks_dimensions=(2, 2, 2), output_precision=1
    )
    source.Update()
    grid = source.GetOutput()
    grid.GetPoints().SetData(numpy_to_vtk(bent(vtk_to_numpy(grid.GetPoints().GetData()).astype(float) / 2), deep=True))
    vtk.vtkXMLUnstructuredGridWriter(file_name="a.vtu", input_data=grid).Write()
    mesh = read_mesh(Path("a.vtu"))
    if cell_type == vtk.VTK_BEZIER_HEXAHEDRON:
        assert not mesh.curves
        assert "read by their corners" in mesh.warnings[-1]
        return
    assert mesh.curves.order == order
    assert mesh.volumes.sum() == pytest.approx(1, abs=1e-6)
    assert mesh.area(np.flatnonzero(mesh.neighbours.ravel() == OUTER)) == pytest.approx(bent_cube_area(), rel=1e-6)


def bent_cube_area():
    x, w = np.polynomial.legendre.leggauss(12)
    u, v, weights = *np.meshgrid((x + 1) / 2, (x + 1) / 2), np.outer(w, w) / 4
    across_x = np.sqrt(1 + (0.6 * u + 0.2 * v) ** 2 + (0.2 * u + 0.5 * v * (0.6 * u + 0.2 * v)) ** 2)
    return 2 * ((across_x + np.sqrt(1 + 0.25 * v**2) + 1) * weights).sum()


def test_the_mesh_command_follows_the_curves(capsys):
    assert main(["mesh", curved_file("hybrid", (2, 4, 4), 5, shell), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    areas = {group["name"]: group["area"] for group in facts["groups"] if group["dim"] == 2}
    assert facts["volume"] == pytest.approx(SHELL_VOLUME, rel=1e-6)
    assert facts["straight_volume"] < 0.96 * facts["volume"]
    assert (areas["xmin"], areas["xmax"]) == pytest.approx((4 * np.pi / 6, 16 * np.pi / 6), rel=1e-6)
    assert not facts["warnings"]


def test_only_cells_that_are_really_curved_pay():
    def one_corner_and_rounding(points):
        bulge = 0.1 * np.prod(np.maximum(points - 0.75, 0) ** 2, axis=1, keepdims=True) / 0.25**5
        return np.round(points / 3 + bulge / 3, 8)

    model = model_of(case(curved_file("hex", 4, 2, one_corner_and_rounding), 1))
    assert {kind.mapping: len(cells) for kind, cells in model.by_kind()}[Mapping.CURVED] == len(model.curves.bends) == 1


def tet10(moved, shift):
    points = gmsh_nodes(0, 2) / 2
    points[moved] += shift
    elements = Elements("a.msh", points, node_order=NodeOrder.GMSH)
    elements.add("tet", np.arange(10)[None], numbers=np.array([7]))
    return elements


def test_a_cell_that_its_curving_turns_inside_out():
    assert assemble(tet10(4, [0.2, 0, 0])).curves
    message = refusal(assemble, tet10(4, [0.3, 0, 0]))  # past the quarter point
    assert all(part in message for part in ("a.msh", "cell 7", "inside out", "HighOrderOptimize", "mesh.curved: false"))
    assert not assemble(tet10(4, [0.3, 0, 0]), curved=False).curves


def test_neighbours_that_curve_a_face_differently():
    elements = with_order(cube("hex", (2, 1, 1)), 2, bent)
    (block,) = (block for block in elements.blocks if block.dim == 3)
    elements.points[np.isin(elements.node_numbers, block.nodes[0, 20:])] += 0.02
    assert "curve their shared face" in refusal(assemble, elements)
    walls = {"default": "rigid", "zmin": {"type": "periodic", "with": "zmax"}}
    unlike = curved_file("hex", 1, 2, lambda p: p + np.outer(p[:, 2] * p[:, 0] * (1 - p[:, 0]), [0, 0, 0.2]))
    assert "no match on the other side" in refusal(model_of, case(unlike, 1, boundaries=walls))


def test_facets_draw_one_warning():
    def warnings(move, cells=6, shape="tet"):
        return facet_warnings(read_mesh(Path(cube_file(shape, cells, move=move))))

    def pipe(points):
        angles = np.pi * points[:, 1]
        return np.column_stack([(1 + points[:, 0]) * np.cos(angles), (1 + points[:, 0]) * np.sin(angles), points[:, 2]])

    def pitched_roof(points):
        return points + np.outer(points[:, 2] * (0.5 - np.abs(points[:, 0] - 0.5)), [0, 0, 0.4])

    (warning,) = warnings(shell)
    assert "Mesh.ElementOrder" in warning
    assert len(warnings(pipe, (2, 10, 3), "hex")) == len(warnings(pipe, (2, 10, 3))) == 1
    assert not warnings(None) + warnings(pitched_roof)


@pytest.mark.parametrize(("wall", "count"), [("rigid", 1), ("absorbing", 0)])
def test_facets_matter_where_they_reflect(wall, count, capsys):
    mesh = cube_file("hex", 4, move=shell)
    summary = solve(case(mesh, 0.01, 1, boundaries={"default": wall}, initial={"pressure": "x"})).summary
    assert sum("facets" in warning for warning in summary["warnings"]) == count
    assert main(["mesh", mesh, "--json"]) == 0
    assert sum("facets" in warning for warning in json.loads(capsys.readouterr().out)["warnings"]) == 1


def test_points_on_a_curved_wall_and_beside_it(shared):
    """The true sphere lies a little outside the mesh in some places, and inside it in others."""
    directions = np.random.default_rng(0).normal(size=(300, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    simulation = gpudg.Simulation(case(str(shared / "curved" / "ball.msh"), 1, 4, initial={"pressure": "x + 2*y - z"}))
    for radius, tolerance in ((1, 2e-3), (0.97, 1e-10)):
        points = radius * directions
        np.testing.assert_allclose(simulation.pressure_at(points), points @ [1, 2, -1], atol=tolerance)
    assert "outside the mesh" in refusal(simulation.pressure_at, 1.05 * directions[0])


def test_snapshots_and_slices_follow_the_curve():
    data = case(curved_file("hybrid", 2, 3, shell), 0.001, 3, initial={"pressure": "x - y"}, output={"snapshots": 1})
    results = solve(data)
    snapshot = results.snapshot(0)
    np.testing.assert_allclose(snapshot.pressure, snapshot.points @ [1, -1, 0], atol=1e-10)
    targets = np.array([[1.97], [1.02], [0.97], [2.05]]) * [0.8, 0.36, -0.48]
    found = sample_field(results.directory / "fields.vtkhdf", snapshot.points, snapshot.pressure, targets)
    np.testing.assert_allclose(found, [*(targets[:2] @ [1, -1, 0]), np.nan, np.nan], atol=1e-9)


def ringing(mesh, end, **more):
    return case(mesh, end, 2, initial={"pressure": "x"}, receivers={"a": [1.5, 0, 0.1]}, **more)


def test_curved_false_reads_the_corners():
    straight = solve(ringing(cube_file("hybrid", 2, scramble=True, move=shell), 0.2, output={"directory": "straight"}))
    found = solve(ringing({"file": curved_file("hybrid", 2, 2, shell), "curved": False}, 0.2))
    assert_same_results(found, straight, 1e-13)
    assert sum("read by their corners" in warning for warning in found.summary["warnings"]) == 1
    assert "mesh.curved (from false to true)" in refusal(gpudg.run, ringing("curved.msh", 0.4), resume=True)


def test_an_old_checkpoint_resumes_with_its_straight_cells():
    shutil.copytree(DATA / "format-1-curved", "old")
    for end in (0.2, 0.3):
        found = gpudg.run("old/case.yaml", overrides=[f"time.end={end}"], resume=True)
    changes = ["time.end=0.3", "mesh={file: shell.msh, curved: false}", "output.directory=new"]
    wanted = gpudg.run("old/case.yaml", overrides=changes)
    assert_same_results(found, wanted, 1e-12)
    assert any("read by their corners" in warning for warning in found.summary["warnings"])
