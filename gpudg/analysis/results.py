"""The public face of a results directory: what is stored, and what can be worked out from it."""

from typing import TYPE_CHECKING

from gpudg.results.reader import StoredResults

if TYPE_CHECKING:
    from gpudg.analysis.impulse import ImpulseResponse


class Results(StoredResults):
    """The methods import SciPy's filters when first used, which would otherwise delay every run."""

    def impulse_response(self, name: str) -> "ImpulseResponse":
        """One receiver's, as `gpudg export --impulse-response` writes it."""
        from gpudg.analysis.impulse import ImpulseResponse, impulse_responses
        from gpudg.analysis.traces import traces_of

        found = impulse_responses(self, traces_of(self, [name]))
        return ImpulseResponse(time=found.time, pressure=found.pressure[0], band=found.band)
