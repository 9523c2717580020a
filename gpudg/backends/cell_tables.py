"""The compile-time constants that go ahead of a cell kernel: its sizes, its faces, and then its own tables."""

from functools import cache

import numpy as np

from gpudg.backends.c_text import c_integers, c_matrices, c_structs, c_table, folded
from gpudg.bernstein import interval
from gpudg.bernstein.cell import ReferenceCell
from gpudg.bernstein.faces import face_permutations
from gpudg.discrete.kinds import CellKind
from gpudg.support.arrays import offsets


@cache
def table_text(kind: CellKind) -> str:
    """kernels/cell/block.cuh says what the sizes are."""
    cell = kind.cell
    sizes = c_integers(
        N=kind.order,
        n=kind.order + 1,
        NP=cell.size,
        NT=cell.trace_size,
        TRACE_WIDTH=kind.trace_width,
        FIELDS=kind.seen_components,
        STORED_FIELDS=kind.components,
        FACES=cell.face_count,
        QUADS=sum(face.is_quad for face in cell.faces),
        GEOMETRY_SIZE=kind.geometry.size,
        SCRATCH_SIZE=kind.kernel.scratch_size(kind),
    )
    return "\n".join([sizes, c_integers(**kind.constants()), *_face_tables(cell), *kind.kernel.tables(kind), ""])


def _face_tables(cell: ReferenceCell) -> list[str]:
    faces = cell.faces
    n = cell.order + 1
    starts = offsets(np.array([len(face.coefficients) for face in faces]))
    is_quad = np.array([face.is_quad for face in faces])
    infos = [
        {
            "IS_QUAD": face.is_quad,
            "QUAD_NUMBER": is_quad[:number].sum(),
            "START": starts[number],
            "SIZE": len(face.coefficients),
            "NORMAL_R": face.normal[0],
            "NORMAL_S": face.normal[1],
            "NORMAL_T": face.normal[2],
        }
        for number, face in enumerate(faces)
    ]
    to_gauss = [interval.to_gauss(degree, n) for degree in range(n)]
    from_gauss = [interval.from_gauss(degree) for degree in range(n)]
    to_gauss[-1] = to_gauss[-1] @ np.linalg.inv(cell.line_from_bernstein)
    from_gauss[-1] = cell.line_from_bernstein @ from_gauss[-1]
    return [
        *c_structs("FaceInfo", infos),
        c_table("NORMALS", np.array([face.normal for face in faces])),
        c_table("FACE_COEFFICIENTS", np.concatenate([face.coefficients for face in faces]), "Place"),
        c_table("QUAD_STARTS", starts[is_quad], "short"),
        c_table("QUAD_ORDERS", np.argsort(face_permutations(cell.order, True)), "unsigned char"),
        c_table("TRIANGLE_ORDERS", np.argsort(face_permutations(cell.order, False)), "unsigned char"),
        c_matrices("TO_GAUSS", n, list(map(folded, to_gauss))),
        c_matrices("FROM_GAUSS", n, list(map(folded, from_gauss))),
    ]
