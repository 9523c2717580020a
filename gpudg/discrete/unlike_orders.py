"""The replies on faces between cells of unlike orders. docs/method.md shows why they cannot raise the energy."""

from dataclasses import replace
from functools import cache

import numpy as np

from gpudg.bernstein import interval
from gpudg.bernstein.faces import face_basis, face_quadrature
from gpudg.discrete.curved import CurvedMetrics
from gpudg.discrete.entries import Replies
from gpudg.discrete.kinds import CellKind, Mapping
from gpudg.discrete.problem import Problem
from gpudg.mesh.faces import are_quads, cell_of, side_of
from gpudg.support.arrays import Flags, Floats, Indices, groups_by

_UNIFORM = 1e-11  # a normal that varies by less than this share of its length is the same all over its face


def order_replies(problem: Problem, faces: Indices, is_flat: Flags | bool = False) -> list[Replies]:
    """Each of the numbers that a point sends is treated alike, and one that the other side lacks is zero.

    Faces that are known to be flat, and alike on both sides in that, take a simpler rule that suits any waves.
    """
    is_flat = np.broadcast_to(is_flat, len(faces))
    cells = cell_of(faces)
    beyond = problem.kind_numbers_across()[faces]
    other_orders = np.array([kind.order for kind in problem.kinds])[beyond]
    other_widths = np.array([kind.trace_width for kind in problem.kinds])[beyond]
    is_quad = are_quads(problem.shapes, faces)
    has_points = is_quad & ~problem.sends_coefficients.ravel()[faces]
    is_uneven = may_be_uneven(problem, faces) & (is_quad | ~is_flat)
    sides = np.where(is_uneven & is_quad, side_of(faces), -1)
    reflections = np.where(is_uneven & ~is_quad, problem.reflection.ravel()[faces], 0)
    keys = [problem.kind_numbers[cells], other_orders, other_widths, is_flat, is_quad, has_points, sides, reflections]

    found = []
    for rows in groups_by(keys, within=faces):
        first = rows[0]
        kind = problem.kind_of(cells[first])
        other_order = int(other_orders[first])
        numbers = np.eye(kind.trace_width, other_widths[first])[None]
        if is_uneven[first] and is_quad[first]:
            rows, balanced = _uneven_replies(
                problem, faces, rows, kind, other_order, numbers if is_flat[first] else None
            )
            found += balanced
        if len(rows):
            matrix = _change_of_order(other_order, kind.order, bool(is_quad[first]), bool(has_points[first]))
            replies = Replies(rows=rows, from_other=np.kron(numbers, matrix[None]))
            if is_uneven[first] and not is_quad[first] and kind.order > other_order:
                replies = replace(replies, from_own=_returning_the_rest(kind, other_order, reflections[first]))
            found.append(replies)
    return found


def may_be_uneven(problem: Problem, faces: Indices) -> Flags:
    """Whether its normal or area element can vary."""
    is_warped = problem.per_cell(lambda kind: kind.mapping is Mapping.WARPED, cell_of(faces))
    is_curved = problem.per_cell(lambda kind: kind.mapping is Mapping.CURVED, cell_of(faces))
    return np.asarray(is_curved | (is_warped & are_quads(problem.shapes, faces)))


@cache
def _change_of_order(given: int, wanted: int, is_quad: bool, has_points: bool) -> Floats:
    """The L2 projection on a reference face. Upwards that is degree elevation, and so exact.

    It acts on values at Gauss points, or else on Bernstein coefficients.
    """
    parameters, weights = face_quadrature(max(given, wanted) + 1, is_quad)
    given_basis = face_basis(given, is_quad, parameters)
    wanted_basis = face_basis(wanted, is_quad, parameters)
    if has_points:
        given_basis = given_basis @ np.kron(interval.from_gauss(given), interval.from_gauss(given))
        wanted_basis = wanted_basis @ np.kron(interval.from_gauss(wanted), interval.from_gauss(wanted))
    roots = np.sqrt(weights)[:, None]
    return np.linalg.lstsq(roots * wanted_basis, roots * given_basis)[0]


def _returning_the_rest(kind: CellKind, low: int, reflection: float) -> Floats:
    """The matrix on a curved triangle's own trace, which makes it a soft wall for what the lower order cannot hold.

    Even a steady wind's flow has such a part there, and absorbing it would disturb the wind.
    """
    held = _change_of_order(low, kind.order, False, False) @ _change_of_order(kind.order, low, False, False)
    rest = np.eye(len(held)) - held
    return _for_each_number(-(1 + reflection) / (1 - reflection) * rest[None], kind)


def _uneven_replies(
    problem: Problem, faces: Indices, rows: Indices, kind: CellKind, other_order: int, numbers: Floats | None
) -> tuple[Indices, list[Replies]]:
    """The rows whose faces turn out to be even, and the replies for the rest. All are on one side of one kind.

    For flat faces, `numbers` says which of the other side's numbers each of this side's takes.
    """
    face = next(face for face in kind.cell.faces if face.side == side_of(faces[rows[0]]))
    geometry = problem.geometry(cell_of(faces[rows]))
    low, high = sorted((kind.order, other_order))
    normals = {order: CurvedMetrics(kind.shape, order, geometry).normals(face) for order in (low, high)}
    is_even = np.ptp(normals[high], axis=1).max(axis=1) < _UNIFORM * np.abs(normals[high]).max(axis=(1, 2))
    if is_even.all():
        return rows, []
    areas = {
        order: np.linalg.norm(own[~is_even], axis=2) * face_quadrature(order + 1, True)[1]
        for order, own in normals.items()
    }
    if numbers is not None:  # times the root of the area element, a wave has the norm that a projection cannot raise
        own, other = (np.sqrt(np.linalg.norm(normals[order][~is_even], axis=2)) for order in (kind.order, other_order))
        matrices = _change_of_order(other_order, kind.order, True, True) * other[:, None] / own[:, :, None]
        return rows[is_even], [Replies(rows=rows[~is_even], from_other=np.kron(numbers, matrices))]
    reflection = problem.reflection.ravel()[faces[rows[~is_even]], None, None]
    from_own, from_other = _balanced(kind.order, other_order, areas, reflection)
    replies = Replies(
        rows=rows[~is_even], from_other=_for_each_number(from_other, kind), from_own=_for_each_number(from_own, kind)
    )
    return rows[is_even], [replies]


def _balanced(own: int, other: int, areas: dict[int, Floats], reflection: Floats) -> tuple[Floats, Floats]:
    """The matrices on this side's trace and on the other's. `areas` is, by order, what each point stands for.

    The two sides' quadratures disagree on such a face. So both take one pressure, of the lower order, and it is the one
    at which the flow that leaves one side is what enters the other, each by its own quadrature.
    """
    low = min(own, other)
    at_points = {order: _change_of_order(low, order, True, True) for order in (own, other)}
    admittances = {own: (1 + reflection) / 2, other: (1 - reflection) / 2}
    moments = {order: admittances[order] * at_points[order].T * areas[order][:, None] for order in (own, other)}
    balance = moments[own] @ at_points[own] + moments[other] @ at_points[other]
    pressures = {order: at_points[own] @ np.linalg.solve(balance, moments[order]) for order in (own, other)}
    # The incoming wave is twice the pressure less the outgoing one. The cell's kernel adds its own reflection.
    from_own = 2 * pressures[own] - (1 + reflection) * np.eye(len(at_points[own]))
    return from_own / (1 - reflection), 2 * pressures[other] / (1 - reflection)


def _for_each_number(matrices: Floats, kind: CellKind) -> Floats:
    return np.kron(np.eye(kind.trace_width)[None], matrices)
