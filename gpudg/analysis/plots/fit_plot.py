"""A fitted material or wall, against what the case asked for."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_fit(axes: "Axes", key: str, fit: dict[str, Any]) -> None:
    """`fit` is as the summary holds it. Its two curves share the frequencies, and each has a side of its own."""
    from matplotlib.ticker import LogLocator

    for number, (own, (name, curve)) in enumerate(zip((axes, axes.twinx()), fit["curves"].items())):
        colour = f"C{number}"
        own.plot(fit["frequencies"], curve["achieved"], color=colour)
        own.scatter(fit["frequencies"], curve["target"], s=12, facecolors="none", edgecolors=colour)
        own.set_ylabel(name, color=colour)
        own.ticklabel_format(axis="y", useOffset=False)
    axes.set(xscale="log", xlabel="frequency (Hz)", title=f"{key}: the model as lines, and what was asked for as rings")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
