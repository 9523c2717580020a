"""The reference cell's operators as compile-time constants for one kernel. They are rounded last."""

from functools import cache

import numpy as np

from gpudg._arrays import Array, offsets
from gpudg.acoustics.integrals import pyramid_nodes
from gpudg.backends.protocol import Kernel
from gpudg.bernstein import interval, simplex
from gpudg.bernstein.cell import ReferenceCell
from gpudg.bernstein.faces import face_permutations
from gpudg.bernstein.shapes import HEX, PRISM, PYRAMID, reference

_LONGEST_UNROLLED_ROW = 9


@cache
def scratch_size(kernel: Kernel) -> int:
    """Scratch values for each cell. Each kernel asserts that this is what it uses."""
    if kernel.shape is None or kernel.order is None:
        return 0
    cell, n = reference(kernel.shape, kernel.order), kernel.order + 1
    if kernel.name == "warped":
        return 21 + 8 * n**3 + cell.face_count * n**2 + {HEX: 0, PRISM: n**3, PYRAMID: cell.size}[kernel.shape]
    lower = len(simplex.exponents(3, kernel.order - 1)) if kernel.name == "tet" else 0
    return trace_size(cell) + 4 * (cell.face_count + cell.size + lower)


def trace_size(cell: ReferenceCell) -> int:
    return sum(len(face.coefficients) for face in cell._faces)


@cache
def table_text(kernel: Kernel) -> str:
    if kernel.shape is None or kernel.order is None:
        return ""
    cell = reference(kernel.shape, kernel.order)
    sizes = _integers(
        HEX=HEX, PRISM=PRISM, PYRAMID=PYRAMID, SHAPE=kernel.shape, N=cell.order, n=cell.order + 1, NP=cell.size,
        NT=trace_size(cell), FACES=cell.face_count, QUADS=sum(face.is_quad for face in cell._faces),
        MAP_SIZE=21 if kernel.name == "warped" else 9, SCRATCH_SIZE=scratch_size(kernel),
    )  # fmt: skip
    own = {"tet": _tet, "affine": _affine, "warped": _warped}[kernel.name]
    return "\n".join([sizes, *_faces(cell), *own(cell), ""])


def _integers(**values: int) -> str:
    return "constexpr int " + ", ".join(f"{name} = {int(value)}" for name, value in values.items()) + ";"


def _table(name: str, values: Array | list[int], kind: str = "real", space: str = "TABLE") -> str:
    numbers = np.ravel(values).astype(float if kind == "real" else int).tolist() or [0]
    return f"{space}({kind}) {name}[] = {{{', '.join(f'real({x!r})' if kind == 'real' else str(x) for x in numbers)}}};"


def _matrices(name: str, n: int, matrices: list[Array]) -> str:
    """Each padded to n x n."""
    stacked = np.array([np.pad(m, ((0, n - m.shape[0]), (0, n - m.shape[1]))) for m in matrices])
    return _table(name, stacked, space="CONSTANTS")


def _structs(name: str, rows: list[dict[str, int]]) -> list[str]:
    specialised = [f"template <> struct {name}<{k}> {{ static {_integers(**row)} }};" for k, row in enumerate(rows)]
    return [f"template <int> struct {name};", *specialised]


def _faces(cell: ReferenceCell) -> list[str]:
    faces, n = cell._faces, cell.order + 1
    starts = offsets(np.array([len(face.coefficients) for face in faces]))
    quads = np.array([face.is_quad for face in faces])
    rows = [
        {"SIDE": face.side, "IS_QUAD": face.is_quad, "QUAD_NUMBER": quads[:k].sum(), "START": starts[k]}
        | {"SIZE": len(face.coefficients), **dict(zip(("NORMAL_R", "NORMAL_S", "NORMAL_T"), face.normal))}
        for k, face in enumerate(faces)
    ]
    return [
        *_structs("FaceInfo", rows),
        _table("NORMALS", np.array([face.normal for face in faces])),
        _table("FACE_COEFFICIENTS", np.concatenate([face.coefficients for face in faces]), "short"),
        _table("QUAD_STARTS", starts[quads], "short"),
        _table("QUAD_ORDERS", face_permutations(cell.order, True), "unsigned char"),
        _table("TRIANGLE_ORDERS", face_permutations(cell.order, False), "unsigned char"),
        _matrices("TO_GAUSS", n, [interval.to_gauss(degree, n) for degree in range(n)]),
        _matrices("FROM_GAUSS", n, [interval.from_gauss(degree) for degree in range(n)]),
    ]


def _packed(matrix: Array, width: int | None = None) -> tuple[Array, Array]:
    """Each row's non-zero columns and weights, padded with zero weights on one of its own columns."""
    used = matrix != 0
    width = width or int(used.sum(axis=1).max())
    columns = np.argsort(~np.pad(used, ((0, 0), (0, width))), axis=1, kind="stable")[:, :width]
    real = np.arange(width) < used.sum(axis=1, keepdims=True)
    columns = np.where(real, columns, columns[:, :1])
    return columns, np.take_along_axis(matrix, columns, axis=1) * real


def _sparse(name: str, matrix: Array, width: int | None = None) -> list[str]:
    columns, weights = _packed(matrix, width)
    return [
        _integers(**{f"{name}_WIDTH": columns.shape[1]}),
        _table(f"{name}_COLUMNS", columns, "short"),
        _table(f"{name}_WEIGHTS", weights),
    ]


def _tet(cell: ReferenceCell) -> list[str]:
    order = cell.order
    first, *steps = simplex.lift_steps(3, order)
    starts = offsets(np.array([step.shape[1] for step in steps]))
    layers = np.vstack([np.pad(s, ((0, 0), (at, cell.size - at - s.shape[1]))) for s, at in zip(steps, starts)])
    opposite = [0 if face.side % 2 else face.side // 2 + 1 for face in cell._faces]
    places = [k * cell.size + np.argsort(simplex.layer_order(3, order, v)) for k, v in enumerate(opposite)]
    return [
        _table("RAISED", simplex.raised(3, order), "short"),
        *_sparse("ELEVATE", order * simplex.elevation(3, order)),
        *_sparse("FACE_LIFT", first),
        *_sparse("LAYER_LIFT", layers, 3),
        _table("LIFT_PLACES", np.transpose(places), "short"),
    ]


def _affine(cell: ReferenceCell) -> list[str]:
    matrices = [*map(cell.derivative_matrix, range(3)), *map(cell.lift_matrix, range(cell.face_count))]
    matrices = [np.where(np.abs(m) > 1e-12 * np.abs(m).max(), m, 0) for m in matrices]  # quadrature's round-off
    face_starts = offsets(np.array([len(face.coefficients) for face in cell._faces]))
    columns, weights = zip(*map(_packed, matrices))
    places = [4 * c for c in columns[:3]] + [c + start for c, start in zip(columns[3:], face_starts)]
    widths = np.array([c.shape[1] for c in columns])
    lengths = np.tile(widths, (cell.size, 1))
    if ragged := widths.max() > _LONGEST_UNROLLED_ROW:
        lengths = -(-np.column_stack([(w != 0).sum(axis=1) for w in weights]) // 4) * 4
    kept = np.hstack([np.arange(w + 3) < length[:, None] for w, length in zip(widths, lengths.T)])

    def rows(parts: Array | list[Array] | tuple[Array, ...]) -> Array:
        return np.hstack([np.pad(part, ((0, 0), (0, 3))) for part in parts])[kept]

    return [
        _integers(ROW_WIDTH=widths.sum()),
        *_structs("MatrixInfo", [{"WIDTH": w * (not ragged), "START": at} for w, at in zip(widths, offsets(widths))]),
        _table("ROW_STARTS", np.r_[0, np.cumsum(lengths)], "int"),
        _table("ROW_COLUMNS", rows(places), "short"),
        _table("ROW_WEIGHTS", rows(weights)),
    ]


def _warped(cell: ReferenceCell) -> list[str]:
    order, n = cell.order, cell.order + 1
    x, w = interval.gauss_jacobi(n)
    lagrange = interval.from_gauss(order)
    derivative, ends = interval.basis_derivative(order, x) @ lagrange, lagrange[[0, -1]]
    weak = np.column_stack([-derivative.T * w, -ends[0], ends[1]]) / w[:, None]
    sides = {face.side: k for k, face in enumerate(cell._faces)}
    legendre = interval.basis(order, x) @ interval.legendre(order)

    # The prism's orthonormal functions in b, for each Legendre mode in a, as Bernstein coefficients.
    triangle = [
        np.column_stack([interval.elevation(p + q, order) @ _in_b(p, q) for q in range(n - p)]) for p in range(n)
    ]
    at_gauss = [interval.basis(order, x) @ modes for modes in triangle]
    # The pyramid's in c, for each layer; and its Lagrange functions of each degree on the grid.
    heights = np.column_stack([interval.normalised(interval.jacobi(k, 2 * (order - k) + 3, order - k), 2) for k in range(n)])
    nodal = [interval.to_gauss(m, n) @ interval.from_gauss(m) for m in range(n)]
    to_nodes = [values.T * w / interval.gauss_jacobi(m + 1)[1][:, None] for m, values in enumerate(nodal)]
    return [
        *_structs("SideInfo", [{"FACE": sides.get(side, -1)} for side in range(6)]),
        _table("TRIANGLE_FACES", [k for k, face in enumerate(cell._faces) if not face.is_quad], "short"),
        _table("GRID_PLACES", cell.indices @ [1, n, n * n], "short"),
        _table("GAUSS", x),
        _table("PYRAMID_NODES", pyramid_nodes(order)[:, :2] if cell._shrinks_with_c else []),
        _table("DERIVATIVE", derivative, space="CONSTANTS"),
        _table("WEAK_DERIVATIVE", weak, space="CONSTANTS"),
        _table("TO_END", ends, space="CONSTANTS"),
        _matrices("TO_LEGENDRE", n, [legendre.T * w]),
        _matrices("FROM_LEGENDRE", n, [legendre]),
        _matrices("LEGENDRE_TO_BERNSTEIN", n, [interval.legendre(degree) for degree in range(n)]),
        _matrices("PRISM_PROJECT", n, [values @ values.T * w for values in at_gauss]),
        _matrices("PRISM_TO_ROWS", n, [modes @ values.T * w * (1 - x) for modes, values in zip(triangle, at_gauss)]),
        _matrices("PYRAMID_TO_MODES", n, [(interval.basis(order, x) @ heights).T * w]),
        _matrices("PYRAMID_FROM_MODES", n, [heights]),
        _matrices("GRID_TO_NODES", n, to_nodes),
        _matrices("NODES_TO_GRID", n, nodal),
        _matrices("GRID_TO_BERNSTEIN", n, [interval.from_gauss(m) @ to_nodes[m] for m in range(n)]),
    ]


def _in_b(p: int, q: int) -> Array:
    return interval.normalised(interval.jacobi(q, 2 * p + 1, p), 1)
