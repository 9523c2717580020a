"""The public face of a results directory: what is stored, and what can be worked out from it."""

from functools import cached_property
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from gpudg.results.directory import FAR_FIELD
from gpudg.results.far_field import StoredFarField, read_far_field
from gpudg.results.reader import StoredResults
from gpudg.support.arrays import Array

if TYPE_CHECKING:
    from gpudg.analysis.responses.impulse import ImpulseResponse


class Results(StoredResults):
    """The methods import SciPy's filters when first used, which would otherwise delay every run."""

    def impulse_response(self, name: str) -> "ImpulseResponse":
        """One receiver's, as `gpudg export --impulse-response` writes it."""
        from gpudg.analysis.responses.impulse import ImpulseResponse, impulse_responses
        from gpudg.analysis.responses.traces import traces_of

        found = impulse_responses(self, traces_of(self, [name]))
        return ImpulseResponse(time=found.time, pressure=found.pressure[0], band=found.band)

    def transfer(self, name: str, frequencies: ArrayLike) -> Array:
        """A receiver's complex pressure over the run's one signal, in the shape of `frequencies`."""
        from gpudg.analysis.responses.transfer import Response, as_frequencies

        given = as_frequencies(frequencies)
        return Response(self).at_receivers([name], given.ravel()).values.reshape(given.shape)[()]

    def far_field(self, name: str, frequencies: ArrayLike) -> Array:
        """The same for f in a named direction, where the pressure tends to f exp(-ikr) / r."""
        from gpudg.analysis.responses.transfer import Response, as_frequencies

        given = as_frequencies(frequencies)
        return Response(self).in_directions([name], given.ravel(), self._far_field).values.reshape(given.shape)[()]

    @cached_property
    def _far_field(self) -> StoredFarField:
        """Kept, since it may be asked for thousands of times."""
        self._require_unchanged(FAR_FIELD)
        return read_far_field(self.directory)
