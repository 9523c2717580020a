"""PNGs of a run: traces, spectra, energy, a slice, decay curves and wall fits."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from gpudg._log import log
from gpudg.acoustics.absorption import wall_absorption
from gpudg.acoustics.walls import reflection_wall
from gpudg.case.schema import ReflectionWall
from gpudg.errors import InputError, import_extra
from gpudg.results.files import replacing
from gpudg.results.reader import Results
from gpudg.results.response import Traces, octave_decays, resampled
from gpudg.results.slicing import sample_pressure

MOST_TRACES = 8
_PIXELS = 420


def write_plots(
    results: Results,
    traces: Traces | None,
    directory: Path,
    plane: tuple[int, float | None],
    snapshot: int | None,
) -> list[Path]:
    matplotlib = import_extra("matplotlib", "plot", "Plotting")
    from matplotlib.figure import Figure

    plots: dict[str, Any] = {"energy": lambda axes: _energy(axes, results)}
    if traces is not None:
        plots["receivers"] = lambda axes: _traces(axes, traces)
    if traces is not None and len(traces.time) >= 8:
        plots["spectra"] = lambda axes: _spectra(axes, traces)
        if decays := octave_decays(traces, 0):
            plots["decay"] = lambda axes: _decays(axes, decays, traces.names[0])
    if len(results.snapshot_times):
        plots["slice"] = lambda axes: _slice(axes, results, plane, snapshot)
    if results.summary["wall_fits"]:
        plots["wall_fits"] = lambda axes: _fits(axes, results.summary["wall_fits"])
    written = []
    # Names are text: a $ in one must not start mathematics.
    with (
        matplotlib.rc_context({"text.parse_math": False, "axes.formatter.use_mathtext": False}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph")
        for name, draw in plots.items():
            figure = Figure(figsize=(8, 5), layout="constrained")
            draw(figure.subplots())
            written.append(directory / f"{name}.png")
            with replacing(written[-1]) as file:
                figure.savefig(file, format="png", dpi=110)
    return written


def _legend(axes: Any, labels: list[str]) -> None:
    axes.legend(axes.lines[: len(labels)], [f" {label}" for label in labels], fontsize="small")
    axes.grid(alpha=0.3)


def _traces(axes: Any, traces: Traces) -> None:
    axes.plot(traces.time, traces.pressure.T, linewidth=0.8)
    axes.set(xlabel="time (s)", ylabel="pressure (Pa)" if traces.band[0] == 0 else "impulse response")
    _legend(axes, traces.names)


def _spectra(axes: Any, traces: Traces) -> None:
    even = resampled(traces)
    count = 4 * len(even.time)
    frequencies = np.fft.rfftfreq(count, 1 / even.rate)
    shown = frequencies <= max(1.5 * traces.band[1], frequencies[4])
    levels = 20 * np.log10(np.abs(np.fft.rfft(even.pressure, count))[:, shown] / even.rate + 1e-300)
    axes.plot(frequencies[shown], levels.T, linewidth=0.8)
    axes.axvspan(traces.band[1], max(frequencies[shown][-1], traces.band[1]), color="0.9", zorder=0)
    axes.set(
        xlabel="frequency (Hz); grey is not resolved",
        ylabel="spectrum (dB)",
        ylim=(levels.max() - 80, levels.max() + 5),
    )
    _legend(axes, traces.names)


def _energy(axes: Any, results: Results) -> None:
    axes.plot(results.summary["energy"]["times"], results.summary["energy"]["values"], "o-")
    axes.set(xlabel="time (s)", ylabel="energy (J)", ylim=(0, None))
    axes.grid(alpha=0.3)


def _decays(axes: Any, decays: list[Any], name: str) -> None:
    labels = []
    for decay in decays:
        axes.plot(decay.time, decay.level)
        known = "".join(f", {kind} {time:.3g} s" for kind, time in decay.times.items() if not np.isnan(time))
        labels.append(f"{decay.centre:.4g} Hz{known}")
    axes.set(xlabel="time (s)", ylabel="remaining energy (dB)", ylim=(-70, 2), title=name)
    _legend(axes, labels)


def _fits(axes: Any, fits: dict[str, Any]) -> None:
    bands = [frequency for fit in fits.values() for frequency in fit["frequencies"]] or [125, 4000]
    frequencies = np.geomspace(min(bands) / 2, 2 * max(bands), 300)
    for fit in fits.values():
        entry = ReflectionWall(
            type="reflection", constant=fit["constant"], poles=fit["poles"], residues=fit["residues"]
        )
        (line,) = axes.plot(
            np.log2(frequencies), wall_absorption(reflection_wall(entry), frequencies, fit["incidence"])
        )
        axes.scatter(np.log2(fit["frequencies"]), fit["target"][: len(fit["frequencies"])], color=line.get_color())
    axes.set_xticks(np.log2(sorted(set(bands))), [f"{band:g}" for band in sorted(set(bands))])
    axes.set(xlabel="frequency (Hz)", ylabel="absorption: the model, and the table as dots", ylim=(0, 1.02))
    _legend(
        axes,
        [
            f"{name}: within {fit['max_error']:.3f} in {fit['fitted_bands']} fitted band(s)"
            for name, fit in fits.items()
        ],
    )


def _slice(axes: Any, results: Results, plane: tuple[int, float | None], number: int | None) -> None:
    count = len(results.snapshot_times)
    if number is not None and not -count <= number < count:
        raise InputError(f"{results.directory}: has snapshots 0 to {count - 1}, not {number}.")
    snapshot = results.snapshot(count // 2 if number is None else number)
    low, high = snapshot.points.min(axis=0), snapshot.points.max(axis=0)
    normal, level = plane
    level = (low[normal] + high[normal]) / 2 if level is None else level
    across = [axis for axis in range(3) if axis != normal]
    pixels = np.maximum(_PIXELS * (high - low)[across] / (high - low)[across].max(), 8).astype(int)
    targets = np.full((pixels[1], pixels[0], 3), level)
    targets[..., across] = (
        low[across] + (high - low)[across] * (np.stack(np.meshgrid(*map(np.arange, pixels)), -1) + 0.5) / pixels
    )
    values = sample_pressure(results, snapshot, targets.reshape(-1, 3)).reshape(targets.shape[:2])
    if np.isnan(values).all():
        log.warning(f"the plane {'xyz'[normal]} = {level:g} misses the mesh. Choose another with --slice.")
    limit = float(np.quantile(np.abs(np.nan_to_num(values)), 0.999)) or 1.0
    axes.set_facecolor("0.55")
    extent = [bound[axis] for axis in across for bound in (low, high)]
    image = axes.imshow(values, origin="lower", extent=extent, cmap="RdBu_r", vmin=-limit, vmax=limit)
    axes.figure.colorbar(image, label="pressure (Pa)")
    axes.set(
        xlabel="xyz"[across[0]],
        ylabel="xyz"[across[1]],
        title=f"{'xyz'[normal]} = {level:.4g}, time {snapshot.time:.4g} s",
    )
