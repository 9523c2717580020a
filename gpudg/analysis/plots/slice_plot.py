"""The pressure or its level on a plane, with the sources and receivers marked."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gpudg.analysis.plots.slicing import sample_field
from gpudg.case.signals.driving import QUIET
from gpudg.results.directory import FIELDS, SPECTRA
from gpudg.results.reader import StoredResults
from gpudg.results.spectra import Spectrum, level_of
from gpudg.support.arrays import Array
from gpudg.support.log import log

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS = 300  # along the longer side
_LEAST_RANGE_DB = 3
_MOST_RANGE_DB = 50
_MOST_NAMES = 12
_NEAR_THE_PLANE = 0.05  # of the mesh's depth; a marker further off is drawn hollow


@dataclass(frozen=True)
class Plane:
    normal: int  # the axis that it lies across
    level: float | None  # by default, the middle


def draw_slice(axes: "Axes", results: StoredResults, number: int, plane: Plane) -> None:
    log.info("drawing the slice")
    snapshot = results.snapshot(number)
    view = _View(snapshot.points, plane)
    has_solids = snapshot.stress is not None  # an S wave has no pressure
    values = view.sample(
        results.directory / FIELDS, np.linalg.norm(snapshot.velocity, axis=1) if has_solids else snapshot.pressure
    )
    limit = float(np.quantile(np.abs(np.nan_to_num(values)), 0.999)) or 1.0
    title = f"time {snapshot.time:.4g} s"
    if has_solids:
        view.draw(axes, results, values, (0, limit), "magma", "speed of the particles (m/s)", title)
    else:
        view.draw(axes, results, values, (-limit, limit), "RdBu_r", "pressure (Pa)", title)


def draw_level_map(axes: "Axes", results: StoredResults, spectrum: Spectrum, plane: Plane) -> None:
    view = _View(spectrum.points, plane)
    levels = level_of(view.sample(results.directory / SPECTRA, spectrum.transfer))
    inside = levels[levels > level_of(np.zeros(1))]  # neither outside the mesh nor shut off from the sound
    low, high = np.quantile(inside, [0.005, 0.998]) if len(inside) else (0, 0)
    limits = (float(np.clip(low, high - _MOST_RANGE_DB, high - _LEAST_RANGE_DB)), float(high))
    label = f"level (dB re 1 Pa per {spectrum.signal_unit})"
    title = f"{spectrum.frequency:g} Hz" + (" (the sound had not died away)" if spectrum.remaining > QUIET else "")
    view.draw(axes, results, levels, limits, "viridis", label, title)


class _View:
    """The pixels of a plane through some (nodes, 3) points."""

    def __init__(self, points: Array, plane: Plane) -> None:
        self._points = points
        self._normal = plane.normal
        self._low = points.min(axis=0)
        self._high = points.max(axis=0)
        self._level = (self._low + self._high)[plane.normal] / 2 if plane.level is None else plane.level
        self._across = [axis for axis in range(3) if axis != plane.normal]

    def sample(self, path: Path, nodal_values: Array) -> Array:
        centres = _pixel_centres(self._low[self._across], self._high[self._across])
        targets = np.insert(centres, self._normal, self._level, axis=2)
        values = sample_field(path, self._points, nodal_values, targets.reshape(-1, 3)).reshape(targets.shape[:2])
        if np.isnan(values).all():
            log.warning(f"the plane {self._name()} misses the mesh. Choose another with --slice.")
        return values

    def draw(
        self,
        axes: "Axes",
        results: StoredResults,
        values: Array,
        limits: tuple[float, float],
        colours: str,
        label: str,
        title: str,
    ) -> None:
        (left, bottom) = self._low[self._across]
        (right, top) = self._high[self._across]
        axes.set_facecolor("0.55")
        image = axes.imshow(values, colours, origin="lower", extent=(left, right, bottom, top), clim=limits)
        axes.figure.colorbar(image, label=label)
        axes.set(xlabel="xyz"[self._across[0]], ylabel="xyz"[self._across[1]])
        axes.locator_params(axis="x", nbins=int(np.clip(5 * (right - left) / (top - bottom), 2, 8)))
        axes.set_title(f"{self._name()}, {title}", pad=18)  # clear of a name at the top
        depth = (self._high - self._low)[self._normal]
        _mark_points(axes, results, self._normal, self._level, _NEAR_THE_PLANE * depth)

    def _name(self) -> str:
        return f"{'xyz'[self._normal]} = {self._level:.4g}"


def _pixel_centres(low: Array, high: Array) -> Array:
    """As (rows, columns, 2)."""
    sides = high - low
    counts = np.maximum(_PIXELS * sides / sides.max(), 8).astype(int)
    grid = np.stack(np.meshgrid(np.arange(counts[0]), np.arange(counts[1])), axis=-1)
    return low + sides * (grid + 0.5) / counts


def _mark_points(axes: "Axes", results: StoredResults, normal: int, level: float, near: float) -> None:
    sources = [source["position"] for source in results.summary["case"].get("sources", [])]
    receivers = [receiver.position for receiver in results.receivers.values()]
    for label, points, marker, size in (("source", sources, "*", 170), ("receiver", receivers, "o", 45)):
        if not points:
            continue
        on_plane = np.abs(np.array(points)[:, normal] - level) <= near
        x, y = np.delete(points, normal, axis=1).T
        fills = ["gold" if is_on else "none" for is_on in on_plane]
        note = "" if on_plane.all() else " (hollow: off the plane)"
        axes.scatter(x, y, s=size, marker=marker, facecolors=fills, edgecolors="black", label=label + note)
    if len(receivers) <= _MOST_NAMES:
        for name, receiver in results.receivers.items():
            x, y = np.delete(receiver.position, normal)
            axes.annotate(name, (x, y), xytext=(6, 6), textcoords="offset points", fontsize="small")
    if sources or receivers:
        axes.figure.legend(loc="outside lower center", ncols=2, fontsize="small", frameon=False)
