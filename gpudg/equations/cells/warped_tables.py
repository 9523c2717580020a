"""For warped_hex.cuh, warped_prism.cuh and pyramid.cuh. Each kernel has a map of its scratch space."""

import numpy as np

from gpudg.backends.c_text import c_matrices, c_table
from gpudg.bernstein import interval, simplex
from gpudg.bernstein.faces import face_basis, face_quadrature
from gpudg.discrete.kinds import CellKind
from gpudg.support.arrays import Array


def _common_scratch(kind: CellKind) -> int:
    """As in warped_map.cuh."""
    map_size = 21
    normal_size = 9
    return map_size + normal_size * kind.cell.face_count + kind.trace_size


def hex_scratch(kind: CellKind) -> int:
    cell = kind.cell
    grid = kind.seen_components * cell.size
    planes = kind.seen_components * cell.trace_size
    return _common_scratch(kind) + max(2 * grid, planes)


def prism_scratch(kind: CellKind) -> int:
    cell = kind.cell
    n = cell.order + 1
    metrics = 24 * n
    slopes = n * 2 * kind.seen_components * len(simplex.exponents(2, cell.order - 1))
    planes = 3 * kind.seen_components * n**2
    return _common_scratch(kind) + metrics + slopes + 2 * kind.seen_components * cell.size + planes


def pyramid_scratch(kind: CellKind) -> int:
    cell = kind.cell
    n = cell.order + 1
    metrics = 25
    sides = 4 * len(simplex.exponents(2, cell.order))
    base = kind.seen_components * n**2
    other_terms = 3 * kind.seen_components * (6 * n**2 // 5)
    return _common_scratch(kind) + metrics + sides + 2 * kind.seen_components * cell.size + base + other_terms


def hex_tables(kind: CellKind) -> list[str]:
    """The other two shapes use these too."""
    cell = kind.cell
    order = cell.order
    n = cell.order + 1
    x, w = interval.gauss_jacobi(n)
    derivative = interval.basis_derivative(order, x) @ interval.from_gauss(order)
    lifts = _end_lifts(order)
    return [
        c_table("FACE_SIDES", [face.side for face in cell.faces], "short"),
        c_table("FACE_IS_QUAD", [face.is_quad for face in cell.faces], "short"),
        c_table("GAUSS", x),
        c_table("QUAD_POINTS", face_quadrature(n, True)[0]),
        c_table("END_LIFT", lifts),
        c_table("TO_END", lifts * w, space="CONSTANTS"),
        c_table("DERIVATIVE", derivative, space="CONSTANTS"),
        c_table(
            "WEAK_DERIVATIVE",
            np.column_stack([-derivative.T * w / w[:, None], -lifts[0], lifts[1]]),
            space="CONSTANTS",
        ),
        c_matrices("GAUSS_TO_LEGENDRE", n, [_to_legendre(order)]),
        c_matrices("FROM_LEGENDRE", n, [interval.legendre(degree) for degree in range(n)]),
    ]


def _end_lifts(degree: int) -> Array:
    """The Lagrange polynomials of the Gauss points at each end, over their weights."""
    return interval.from_gauss(degree)[[0, -1]] / interval.gauss_jacobi(degree + 1)[1]


def _legendre_at(degree: int, x: Array) -> Array:
    return interval.basis(degree, x) @ interval.legendre(degree)


def _to_legendre(degree: int) -> Array:
    """From values at the Gauss points."""
    x, w = interval.gauss_jacobi(degree + 1)
    return _legendre_at(degree, x).T * w


def prism_tables(kind: CellKind) -> list[str]:
    cell = kind.cell
    order = cell.order
    n = cell.order + 1
    x, w = interval.gauss_jacobi(n)
    triangle = n * (n + 1) // 2

    def rows(p: int) -> Array:
        """Projects values in b on the orthonormal functions that go with Legendre mode p in a."""
        factors = (interval.normalised(interval.jacobi(q, 2 * p + 1, p), 1) for q in range(n - p))
        modes = np.column_stack([interval.elevation(len(factor) - 1, order) @ factor for factor in factors])
        return modes @ (interval.basis(order, x) @ modes).T * w * (1 - x)

    edges = [(cell.lift_matrix(face)[:triangle, :n] @ interval.from_gauss(order)).T for face in range(3)]
    return [
        *hex_tables(kind),
        c_table("RAISED", simplex.raised(2, order), "Place"),
        c_table("FIRST_POWERS", [powers[0] + 1 for powers in simplex.exponents(2, order - 1)]),
        c_table("EDGE_LIFT", np.array(edges), space="CONSTANTS"),
        c_matrices("MODE_TO_ROWS", n, [rows(p) for p in range(n)]),
    ]


def pyramid_tables(kind: CellKind) -> list[str]:
    """Layers are numbered by their degree m, which is the order less k."""
    cell = kind.cell
    order = cell.order
    n = cell.order + 1
    gauss = [interval.gauss_jacobi(m + 1) for m in range(n)]
    heights = np.column_stack([interval.normalised(interval.jacobi(order - m, 2 * m + 3, m), 2) for m in range(n)])
    c, w = interval.gauss_jacobi(n, 1)
    tests = (interval.basis(order, c) @ heights).T * w
    slopes = [interval.basis_derivative(m + 1, gauss[m][0]) @ interval.legendre(m + 1)[:, 1:] for m in range(n)]

    parameters, areas = face_quadrature(n, False)
    across = parameters[:, 0] / (1 - parameters[:, 1])
    up = interval.basis(order, parameters[:, 1]) @ heights
    edge_tests = [interval.basis(m, across) @ interval.from_gauss(m) / gauss[m][1] * up[:, [m]] for m in range(n)]
    nodes = []
    edges = []
    for i, j, k in cell.indices.tolist():
        m = order - k
        a, b = gauss[m][0][[i, j]]
        side_lifts = [*_end_lifts(m)[:, i], *_end_lifts(m)[:, j]]
        nodes.append([a, b, *side_lifts, heights[0, m]])  # as the kernel's NODE_ offsets say
        first_on_edge = m * (m + 1) // 2
        edges.append([first_on_edge + j, first_on_edge + i])
    return [
        *hex_tables(kind),
        c_table("NODES", np.array(nodes)),
        c_table("NODE_EDGES", np.array(edges), "Place"),
        c_table("SIDE_LIFT", np.hstack(edge_tests).T * areas @ face_basis(order, False, parameters)),
        c_matrices("LATERAL_MOMENTS", n, [tests @ interval.basis(order, c)[:, ::-1]]),
        c_matrices("VERTICAL_MOMENTS", n, [tests * (1 - c) @ interval.basis_derivative(order, c)[:, ::-1]]),
        c_matrices("HEIGHTS", n, [heights[::-1]]),
        c_matrices("AT_NODES", n, [_legendre_at(m, gauss[m][0]) for m in range(n)] + slopes),
        c_matrices("NODES_TO_LEGENDRE", n, [_to_legendre(m) for m in range(n)]),
        c_matrices("TO_LEGENDRE", n, [_to_legendre(m) @ interval.to_gauss(m, m + 1) for m in range(n)]),
    ]
