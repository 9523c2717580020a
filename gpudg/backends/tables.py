"""The reference cell's operators as compile-time constants for one kernel. They are rounded last."""

from functools import cache

import numpy as np

from gpudg.backends import warped_tables
from gpudg.backends.c_text import c_integers, c_matrices, c_sparse, c_structs, c_table, folded, packed_rows
from gpudg.backends.protocol import Kernel
from gpudg.bernstein import interval, simplex
from gpudg.bernstein.cell import ReferenceCell
from gpudg.bernstein.faces import face_permutations
from gpudg.bernstein.shapes import reference
from gpudg.support.arrays import offsets


@cache
def scratch_size(kernel: Kernel) -> int:
    """Scratch values for each cell. Each kernel asserts that this is what it uses."""
    if kernel.shape is None or kernel.order is None:
        return 0
    cell, n = reference(kernel.shape, kernel.order), kernel.order + 1
    size, faces, square, triangle = cell.size, cell.face_count, n * n, n * (n + 1) // 2
    own = {
        "tet": 4 * size + 4 * len(simplex.exponents(3, n - 2)),
        "affine": 4 * size,
        "warped_hex": 4 * size + max(4 * size, 24 * square),
        "warped_prism": n * (24 + 8 * (triangle - n)) + 8 * size + 12 * square,
        "pyramid": 25 + 4 * triangle + 8 * size + 20 * square,
    }
    return trace_size(cell) + (21 + 9 * faces if kernel.warped else 4 * faces) + own[kernel.name]


def trace_size(cell: ReferenceCell) -> int:
    return sum(len(face.coefficients) for face in cell.faces)


@cache
def table_text(kernel: Kernel) -> str:
    if kernel.shape is None or kernel.order is None:
        return ""
    cell = reference(kernel.shape, kernel.order)
    sizes = c_integers(
        N=cell.order, n=cell.order + 1, NP=cell.size,
        NT=trace_size(cell), FACES=cell.face_count, QUADS=sum(face.is_quad for face in cell.faces),
        MAP_SIZE=21 if kernel.warped else 9, SCRATCH_SIZE=scratch_size(kernel),
    )  # fmt: skip
    own = warped_tables.tables if kernel.warped else _tet if kernel.name == "tet" else _affine
    return "\n".join([sizes, *_faces(cell), *own(cell), ""])


def _faces(cell: ReferenceCell) -> list[str]:
    faces, n = cell.faces, cell.order + 1
    starts = offsets(np.array([len(face.coefficients) for face in faces]))
    quads = np.array([face.is_quad for face in faces])
    rows = [
        {"IS_QUAD": face.is_quad, "QUAD_NUMBER": quads[:k].sum(), "START": starts[k]}
        | {"SIZE": len(face.coefficients), **dict(zip(("NORMAL_R", "NORMAL_S", "NORMAL_T"), face.normal))}
        for k, face in enumerate(faces)
    ]
    return [
        *c_structs("FaceInfo", rows),
        c_table("NORMALS", np.array([face.normal for face in faces])),
        c_table("FACE_COEFFICIENTS", np.concatenate([face.coefficients for face in faces]), "Place"),
        c_table("QUAD_STARTS", starts[quads], "short"),
        c_table("QUAD_ORDERS", face_permutations(cell.order, True), "unsigned char"),
        c_table("TRIANGLE_ORDERS", face_permutations(cell.order, False), "unsigned char"),
        c_matrices("TO_GAUSS", n, [folded(interval.to_gauss(degree, n)) for degree in range(n)]),
        c_matrices("FROM_GAUSS", n, [folded(interval.from_gauss(degree)) for degree in range(n)]),
    ]


def _tet(cell: ReferenceCell) -> list[str]:
    order = cell.order
    first, *steps = simplex.lift_steps(3, order)
    starts = offsets(np.array([step.shape[1] for step in steps]))
    layers = np.vstack([np.pad(s, ((0, 0), (at, cell.size - at - s.shape[1]))) for s, at in zip(steps, starts)])
    opposite = [0 if face.side % 2 else face.side // 2 + 1 for face in cell.faces]
    places = [k * cell.size + np.argsort(simplex.layer_order(3, order, v)) for k, v in enumerate(opposite)]
    return [
        c_table("RAISED", simplex.raised(3, order), "Place"),
        *c_sparse("ELEVATE", order * simplex.elevation(3, order)),
        *c_sparse("FACE_LIFT", first),
        *c_sparse("LAYER_LIFT", layers, 3),
        c_table("LIFT_PLACES", np.transpose(places), "Place"),
    ]


def _affine(cell: ReferenceCell) -> list[str]:
    matrices = [*map(cell.derivative_matrix, range(3)), *map(cell.lift_matrix, range(cell.face_count))]
    matrices = [np.where(np.abs(m) > 1e-12 * np.abs(m).max(), m, 0) for m in matrices]  # quadrature's round-off
    face_starts = offsets(np.array([len(face.coefficients) for face in cell.faces]))
    columns, weights = zip(*map(packed_rows, matrices))
    places = [4 * c for c in columns[:3]] + [c + start for c, start in zip(columns[3:], face_starts)]
    widths = np.array([c.shape[1] for c in columns])
    return [
        c_integers(ROW_WIDTH=widths.sum()),
        *c_structs("MatrixInfo", [{"WIDTH": width, "START": at} for width, at in zip(widths, offsets(widths))]),
        c_table("ROW_COLUMNS", np.hstack(places), "Place"),
        c_table("ROW_WEIGHTS", np.hstack(weights)),
    ]
