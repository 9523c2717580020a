"""What `gpudg plot` does."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from gpudg.analysis.plots.figures import save_figure
from gpudg.analysis.plots.report import MOST_RECEIVERS, Contents, write_report
from gpudg.analysis.plots.run_plots import MOST_TRACES, PlotChoices, figures_of
from gpudg.analysis.plots.slice_plot import Plane
from gpudg.analysis.responses.air import Air
from gpudg.analysis.responses.listening import Listening
from gpudg.analysis.responses.room_figures import bands_in_an_octave
from gpudg.errors import InputError
from gpudg.results.reader import StoredResults
from gpudg.support.log import log
from gpudg.support.text import is_number

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class Plot:
    """The command's flags."""

    slice: str
    snapshot: int | None
    frequencies: list[float]
    receivers: list[str] | None
    impulse_response: bool
    air: Air | None
    bands: str


def figures(results: StoredResults, wanted: Plot, only: str | None = None) -> Iterator[tuple[str, "Figure"]]:
    """Each that there is data for, with its name."""
    axis, equals, level = (part.strip() for part in wanted.slice.lower().partition("="))
    if axis not in ("x", "y", "z") or (equals and not (is_number(level) and abs(float(level)) < 1e30)):
        raise InputError(f"--slice {wanted.slice!r}: write a plane like z=1.5, or just z for the middle.")
    names = wanted.receivers or list(results.receivers)[:MOST_TRACES]
    if len(names) < len(results.receivers) and not wanted.receivers:
        log.info(
            f"drawing the first {MOST_TRACES} of {len(results.receivers)} receivers; choose others with --receiver"
        )
    listening = Listening(results, wanted.air)
    choices = PlotChoices(
        recorded=listening.pressures(names) if names else None,
        responses=listening.pressures(names, as_response=True) if names and wanted.impulse_response else None,
        plane=Plane(normal="xyz".index(axis), level=float(level) if equals else None),
        snapshot=wanted.snapshot,
        bands_in_an_octave=bands_in_an_octave(wanted.bands),
        frequencies=wanted.frequencies,
    )
    return figures_of(results, choices, only)


def write_plots(results: StoredResults, wanted: Plot, directory: Path) -> Iterator[Path]:
    """Yields each file as soon as it is written, and the report last."""
    names = wanted.receivers or list(results.receivers)[:MOST_RECEIVERS]
    recorded = Listening(results, wanted.air).pressures(names) if names else None
    pictures = {}
    for name, figure in figures(results, wanted):
        pictures[name] = save_figure(figure, directory / f"{name}.png")
        yield pictures[name]
    contents = Contents(
        pictures=pictures, recorded=recorded, air=wanted.air, bands_in_an_octave=bands_in_an_octave(wanted.bands)
    )
    write_report(results, contents, directory / "report.html")
    yield directory / "report.html"
