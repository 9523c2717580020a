from itertools import product

import basix
import numpy as np
import pytest
from scipy.special import eval_jacobi, roots_jacobi

from gpudg.bernstein import Hexahedron, Prism, Pyramid, Tetrahedron, gauss_jacobi
from gpudg.bernstein.faces import (
    QUAD_ORIENTATIONS,
    TRIANGLE_ORIENTATIONS,
    face_basis,
    face_permutations,
    face_quadrature,
)
from gpudg.bernstein.shapes import reference

CELLS = [Tetrahedron, Hexahedron, Prism, Pyramid]
every_cell = pytest.mark.parametrize("kind", CELLS)
ORDERS = range(1, 9)


def inside(cell, count=40, seed=0):
    return np.random.default_rng(seed).dirichlet(np.ones(len(cell.vertices)), count) @ cell.vertices


def warped(cell):
    return 2 * cell.vertices + np.random.default_rng(1).uniform(-0.25, 0.25, cell.vertices.shape)


def assert_same_span(a, b):
    basis = np.linalg.qr(b)[0]
    assert a.shape == b.shape
    assert np.linalg.matrix_rank(a) == a.shape[1]
    np.testing.assert_allclose(basis @ (basis.T @ a), a, atol=1e-9)


@every_cell
def test_lemma_1_positive_partition_of_unity(kind):
    for order in ORDERS:
        cell = kind(order)
        values = cell.evaluate(np.vstack([inside(cell), cell.vertices]))
        assert values.min() >= 0
        np.testing.assert_allclose(values.sum(axis=1), 1, atol=1e-13)


@every_cell
def test_lemma_2_traces_are_the_face_bases(kind):
    for order in ORDERS:
        cell = kind(order)
        for number, face in enumerate(reference(CELLS.index(kind), order).faces):
            parameters = face_quadrature(4, face.is_quad)[0]
            wanted = np.zeros((len(parameters), cell.size))
            wanted[:, cell.trace(number)] = face_basis(order, face.is_quad, parameters)
            np.testing.assert_allclose(cell.evaluate(face.place(parameters)), wanted, atol=1e-13)


@pytest.mark.parametrize("order", ORDERS)
def test_lemma_3_the_space_is_that_of_bergot_cohen_and_durufle(order):
    cell = Pyramid(order)
    points = cell.quadrature()[0]
    r, s, t = points.T
    rational = [
        eval_jacobi(i, 0, 0, 2 * r / (1 - t) - 1)
        * eval_jacobi(j, 0, 0, 2 * s / (1 - t) - 1)
        * (1 - t) ** max(i, j)
        * eval_jacobi(k, 2 * max(i, j) + 2, 0, 2 * t - 1)
        for i, j in product(range(order + 1), repeat=2)
        for k in range(order - max(i, j) + 1)
    ]
    assert cell.size == (order + 1) * (order + 2) * (2 * order + 3) // 6
    assert_same_span(cell.evaluate(points), np.transpose(rational))


@pytest.mark.parametrize(("kind", "name"), [(Pyramid, "pyramid"), (Prism, "prism")])
@pytest.mark.parametrize("order", range(1, 7))
def test_space_against_basix(kind, name, order):
    element = basix.create_element(basix.ElementFamily.P, basix.CellType[name], order, basix.LagrangeVariant.equispaced)
    points = kind(order).quadrature(order + 2)[0]
    assert_same_span(kind(order).evaluate(points), element.tabulate(0, points)[0, :, :, 0])


@pytest.mark.parametrize(
    ("order", "wanted"),
    [
        (2, (21, 153.628)),
        (4, (330, 27074.8, 1, 21.4056)),
        (6, (5005, 5.25957e6, 40.4632, 5728.27)),
        (8, (75582, 1.08324e9, 831.847, 1.22149e6)),
    ],
)
def test_published_condition_numbers(order, wanted):
    cells = Tetrahedron(order), Pyramid(order)
    matrices = [c.mass_matrix() for c in cells] + [c.stiffness_matrix()[np.ix_(c.interior, c.interior)] for c in cells]
    np.testing.assert_allclose([np.linalg.cond(m) for m in matrices[: len(wanted)]], wanted, rtol=1e-5)


@pytest.mark.parametrize("alpha", [0, 1, 2])
def test_gauss_jacobi_against_scipy(alpha):
    for count in range(1, 12):
        x, w = roots_jacobi(count, alpha, 0)
        np.testing.assert_allclose(gauss_jacobi(count, alpha), [(x + 1) / 2, w / 2 ** (alpha + 1)], atol=1e-14)


@every_cell
def test_gradient_against_differences(kind):
    for order in ORDERS:
        cell = kind(order)
        points = inside(cell)
        differences = [(cell.evaluate(points + h) - cell.evaluate(points - h)) / 2e-6 for h in 1e-6 * np.eye(3)]
        np.testing.assert_allclose(cell.gradient(points), np.stack(differences, axis=-1), atol=1e-7)


@pytest.mark.parametrize("order", ORDERS)
def test_gradient_at_the_apex(order):
    cell = Pyramid(order)
    apex = cell.gradient([0, 0, 1])[0]
    np.testing.assert_allclose(apex[-1], [0, 0, order])
    assert not apex[cell.indices[:, 2] < order - 1].any()
    np.testing.assert_allclose((cell.indices / order).T @ apex, np.eye(3), atol=1e-13)


@every_cell
@pytest.mark.parametrize("order", [1, 2, 3, 5, 8])
def test_factored_operators(kind, order):
    cell = kind(order)
    mass, weak = cell.mass_matrix(), cell.weak_derivative_matrices()
    for axis in range(3):
        np.testing.assert_allclose(mass @ cell.derivative_matrix(axis), weak[axis], atol=1e-11 * np.abs(weak).max())
    for number, face in enumerate(reference(CELLS.index(kind), order).faces):
        parameters, weights = face_quadrature(order + 1, face.is_quad)
        face_mass = cell.evaluate(face.place(parameters)).T * weights @ face_basis(order, face.is_quad, parameters)
        np.testing.assert_allclose(mass @ cell.lift_matrix(number), face_mass, atol=1e-10 * face_mass.max())


@every_cell
@pytest.mark.parametrize("order", [1, 2, 4])
def test_matrices_on_a_vertex_mapped_cell(kind, order):
    cell, linear = kind(order), kind(1)
    vertices = warped(cell)
    mass, weak, stiffness = (
        m(vertices) for m in (cell.mass_matrix, cell.weak_derivative_matrices, cell.stiffness_matrix)
    )
    t, w, t_transposed = cell.mass_inverse_factors(vertices)
    np.testing.assert_allclose(t @ w @ t_transposed @ mass, np.eye(cell.size), atol=1e-8)
    if kind is Pyramid:
        assert np.count_nonzero(w) == cell.size

    # x, y and z lie in the space, with gradients the identity.
    points = cell.quadrature()[0]
    mapped = linear.evaluate(points) @ np.linalg.solve(linear.evaluate(linear.vertices), vertices)
    position = np.linalg.lstsq(cell.evaluate(points), mapped)[0]
    np.testing.assert_allclose(weak @ position, np.eye(3)[:, None] * mass.sum(axis=1)[:, None], atol=1e-11)
    np.testing.assert_allclose(position.T @ stiffness @ position, mass.sum() * np.eye(3), atol=1e-10)


@pytest.mark.parametrize("is_quad", [False, True])
def test_every_face_orientation(is_quad):
    corners = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
    own = face_quadrature(3, is_quad)[0]
    orientations = QUAD_ORIENTATIONS if is_quad else TRIANGLE_ORIENTATIONS
    assert len(set(orientations)) == (8 if is_quad else 6)
    for orientation, permutation in zip(orientations, face_permutations(4, is_quad)):
        theirs = face_basis(1, is_quad, own) @ corners[list(orientation)]
        np.testing.assert_allclose(
            face_basis(4, is_quad, theirs)[:, permutation], face_basis(4, is_quad, own), atol=1e-14
        )


@pytest.mark.parametrize("order", [0, 9, 2.5])
def test_bad_order(order):
    with pytest.raises(ValueError, match="1 to 8"):
        Pyramid(order)
