"""Point forces and moment tensors, and which side of an interface a point belongs to."""

from dataclasses import replace

import numpy as np

from gpudg.case.problems import Problems
from gpudg.case.schema import Source
from gpudg.discrete.entries import Points
from gpudg.equations.elastic.physics import ELASTIC, STRESS_PARTS, parts_of
from gpudg.support.arrays import Flags


def solid_source_fields(source: Source) -> tuple[float, ...]:
    """A force in v's place, and in that of the stress what a moment's rate takes from it."""
    fields = np.zeros(ELASTIC.components)
    if source.force:
        fields[ELASTIC.scalars] = source.force
    if source.moment:
        fields[STRESS_PARTS] = parts_of(-np.array(source.moment.components()))
    return tuple(fields.tolist())


def on_their_own_sides(
    points: Points, sources: list[Source], first_number: int, is_solid: Flags, problems: Problems
) -> Points:
    """A source on an interface keeps the cells that it can drive. `is_solid` is (cells,)."""
    wants_a_solid = np.array([bool(source.force or source.moment) for source in sources], bool)
    is_kept = is_solid[points.cells] == wants_a_solid[points.numbers - first_number]
    for number in (np.setdiff1d(points.numbers, points.numbers[is_kept]) - first_number).tolist():
        if wants_a_solid[number]:
            key = "force" if sources[number].force else "moment"
            fault = "is for a solid, but this position is in a fluid. Move it, or for a dipole use `directivity`."
            problems.add(("sources", number, key), fault)
        else:
            problems.add(
                ("sources", number),
                "is a volume source, but its position is in a solid. Give it a `force` or a `moment`; an explosion is "
                "moment: {xx: 1, yy: 1, zz: 1}.",
            )
    return _only(points, is_kept)


def on_the_solid_side(receivers: Points, is_solid: Flags) -> Points:
    """One on an interface reads the solid, as an instrument that is fixed to it would."""
    in_a_solid = is_solid[receivers.cells]
    return _only(receivers, in_a_solid | ~np.isin(receivers.numbers, receivers.numbers[in_a_solid]))


def _only(points: Points, is_kept: Flags) -> Points:
    if is_kept.all():
        return points
    kept = points[is_kept]
    return replace(kept, shares=kept.shares / np.bincount(kept.numbers, kept.shares)[kept.numbers])
