"""The pressure on a plane, with the sources and receivers marked."""

from typing import TYPE_CHECKING

import numpy as np

from gpudg.analysis.slicing import sample_pressure
from gpudg.errors import InputError
from gpudg.results.reader import StoredResults
from gpudg.support.arrays import Array
from gpudg.support.log import log

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS = 300  # along the longer side
_MOST_NAMES = 12
_NEAR_THE_PLANE = 0.05  # of the mesh's depth; a marker further off is drawn hollow


def choose_snapshot(results: StoredResults, number: int | None) -> int:
    count = len(results.snapshot_times)
    if number is not None and not -count <= number < count:
        raise InputError(f"{results.directory}: has snapshots 0 to {count - 1}, not {number}.")
    return count // 2 if number is None else number


def draw_slice(axes: "Axes", results: StoredResults, number: int, normal: int, level: float | None) -> None:
    """The plane lies across axis `normal`, at `level` or else in the middle."""
    log.info("drawing the slice")
    snapshot = results.snapshot(number)
    low, high = snapshot.points.min(axis=0), snapshot.points.max(axis=0)
    if level is None:
        level = (low[normal] + high[normal]) / 2
    across = [axis for axis in range(3) if axis != normal]
    centres = _pixel_centres(low[across], high[across])
    targets = np.insert(centres, normal, level, axis=2)
    values = sample_pressure(results, snapshot, targets.reshape(-1, 3)).reshape(targets.shape[:2])
    if np.isnan(values).all():
        log.warning(f"the plane {'xyz'[normal]} = {level:g} misses the mesh. Choose another with --slice.")

    limit = float(np.quantile(np.abs(np.nan_to_num(values)), 0.999)) or 1.0
    extent = (low[across[0]], high[across[0]], low[across[1]], high[across[1]])
    axes.set_facecolor("0.55")
    image = axes.imshow(values, origin="lower", extent=extent, cmap="RdBu_r", vmin=-limit, vmax=limit)
    axes.figure.colorbar(image, label="pressure (Pa)")
    axes.set(
        xlabel="xyz"[across[0]],
        ylabel="xyz"[across[1]],
        title=f"{'xyz'[normal]} = {level:.4g}, time {snapshot.time:.4g} s",
    )
    _mark_points(axes, results, normal, level, _NEAR_THE_PLANE * (high - low)[normal])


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
