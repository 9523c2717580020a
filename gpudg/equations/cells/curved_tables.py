"""Tables for the kernel of curved cells."""

import numpy as np

from gpudg.backends.c_text import c_integers, c_matrices, c_structs, c_table
from gpudg.bernstein import interval
from gpudg.bernstein.cell import ReferenceCell
from gpudg.bernstein.shapes import SHAPE_NAMES
from gpudg.discrete.curved import Line, face_lines, line, tensor_grid, volume_lines
from gpudg.discrete.kinds import CellKind
from gpudg.mesh.faces import SIDES
from gpudg.support.arrays import Array

_SIDES_AROUND = 4  # the cube's sides that lie along c


def scratch(kind: CellKind) -> int:
    cell = kind.cell
    n = cell.order + 1
    is_fluid = kind.trace_width == 1
    own = cell.trace_size if is_fluid else 0
    lifts = cell.face_count * 2 * kind.trace_width * n**2
    grid = kind.seen_components * n**3
    planes = cell.face_count * (3 if is_fluid else kind.seen_components) * n**2
    return kind.trace_size + own + lifts + grid + max(grid, planes)


def tables(kind: CellKind) -> list[str]:
    n = kind.order + 1
    lines = volume_lines(kind.shape, kind.order)
    b_modes = [_modes(kind.order, i, alpha=1) for i in range(n)]
    return [
        *sweep_tables(kind),
        *_face_tables(kind.cell),
        c_matrices("DERIVATIVES", n, [each.derivative() for each in lines]),
        c_matrices("WEAK_DERIVATIVES", n, [-each.derivative() for each in lines]),
        _stacked("AT_ENDS", n, [each.lagrange(np.array([0.0, 1.0])) for each in lines]),
        _stacked("SIDE_PROJECTION", n, _projections(b_modes, line(n, 1, towards_an_apex=True))),
        _stacked("END_PROJECTION", n, _projections(b_modes, line(n, 1))),
    ]


def sweep_tables(kind: CellKind) -> list[str]:
    """For kernels/cell/curved_sweeps.cuh."""
    cell = kind.cell
    order = cell.order
    n = cell.order + 1
    along_a, along_b, along_c = volume_lines(kind.shape, order)
    legendre = interval.basis(order, along_a.points) @ interval.legendre(order)
    b_modes = [_modes(order, i, alpha=1) for i in range(n)]
    c_modes = [_modes(order, level, alpha=along_c.power) for level in range(n if cell.shrinks_with_c else 1)]
    c_to_bernstein = [_nonzero(modes) @ _at_points(modes, along_c) for modes in c_modes]
    own = cell.line_from_bernstein
    return [
        c_integers(SHRINKS_B=cell.shrinks_with_b, SHRINKS_C=cell.shrinks_with_c),
        c_matrices("TO_HEIGHTS", n, [interval.basis(order, along_c.points)]),
        c_matrices("LEGENDRE_COLUMNS", n, [legendre]),
        c_matrices("LEGENDRE_ROWS", n, [legendre.T]),
        c_matrices("GAUSS_TO_LEGENDRE", n, [legendre.T * along_a.weights]),
        c_matrices("FROM_LEGENDRE", n, [*map(interval.legendre, range(order)), own @ interval.legendre(order)]),
        _stacked("B_MODES", n, [_at_points(modes, along_b) for modes in b_modes]),
        _stacked("C_MODES", n, [_at_points(modes, along_c) for modes in c_modes]),
        _stacked("B_TO_BERNSTEIN", n, [_nonzero(_modes(m, i, alpha=1)) for m in range(n) for i in range(m + 1)]),
        _stacked("C_TO_BERNSTEIN", n, [own @ c_to_bernstein[0], *c_to_bernstein[1:]]),
    ]


def _face_tables(cell: ReferenceCell) -> list[str]:
    shape = SHAPE_NAMES.index(cell.name)
    sides = [face.side for face in cell.faces]
    around = sum(side < _SIDES_AROUND for side in sides)
    groups = [range(around), range(around, len(sides))]
    firsts = [cell.faces[group.start] for group in groups]
    infos = [
        {
            "FIRST": group.start,
            "COUNT": len(group),
            "IS_QUAD": first.is_quad,
            "ON_HEIGHTS": cell.shrinks_with_c and first.side < _SIDES_AROUND,
            "START": group.start * len(firsts[0].coefficients),
            "SIZE": len(first.coefficients),
        }
        for group, first in zip(groups, firsts)
    ]
    return [
        *c_structs("FaceGroup", infos),
        *c_structs("SideInfo", [{"FACE": sides.index(side) if side in sides else -1} for side in range(SIDES)]),
        c_table("FACE_WEIGHTS", np.array([tensor_grid(face_lines(shape, cell.order, face))[1] for face in firsts])),
    ]


def _modes(degree: int, power: int, alpha: int) -> Array:
    """The polynomials with the factor (1 - x)^power that are orthonormal under the weight (1 - x)^alpha. Each is a
    column of Bernstein coefficients of this degree."""
    modes = (interval.jacobi(k, 2 * power + alpha, power) for k in range(degree + 1 - power))
    return np.column_stack([interval.elevation(len(m) - 1, degree) @ interval.normalised(m, alpha) for m in modes])


def _nonzero(modes: Array) -> Array:
    """That factor makes the last coefficients zero."""
    return modes[: modes.shape[1]]


def _at_points(modes: Array, along: Line) -> Array:
    """As (modes, points)."""
    return (interval.basis(len(modes) - 1, along.points) @ modes).T


def _projections(modes_by_power: list[Array], along: Line) -> list[Array]:
    return [_nonzero(modes) @ _at_points(modes, along) * along.weights for modes in modes_by_power]


def _stacked(name: str, n: int, matrices: list[Array]) -> str:
    """One below another, with rows of n."""
    rows = np.vstack([np.pad(matrix, ((0, 0), (0, n - matrix.shape[1]))) for matrix in matrices])
    return c_table(name, rows, space="CONSTANTS")
