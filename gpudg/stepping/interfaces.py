"""Faces between time-step levels.

Levels that step together read each other's traces term by term, as one mesh would. When the finer
level takes its second step alone, it reads the coarser one's series, moved on to that time.
"""

import numpy as np

from gpudg.backends.protocol import GATHER, MIX, MIX_ROWS, Backend, DeviceArray, Launch
from gpudg.discrete.layout import Layout
from gpudg.stepping.polynomial import Polynomial
from gpudg.support.arrays import Array, offsets, padded, ranges

# Two half steps carry the terms above order four more strongly than the coarse step itself does: by about
# the inverse of these. Left so, the mismatch makes stiff modes grow at four fifths of the cells' own limit.
_TAPER = np.array([1, 1, 1, 1, 1, 0.8, 0.4])


class Interface:
    """The traces of one level that the next finer level reads on this rank."""

    def __init__(
        self, layout: Layout, backend: Backend, arrivals: Array, stability: Polynomial, level: int, top: int
    ) -> None:
        assert stability.degree + 1 == MIX_ROWS
        self._degree, self._start = stability.degree, layout.replay_start
        faces = layout.faces_to_coarser[layout.model.levels[layout.faces_to_coarser // 6] == level + 1]
        self._faces = faces = faces[np.argsort(arrivals[faces])]
        self._slots = self._start + offsets(layout.face_sizes(faces))
        indices = padded(ranges(arrivals[faces], layout.face_sizes(faces)), backend.lanes(MIX))
        self._size, self._blocks = len(indices), len(indices) // backend.lanes(MIX)
        self._indices = backend.upload(indices)
        self._rows = backend.zeros(MIX_ROWS * self._size)
        halfway = [stability.part_way(2.0 ** (top - level), np.full(1, 0.5), j, _TAPER) for j in range(self._degree)]
        self._weights = backend.upload(np.vstack(halfway))

    def redirect(self, arrivals: Array) -> None:
        """Points the finer level's faces at what `replay` writes."""
        arrivals[self._faces] = self._slots

    def save(self, term: int, traces: DeviceArray) -> list[Launch]:
        """Term `degree` stands for the state at the end of the step."""
        arguments = {"source": traces, "indices": self._indices, "target": self._rows[term * self._size :]}
        return [Launch(GATHER, self._blocks, arguments)] * (self._blocks > 0)

    def replay(self, term: int, traces: DeviceArray) -> list[Launch]:
        arguments = {
            "rows": self._rows, "row_size": self._size,
            "weights": self._weights[term * MIX_ROWS :], "target": traces[self._start :],
        }  # fmt: skip
        return [Launch(MIX, self._blocks, arguments)] * (self._blocks > 0 and term < self._degree)
