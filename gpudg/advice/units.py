"""Meshes that are probably in millimetres. No mesh format says what its unit is."""

from collections.abc import Iterator

import numpy as np

from gpudg.equations.acoustic.build import Setup

SUSPECT_EXTENT = 100  # when nothing else is known: more models are this many millimetres across than metres
_LEAST_EXTENT = 10
_FAR_TOO_LARGE = 30  # times the size that would suit the case


def unit_warnings(setup: Setup) -> Iterator[str]:
    extent = setup.mesh.extent()
    if setup.case.mesh.scale not in (1, None) or extent < _LEAST_EXTENT:
        return
    travelled = setup.case.expected_end * float(np.max(setup.mesh_model.speed))
    too_high = setup.highest_frequency() / setup.facts.resolved_frequency
    if too_high > _FAR_TOO_LARGE:
        clue = f"its cells are {too_high:.0f} times too large for the signals"
    elif not setup.signals and extent > SUSPECT_EXTENT and extent > _FAR_TOO_LARGE * travelled:
        clue = f"sound travels only {travelled:.3g} m in the run"
    else:
        return
    yield (
        f"mesh: is {extent:.4g} m across, and {clue}, so it is probably in millimetres. "
        "If so, set mesh.scale to 0.001, and give every position in metres."
    )
