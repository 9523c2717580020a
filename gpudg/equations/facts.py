"""What an equation tells a run about its whole problem."""

from dataclasses import dataclass, field

import numpy as np

from gpudg.case.fits import BandFit
from gpudg.case.walls.absorption import Fit
from gpudg.meshing.store import StoredMesh
from gpudg.results.microphones import Microphone
from gpudg.support.arrays import Floats


@dataclass(frozen=True, kw_only=True)
class LayerFacts:
    cells: int
    unknowns: int
    thickness: float  # on the side where it is greatest


@dataclass(frozen=True, kw_only=True)
class PortFacts:
    cut_on: float  # the frequency from which a cross mode travels
    tilt: float  # in degrees, from square to its duct
    pieces: list[tuple[float, float | None]]  # each one's area, and its impedance if it lies in one plain fluid


@dataclass(frozen=True, eq=False, kw_only=True)
class Facts:
    """Every rank knows these."""

    cells: dict[str, int]
    orders: dict[int, int]  # the count of cells at each
    precision: str  # single or double
    unknowns: int
    resolved_frequency: float
    fingerprint: dict[str, str]  # what a resumed run must not change
    receiver_names: list[str] = field(default_factory=list)
    receiver_positions: Floats = field(default_factory=lambda: np.zeros((0, 3)))
    receivers_in_solids: list[str] | None = None  # None if the case has no solid
    microphones: dict[str, Microphone] = field(default_factory=dict)  # the ambisonic receivers
    pickups: dict[int, Floats] = field(default_factory=dict)  # the weights of p and u, by a directional one's number
    # The times and values of each signal from a file, by its key.
    signal_samples: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    fits: dict[str, Fit] = field(default_factory=dict)
    band_fits: dict[str, BandFit] = field(default_factory=dict)  # of materials and walls, by their keys
    ports: dict[str, PortFacts] = field(default_factory=dict)  # those that end a duct
    layer: LayerFacts | None = None
    warnings: list[str] = field(default_factory=list)
    generated: StoredMesh | None = None  # if the mesh was made from geometry

    @property
    def dtype(self) -> np.dtype[np.floating]:
        return np.dtype(np.float64) if self.precision == "double" else np.dtype(np.float32)
