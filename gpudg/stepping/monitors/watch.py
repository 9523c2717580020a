"""The sum of the state's magnitudes: a cheap sign of a blow-up."""

from gpudg.backends.kernels import WATCH
from gpudg.backends.protocol import Backend, DeviceArray, Launch
from gpudg.support.arrays import blocks_for

_MOST_SUMS = 1 << 17  # with seven loads each, enough to keep a GPU's memory busy
_FEWEST_VALUES_IN_A_SUM = 16


class Watch:
    def __init__(self, backend: Backend, state: DeviceArray, size: int) -> None:
        """Watches the first `size` values."""
        lanes = backend.lanes(WATCH)
        length = max(blocks_for(size, _MOST_SUMS), _FEWEST_VALUES_IN_A_SUM)
        blocks = blocks_for(size, length * lanes)
        self._backend = backend
        self._sums = backend.zeros(blocks * lanes)
        launch = Launch(WATCH, blocks, {"values": state, "size": size, "length": length, "sums": self._sums})
        self._program = backend.record([[launch]] if blocks else [])

    def magnitude(self) -> float:
        self._program(1)
        wait = self._backend.fetch(self._sums)
        return float(wait().sum(dtype=float))
