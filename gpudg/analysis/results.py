"""The public face of a results directory: what is stored, and what can be worked out from it."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from gpudg.results.directory import FAR_FIELD
from gpudg.results.far_field import StoredFarField, read_far_field
from gpudg.results.reader import StoredResults
from gpudg.results.spectra import Spectrum, read_spectrum
from gpudg.support.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gpudg.analysis.responses.air import Air
    from gpudg.analysis.responses.impulse import ImpulseResponse
    from gpudg.analysis.responses.listening import Listening
    from gpudg.analysis.responses.traces import Traces

PathName = str | os.PathLike[str]
Bands = Literal["octave", "third"]
Weather = tuple[float, float] | None  # the air's temperature in Celsius, and its relative humidity in per cent


@dataclass(frozen=True, eq=False, kw_only=True)
class Channels:
    time: Array  # (samples,)
    channels: Array  # (channels, samples)


@dataclass(frozen=True, eq=False, kw_only=True)
class RoomFigures:
    """Each array has an entry for each band. NaN is what cannot be told."""

    centres: Array
    edt: Array
    t20: Array
    t30: Array
    c50: Array
    c80: Array
    d50: Array
    ts: Array
    g: Array
    lf: Array
    iacc: Array
    reasons: dict[str, list[str]]  # by figure, for each band: why it is NaN, or else ""
    uncertain: dict[str, Array]  # by decay time: whether beats between few modes may have moved it


class Results(StoredResults):
    """What a run wrote. The methods import SciPy's filters when first used, which would otherwise delay every run."""

    def impulse_response(self, name: str, *, air: Weather = None, rate: float | None = None) -> "ImpulseResponse":
        """One receiver's, as `gpudg export --impulse-response` writes it."""
        from gpudg.analysis.responses.impulse import ImpulseResponse

        found = _at_rate(self._listening(air).pressures([name], as_response=True), rate)
        return ImpulseResponse(time=found.time, pressure=found.pressure[0], band=found.band)

    def transfer(self, name: str, frequencies: ArrayLike) -> Array:
        """A receiver's complex pressure over the run's one signal, in the shape of `frequencies`."""
        from gpudg.analysis.responses.transfer import Response, as_frequencies

        given = as_frequencies(frequencies)
        return Response(self).at_receivers([name], given.ravel()).values.reshape(given.shape)[()]

    def far_field(self, name: str, frequencies: ArrayLike) -> Array:
        """The same for f in a named direction, where the pressure tends to f exp(-ikr) / r; in 2D, over its root."""
        from gpudg.analysis.responses.transfer import Response, as_frequencies

        given = as_frequencies(frequencies)
        return Response(self).in_directions([name], given.ravel(), self._far_field).values.reshape(given.shape)[()]

    def transmission_loss(self, port: str, frequencies: ArrayLike) -> Array:
        """In dB: the power sent in over that which leaves by this port. For the driven port it is the return loss."""
        from gpudg.analysis.responses.port_losses import port_losses
        from gpudg.analysis.responses.transfer import as_frequencies

        given = as_frequencies(frequencies)
        return port_losses(self, [port], given.ravel()).reshape(given.shape)[()]

    def level_map(self, frequency: float) -> Spectrum:
        """The complex `transfer` function at the `points` of every cell, for one of `output.frequencies`."""
        return read_spectrum(self.directory, frequency)

    def room_figures(
        self, name: str, bands: Bands = "octave", *, air: Weather = None, hrtf: PathName | None = None
    ) -> RoomFigures:
        """Those of `gpudg export --decay`. IACC needs the SOFA file of an `hrtf`."""
        from gpudg.analysis.responses.decay import MEASURES
        from gpudg.analysis.responses.hrtf_files import read_hrtf
        from gpudg.analysis.responses.room_figures import COLUMNS, OF_THE_EARS, required_rows

        head = read_hrtf(Path(hrtf), self.summary["resolved_frequency"]) if hrtf else None
        rows = required_rows(self._listening(air), [name], bands, head)
        columns = (*COLUMNS, OF_THE_EARS)
        return RoomFigures(
            centres=np.array([float(row.decay.band.key) for row in rows]),
            **{column.lower(): np.array([row.values.get(column, np.nan) for row in rows]) for column in columns},
            reasons={
                column.lower(): [
                    "" if column in row.values else row.reasons.get(column, "no HRTF was given") for row in rows
                ]
                for column in columns
            },
            uncertain={
                column.lower(): np.array([column in row.decay.uncertain for row in rows]) for column in MEASURES
            },
        )

    def ambisonics(
        self, name: str, *, impulse_response: bool = False, air: Weather = None, rate: float | None = None
    ) -> Channels:
        """An ambisonic receiver's channels, as AmbiX."""
        from gpudg.analysis.responses.ambisonics import chosen_microphone

        found = _at_rate(self._listening(air).ambisonics(chosen_microphone(self, [name]), impulse_response), rate)
        return Channels(time=found.time, channels=found.pressure)

    def binaural(
        self,
        name: str,
        hrtf: PathName,
        *,
        impulse_response: bool = False,
        air: Weather = None,
        rate: float | None = None,
    ) -> Channels:
        """The left ear and the right in an ambisonic receiver's place, from the SOFA file of an HRTF."""
        from gpudg.analysis.responses.ambisonics import chosen_microphone
        from gpudg.analysis.responses.hrtf_files import read_hrtf

        head = read_hrtf(Path(hrtf), self.summary["resolved_frequency"])
        found = _at_rate(self._listening(air).ears(chosen_microphone(self, [name]), head, impulse_response), rate)
        return Channels(time=found.time, channels=found.pressure)

    def plot(
        self,
        picture: str | None = None,
        *,
        slice: str = "z",
        snapshot: int | None = None,
        frequencies: Sequence[float] = (),
        receivers: Sequence[str] | None = None,
        impulse_response: bool = False,
        air: Weather = None,
        bands: Bands = "octave",
    ) -> "Figure":
        """One of the pictures of `gpudg plot`, by its file's name: "slice", "spectra", "level_500" and so on. The
        default is the receivers, or else the energy."""
        from gpudg.analysis.plots.plotting import Plot, figures

        wanted = Plot(
            slice=slice,
            snapshot=snapshot,
            frequencies=list(frequencies),
            receivers=_names(receivers),
            impulse_response=impulse_response,
            air=_air(air),
            bands=bands,
        )
        return next(figures(self, wanted, picture or ("receivers" if self.receivers else "energy")))[1]

    def report(
        self,
        directory: PathName | None = None,
        *,
        slice: str = "z",
        snapshot: int | None = None,
        frequencies: Sequence[float] = (),
        receivers: Sequence[str] | None = None,
        impulse_response: bool = False,
        air: Weather = None,
        bands: Bands = "octave",
    ) -> Path:
        """Writes all that `gpudg plot` does, and returns the path of report.html."""
        from gpudg.analysis.plots.plotting import Plot, write_plots

        wanted = Plot(
            slice=slice,
            snapshot=snapshot,
            frequencies=list(frequencies),
            receivers=_names(receivers),
            impulse_response=impulse_response,
            air=_air(air),
            bands=bands,
        )
        return list(write_plots(self, wanted, Path(directory or self.directory)))[-1]

    def export(
        self,
        *,
        csv: PathName | None = None,
        wav: PathName | None = None,
        decay: PathName | None = None,
        sofa: PathName | None = None,
        transfer: PathName | None = None,
        fields: PathName | None = None,
        receivers: Sequence[str] | None = None,
        impulse_response: bool = False,
        ambisonics: bool = False,
        binaural: PathName | None = None,
        air: Weather = None,
        bands: Bands = "octave",
        snapshot: int | None = None,
        rate: int | None = None,
        normalise: bool = True,
        overwrite: bool = False,
    ) -> None:
        """Writes the files of `gpudg export`, whose flags these are."""
        from gpudg.analysis.export.exporting import Export, export

        names = {
            "csv": csv,
            "wav": wav,
            "decay": decay,
            "sofa": sofa,
            "transfer": transfer,
            "fields": fields,
            "binaural": binaural,
        }
        wanted = Export(
            **{flag: None if name is None else Path(name) for flag, name in names.items()},
            receivers=_names(receivers),
            impulse_response=impulse_response,
            ambisonics=ambisonics,
            air=_air(air),
            bands=bands,
            snapshot=snapshot,
            rate=rate,
            normalise=normalise,
            overwrite=overwrite,
        )
        export(self, wanted)

    def __repr__(self) -> str:
        return f"<gpudg.Results in {self.directory}: {self.summary['status']} at {self.summary['time']:.4g} s>"

    def _repr_html_(self) -> str:
        from gpudg.analysis.plots.report import overview

        return overview(self)

    def _listening(self, air: Weather) -> "Listening":
        from gpudg.analysis.responses.listening import Listening

        return Listening(self, _air(air))

    @cached_property
    def _far_field(self) -> StoredFarField:
        """Kept, since it may be asked for thousands of times."""
        self._require_unchanged(FAR_FIELD)
        return read_far_field(self.directory)


def _air(weather: Weather) -> "Air | None":
    from gpudg.analysis.responses.air import Air

    return None if weather is None else Air.from_text(",".join(map(str, weather)))


def _names(receivers: Sequence[str] | None) -> list[str] | None:
    return [receivers] if isinstance(receivers, str) else list(receivers) if receivers else None


def _at_rate(traces: "Traces", rate: float | None) -> "Traces":
    from gpudg.analysis.export.files import at_rate

    return traces if rate is None else at_rate("rate", traces, rate)
