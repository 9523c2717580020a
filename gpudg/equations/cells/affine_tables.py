"""For tet.cuh, affine.cuh and affine_hex.cuh."""

from typing import TYPE_CHECKING

import numpy as np

from gpudg.backends.c_text import c_integers, c_matrices, c_sparse, c_structs, c_table, folded, packed_rows
from gpudg.bernstein import interval, simplex
from gpudg.discrete.curved import mass_weights
from gpudg.equations.cells.curved_tables import sweep_tables
from gpudg.support.arrays import Array, offsets

if TYPE_CHECKING:
    from gpudg.equations.cells.kinds import WaveKind

_PARTS = 4  # of a channel: its scalar, and three of its vector
_NORMAL_SIZE = 4  # as in affine_map.cuh


def sparse_scratch(kind: "WaveKind") -> int:
    cell = kind.cell
    return _with_flat_faces(kind, _PARTS * kind.trace_width * cell.size)


def _with_flat_faces(kind: "WaveKind", own: int) -> int:
    """With what the faces need, and what weighted.cuh does."""
    cell = kind.cell
    weighted = kind.medium.weighted_fields
    kept = kind.seen_components * cell.size if weighted else 0
    return kind.trace_size + _NORMAL_SIZE * cell.face_count + kept + max(own, weighted * (kind.order + 1) ** 3)


def _weighing_tables(kind: "WaveKind") -> list[str]:
    """For weighted.cuh."""
    if not kind.medium.weighted_fields:
        return []
    return [*sweep_tables(kind), c_table("POINT_WEIGHTS", mass_weights(kind.shape, kind.order))]


def hex_scratch(kind: "WaveKind") -> int:
    cell = kind.cell
    factors = 2 * cell.face_count
    kept = kind.seen_components if kind.medium.weighted_fields else 0
    return kind.trace_size + factors + max(3 * kind.trace_width, kept) * cell.size


def hex_tables(kind: "WaveKind") -> list[str]:
    """The lift from the near end of a line, in closed form; and the derivative, for a basis where that is dense."""
    cell = kind.cell
    n = cell.order + 1
    own = cell.line_from_bernstein
    lift = n * (-1.0) ** np.arange(n) * interval.binomials(n)[1:]
    derivative = simplex.elevation(1, cell.order) @ simplex.difference(1, cell.order, 0)
    return [
        *_weighing_tables(kind),
        c_integers(IS_BERNSTEIN=cell.is_bernstein),
        c_table("END_LIFT", own @ lift, space="CONSTANTS"),
        c_matrices("LINE_DERIVATIVE", n, [folded(own @ derivative @ np.linalg.inv(own))]),
    ]


def tet_scratch(kind: "WaveKind") -> int:
    cell = kind.cell
    one_degree_less = len(simplex.exponents(3, cell.order - 1))
    return _with_flat_faces(kind, _PARTS * kind.trace_width * (cell.size + one_degree_less))


def tet_tables(kind: "WaveKind") -> list[str]:
    cell = kind.cell
    order = cell.order
    first_step, *later_steps = simplex.lift_steps(3, order)
    # Each later step reads the layer before its own, so its columns move to where that layer starts.
    layer_starts = offsets(np.array([step.shape[1] for step in later_steps]))
    layer_rows = [
        np.pad(step, ((0, 0), (start, cell.size - start - step.shape[1])))
        for step, start in zip(later_steps, layer_starts)
    ]
    opposite_vertices = [0 if face.side % 2 else face.side // 2 + 1 for face in cell.faces]
    lift_places = [
        face * kind.trace_width * cell.size + np.argsort(simplex.layer_order(3, order, vertex))
        for face, vertex in enumerate(opposite_vertices)
    ]
    return [
        *_weighing_tables(kind),
        c_table("RAISED", simplex.raised(3, order), "Place"),
        *c_sparse("ELEVATE", order * simplex.elevation(3, order)),
        *c_sparse("FACE_LIFT", first_step),
        *c_sparse("LAYER_LIFT", np.vstack(layer_rows), 3),
        c_table("LIFT_PLACES", np.transpose(lift_places), "Place"),
    ]


def sparse_tables(kind: "WaveKind") -> list[str]:
    """The three derivatives and then the lifts, side by side in one table of rows."""
    cell = kind.cell
    matrices = [*map(cell.derivative_matrix, range(3)), *map(cell.lift_matrix, range(cell.face_count))]
    columns, weights = zip(*(packed_rows(_without_round_off(matrix)) for matrix in matrices))
    face_starts = offsets(np.array([len(face.coefficients) for face in cell.faces]))
    in_fields = [_PARTS * kind.trace_width * each for each in columns[:3]]
    in_waves = [kind.trace_width * start + each for start, each in zip(face_starts, columns[3:])]
    widths = np.array([each.shape[1] for each in columns])
    return [
        *_weighing_tables(kind),
        c_integers(ROW_WIDTH=widths.sum()),
        *c_structs("MatrixInfo", [{"WIDTH": width, "START": start} for width, start in zip(widths, offsets(widths))]),
        c_table("ROW_COLUMNS", np.hstack(in_fields + in_waves), "Place"),
        c_table("ROW_WEIGHTS", np.hstack(weights)),
    ]


def _without_round_off(matrix: Array) -> Array:
    """Quadrature leaves tiny numbers where there should be zeros."""
    return np.where(np.abs(matrix) > 1e-12 * np.abs(matrix).max(), matrix, 0)
