"""Faces between time-step levels.

Levels that step together read each other's traces term by term, as one mesh would. When the finer
level takes its second step alone, it reads the coarser one's series, moved on to that time.
"""

import numpy as np

from gpudg.backends.kernels import GATHER, MIX, MIX_ROWS
from gpudg.backends.protocol import Backend, DeviceArray, Launch
from gpudg.discrete.layout import Layout
from gpudg.mesh.faces import cell_of
from gpudg.stepping.march.polynomial import Scheme
from gpudg.support.arrays import Array, offsets, padded, ranges

# Two half steps carry the terms above order four more strongly than the coarse step itself does: by about
# the inverse of these. Left so, the mismatch makes stiff modes grow at four fifths of the cells' own limit.
_TAPER = np.array([1, 1, 1, 1, 1, 0.8, 0.4])


class Interface:
    """The traces of one level that the next finer level reads on this rank."""

    def __init__(self, layout: Layout, backend: Backend, scheme: Scheme, arrivals: Array, level: int) -> None:
        """`arrivals` is from `layout.arrival_slots`."""
        assert scheme.terms + 1 == MIX_ROWS
        self._terms = scheme.terms
        self._start = layout.replay_start
        faces = layout.faces_to_coarser
        faces = faces[layout.problem.levels[cell_of(faces)] == level + 1]
        self._faces = faces[np.argsort(arrivals[faces])]
        sizes = layout.arriving_sizes(self._faces)
        self._slots = self._start + offsets(sizes)

        indices = padded(ranges(arrivals[self._faces], sizes), backend.lanes(MIX))
        self._row_size = len(indices)
        self._blocks = len(indices) // backend.lanes(MIX)
        self._indices = backend.upload(indices)
        self._rows = backend.zeros(MIX_ROWS * self._row_size)  # each term's traces, and then the end state's
        halfway = np.full(1, 0.5)
        weights = [
            scheme.polynomial.part_way(scheme.finest_steps_in(level), halfway, term, _TAPER)
            for term in range(self._terms)
        ]
        self._weights = backend.upload(np.vstack(weights))

    def redirect(self, arrivals: Array) -> None:
        """Points the finer level's faces at what `replay` writes."""
        arrivals[self._faces] = self._slots

    def save(self, term: int, traces: DeviceArray) -> list[Launch]:
        """The term after the last stands for the state at the end of the step."""
        if not self._blocks:
            return []
        arguments = {"source": traces, "indices": self._indices, "target": self._rows[term * self._row_size :]}
        return [Launch(GATHER, self._blocks, arguments)]

    def replay(self, term: int, traces: DeviceArray) -> list[Launch]:
        if not self._blocks or term == self._terms:
            return []
        arguments = {
            "rows": self._rows,
            "row_size": self._row_size,
            "weights": self._weights[term * MIX_ROWS :],
            "target": traces[self._start :],
        }
        return [Launch(MIX, self._blocks, arguments)]
