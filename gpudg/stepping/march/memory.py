"""What a stepper will take on its back end, from the layout alone."""

from gpudg.backends.kernels import MIX_ROWS
from gpudg.bernstein.shapes import reference
from gpudg.discrete.layout import Layout
from gpudg.discrete.unlike_orders import may_be_uneven
from gpudg.mesh.faces import are_quads, cell_of
from gpudg.stepping.march.joins import TASK_SIZE

_INDEX_BYTES = 8
_RELAY_WEIGHTS = 24  # for a value and a relay, about


def bytes_needed(layout: Layout, value_bytes: int) -> int:
    problem = layout.problem
    values = 2 * layout.state_size + 2 * layout.trace_size
    indices = 0
    for batch in layout.cells:
        lanes = batch.blocks * batch.lanes
        link_tables = 2 if batch.level else 1  # a finer level has a second for when it steps alone
        link_tables *= 2 if layout.relays else 1  # and others for while the relays are silent
        values += lanes * batch.kind.geometry.size
        indices += lanes * reference(batch.shape).face_count * link_tables

    on_walls = sum(batch.value_count for batch in layout.walls)
    relayed = sum(batch.value_count * batch.entries.shape[1] for batch in layout.relays)
    values += _RELAY_WEIGHTS * relayed
    indices += 3 * relayed
    joins = layout.joins
    steps_with_it = problem.levels[cell_of(joins.faces)] + 1  # each has a table of tasks
    indices += TASK_SIZE * int(joins.runs @ steps_with_it)
    own_matrices = may_be_uneven(problem, joins.faces) & are_quads(problem.shapes, joins.faces)
    columns = layout.face_sizes(joins.faces) + layout.arriving_sizes(joins.faces)
    values += joins.lanes * int(joins.runs[own_matrices] @ columns[own_matrices])
    on_cut = int(layout.face_sizes(problem.cut.faces).sum())
    between_levels = int(layout.arriving_sizes(layout.faces_to_coarser).sum())
    values += on_walls + on_cut + MIX_ROWS * between_levels
    indices += 2 * sum(batch.value_count for batch in layout.walls if batch.is_sheet)
    indices += on_walls + on_cut + between_levels
    return value_bytes * values + _INDEX_BYTES * indices
