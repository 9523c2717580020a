"""What the method asks of an equation's signals, known waves and walls."""

from typing import Protocol

from gpudg.discrete.delays import Delays
from gpudg.support.arrays import Array


class Signal(Protocol):
    def __call__(self, time: Array) -> Array: ...


class Relay(Protocol):
    """A wave that is known in closed form, as weighted sums of one signal at some delays."""

    def __call__(self, time: Array) -> Array: ...

    @property
    def delays(self) -> Delays: ...

    @property
    def span(self) -> tuple[float, float]:
        """Before and after these times the signal is zero."""


class KnownWave(Relay, Protocol):
    """One that some of the mesh's cells, its zone, leave out of their state."""

    @property
    def zone_keys(self) -> Array:
        """From `Problem.keys`, rising. They are those of the whole mesh, on every rank."""

    @property
    def zone_corners(self) -> Array: ...

    def field_weights(self, positions: Array) -> Array:
        """From the signal at each delay to the physical fields at (n, 3) positions, as (n, its cells' seen components,
        delays)."""

    def spectrum(self, frequencies: Array) -> Array:
        """Of the signal at each delay, over that of the source, as (delays, frequencies)."""


class WallModel(Protocol):
    """A wall that does more than scale the outgoing wave."""

    @property
    def state_count(self) -> int:
        """For each value on its faces."""

    @property
    def constant(self) -> float:
        """Its reflection of the quickest waves."""

    @property
    def poles(self) -> tuple[complex, ...]: ...

    @property
    def is_sheet(self) -> bool:
        """Whether it lies between two cells of one order, and reads the waves of both."""

    @property
    def signal(self) -> int | None:
        """The number of the signal that drives it."""
