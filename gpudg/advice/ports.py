"""Ports that reflect what a duct without end would not."""

from collections.abc import Iterator

import numpy as np

from gpudg.case.signals.driving import above_cut_on
from gpudg.equations.acoustic.build import Setup

_MOST_TILT = 8  # degrees, at which it reflects 0.005


def port_warnings(setup: Setup) -> Iterator[str]:
    for name, port in setup.facts.ports.items():
        if port.tilt > _MOST_TILT:
            yield (
                f"boundaries.{name}: this port is {port.tilt:.0f} degrees from square to its duct, so it reflects "
                f"about {np.tan(np.radians(port.tilt) / 2) ** 2:.2g} of a plane wave. Cut the duct off squarely."
            )
        if (highest := setup.highest_frequency()) > port.cut_on:
            yield f"boundaries.{name}: the sound reaches {highest:.4g} Hz, and {above_cut_on(name, port.cut_on)}"
