"""PNGs of a run: traces, spectra, energy, a slice, decay curves, wall fits, level maps and the far field."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpudg.analysis.plots.changes_picture import draw_changes
from gpudg.analysis.plots.figures import new_figure, save_figure
from gpudg.analysis.plots.fit_plot import draw_fit
from gpudg.analysis.plots.mesh_picture import cells_of, draw_mesh
from gpudg.analysis.plots.polar_plot import draw_polar
from gpudg.analysis.plots.slice_plot import Plane, draw_level_map, draw_slice
from gpudg.analysis.responses.decay import Decay, band_decays
from gpudg.analysis.responses.excitation import signal_unit
from gpudg.analysis.responses.seismograms import in_fluids, in_solids
from gpudg.analysis.responses.traces import FEWEST_SAMPLES, Traces, resampled
from gpudg.analysis.responses.transfer import Response
from gpudg.case.schema import ReflectionWall
from gpudg.case.signals.driving import FORCE_UNIT, PRESSURE_UNIT
from gpudg.case.walls.absorption import wall_absorption
from gpudg.case.walls.reflection import reflection_wall
from gpudg.errors import InputError, import_extra
from gpudg.meshing.store import changed_lines
from gpudg.results.directory import FAR_FIELD
from gpudg.results.far_field import read_far_field
from gpudg.results.reader import Receiver, StoredResults, chosen_snapshots
from gpudg.results.spectra import read_spectrum, stored_frequencies
from gpudg.support.log import log

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_TRACES = 8
_MOST_MAPS = 4  # unless they are asked for
_REFERENCE_PRESSURE = 20e-6
_SPECTRUM_RANGE_DB = 80
_ENERGY_RANGE = 1e-12


@dataclass(frozen=True)
class PlotChoices:
    recorded: Traces | None
    responses: Traces | None  # the impulse responses, if they are to be drawn instead
    plane: Plane
    snapshot: int | None
    bands_in_an_octave: int
    frequencies: list[float]  # of the level maps and the far field; by default, a few that the results have


def figures_of(results: StoredResults, choices: PlotChoices, only: str | None) -> Iterator[tuple[str, "Figure"]]:
    import_extra("matplotlib", "plot", "Plotting")
    drawings = _drawings(results, choices)
    if only is not None and only not in drawings:
        raise InputError(f"{results.directory}: has no picture {only!r}. It has: {', '.join(drawings)}.")
    return ((name, new_figure(draw)) for name, draw in drawings.items() if only in (None, name))


def save_changes(lines: dict[str, list[list[float]]], detail: float, path: Path) -> None:
    log.info(f"wrote {save_figure(new_figure(partial(draw_changes, lines=lines, detail=detail)), path)}")


def _drawings(results: StoredResults, choices: PlotChoices) -> dict[str, Callable[["Axes"], None]]:
    """Those that there is data for."""
    drawings: dict[str, Callable[[Axes], None]] = {"energy": partial(_energy, energy=results.summary["energy"])}
    if choices.recorded is not None:
        traces = choices.responses or choices.recorded
        unit = signal_unit(results) if choices.responses else None
        drawings["receivers"] = partial(_traces, traces=traces, response_unit=unit)
        if len(choices.recorded.time) >= FEWEST_SAMPLES:
            drawings["spectra"] = partial(_spectra, traces=traces, response_unit=unit)
            heard = in_fluids(results, choices.recorded)
            if heard and (decays := next(band_decays(results, heard.first(1), choices.bands_in_an_octave))):
                drawings["decay"] = partial(_decays, decays=decays, receiver=heard.names[0])
        if names := in_solids(results, choices.recorded.names):
            drawings["seismograms"] = partial(_seismograms, receivers={name: results.receivers[name] for name in names})
    if cells := cells_of(results):
        drawings["mesh"] = partial(draw_mesh, results=results, cells=cells)
    simplified = results.summary.get("geometry", {}).get("simplified")
    if simplified and simplified["notes"] and (lines := changed_lines(results.directory)):
        drawings["simplified"] = partial(draw_changes, lines=lines, detail=simplified["detail"])
    if results.summary["wall_fits"]:
        drawings["wall_fits"] = partial(_fits, fits=results.summary["wall_fits"])
    for number, (key, fit) in enumerate(results.summary.get("fits", {}).items(), 1):
        drawings[f"fit_{number}"] = partial(draw_fit, key=key, fit=fit)
    if len(results.snapshot_times):
        numbers = chosen_snapshots(results, choices.snapshot)
        drawings["slice"] = partial(draw_slice, results=results, number=numbers[len(numbers) // 2], plane=choices.plane)
    return drawings | _frequency_drawings(results, choices)


def _frequency_drawings(results: StoredResults, choices: PlotChoices) -> dict[str, Callable[["Axes"], None]]:
    drawings: dict[str, Callable[[Axes], None]] = {}
    stored = stored_frequencies(results.directory)
    has_far_field = (results.directory / FAR_FIELD).exists()
    frequencies = np.array(choices.frequencies or stored[:: len(stored) // (_MOST_MAPS + 1) + 1])
    for frequency in frequencies:
        if not has_far_field or np.isclose(stored, frequency, rtol=1e-5, atol=0).any():
            spectrum = read_spectrum(results.directory, frequency)
            drawings[f"level_{frequency:g}"] = partial(
                draw_level_map, results=results, spectrum=spectrum, plane=choices.plane
            )
        elif len(stored):
            log.warning(
                f"{results.directory}: has no level map at {frequency:g} Hz, which is not in output.frequencies."
            )
    if has_far_field:
        field = read_far_field(results.directory)
        response = Response(results)
        if not len(frequencies):
            covered = response.frequencies(has_receivers=False)
            frequencies = covered[len(covered) * np.array([1, 2, 4]) // 6]
        drawings["far_field"] = partial(
            draw_polar,
            far_field=response.in_directions(None, frequencies, field),
            directions=field.directions,
            normal=choices.plane.normal,
            signal_unit=signal_unit(results),
            is_flat=bool(field.thickness),
        )
    return drawings


def _legend(axes: "Axes", labels: list[str]) -> None:
    # The space keeps matplotlib from hiding a name that starts with an underscore.
    axes.legend(axes.lines[: len(labels)], [f" {label}" for label in labels], fontsize="small", loc="upper right")
    axes.grid(alpha=0.3)


def _traces(axes: "Axes", traces: Traces, response_unit: str | None) -> None:
    axes.plot(traces.time, traces.pressure.T, linewidth=0.8)
    impulse_unit = f"{response_unit}·s" if response_unit in (PRESSURE_UNIT, FORCE_UNIT) else response_unit
    label = f"impulse response (Pa per {impulse_unit})" if response_unit else "pressure (Pa)"
    axes.set(xlabel="time (s)", ylabel=label)
    _legend(axes, traces.names)


def _seismograms(axes: "Axes", receivers: dict[str, Receiver]) -> None:
    figure = axes.figure
    axes.remove()
    rows = figure.subplots(3, sharex=True, sharey=True)
    for axis, row in enumerate(rows):
        for receiver in receivers.values():
            row.plot(receiver.time, receiver.velocity[:, axis], linewidth=0.8)
        row.set_ylabel(f"velocity {'xyz'[axis]} (m/s)")
        row.grid(alpha=0.3)
    rows[-1].set_xlabel("time (s)")
    _legend(rows[0], list(receivers))


def _spectra(axes: "Axes", traces: Traces, response_unit: str | None) -> None:
    even = resampled(traces)
    count = 4 * len(even.time)
    frequencies = np.fft.rfftfreq(count, 1 / even.rate)
    shown = frequencies <= max(1.5 * traces.band[1], frequencies[4])
    spectra = np.abs(np.fft.rfft(even.pressure, count))[:, shown] / even.rate
    if response_unit:
        per = response_unit if response_unit in (PRESSURE_UNIT, FORCE_UNIT) else f"{response_unit}²"
        label = f"level (dB re 1 Pa per {per})"
    else:
        spectra = spectra / _REFERENCE_PRESSURE
        label = "spectrum level (dB re 20 µPa/Hz)"
    floor = max(spectra.max(), 1e-200) * 10 ** (-_SPECTRUM_RANGE_DB / 20)
    lowest = 20 * np.log10(floor)
    axes.plot(frequencies[shown], 20 * np.log10(np.maximum(spectra, floor / 10)).T, linewidth=0.8)
    axes.axvspan(0, traces.band[0], color="0.9", zorder=0)
    axes.axvspan(traces.band[1], max(frequencies[shown][-1], traces.band[1]), color="0.9", zorder=0)
    axes.set(
        xlabel="frequency (Hz); grey cannot be trusted", ylabel=label, ylim=(lowest, lowest + _SPECTRUM_RANGE_DB + 10)
    )
    _legend(axes, traces.names)


def _energy(axes: "Axes", energy: dict[str, Any]) -> None:
    from matplotlib import ticker

    times = np.array(energy["times"])
    values = np.array(energy["values"])
    shown = values > _ENERGY_RANGE * values.max()
    axes.set(xlabel="time (s)", ylabel="energy (J)")
    axes.grid(alpha=0.3)
    if not shown.any():
        axes.plot(times, values, "o-")
        return
    axes.semilogy(times[shown], values[shown], "o-")
    axes.set_xlim(left=0)
    axes.set_ylim(min(values[shown].min() / 2, values.max() / 20), 2 * values.max())
    axes.yaxis.set_major_formatter(ticker.FormatStrFormatter("%.0e"))
    axes.yaxis.set_minor_formatter(ticker.NullFormatter())


def _decays(axes: "Axes", decays: list[Decay], receiver: str) -> None:
    labels = []
    for decay in decays:
        axes.plot(decay.time, decay.level)
        times = [f"{name} {time:.4g} s{'?' * (name in decay.uncertain)}" for name, time in decay.times.items()]
        labels.append(f"{decay.band.name} Hz: {', '.join(times) or 'no time can be told'}")
    axes.set(
        xlabel="time from the arrival (s)", ylabel="energy to come (dB re all of it)", ylim=(-70, 2), title=receiver
    )
    _legend(axes, labels)


def _fits(axes: "Axes", fits: dict[str, Any]) -> None:
    bands = sorted({frequency for fit in fits.values() for frequency in fit["frequencies"]}) or [125, 4000]
    frequencies = np.geomspace(bands[0] / 2, 2 * bands[-1], 300)
    labels = []
    for name, fit in fits.items():
        entry = ReflectionWall(
            type="reflection", constant=fit["constant"], poles=fit["poles"], residues=fit["residues"]
        )
        absorbed = wall_absorption(reflection_wall(entry), frequencies, fit["incidence"])
        (line,) = axes.plot(np.log2(frequencies), absorbed)
        axes.scatter(np.log2(fit["frequencies"]), fit["target"][: len(fit["frequencies"])], color=line.get_color())
        labels.append(f"{name}: within {fit['max_error']:.3f} in {fit['fitted_bands']} fitted band(s)")
    axes.set_xticks(np.log2(bands), [f"{band:g}" for band in bands])
    axes.set(xlabel="frequency (Hz)", ylabel="absorption: the model, and the table as dots", ylim=(0, 1.02))
    _legend(axes, labels)
