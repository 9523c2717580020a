"""A model's edges, coloured by what simplifying made of them."""

from typing import TYPE_CHECKING

import numpy as np

from gpudg.analysis.plots.mesh_picture import on_paper

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLES = {
    "kept": ("0.6", 0.5),
    "moved": ("#e69f00", 0.7),
    "made a sheet": ("#0072b2", 0.7),
    "removed or closed": ("#d7191c", 1.1),
    "crack closed": ("#009e73", 2.0),
}


def draw_changes(axes: "Axes", lines: dict[str, list[list[float]]], detail: float) -> None:
    """Each line is the coordinates of its two ends."""
    from matplotlib.collections import LineCollection

    for fate, (colour, width) in _STYLES.items():
        if fate in lines:
            ends = on_paper(np.reshape(lines[fate], (-1, 2, 3)))
            axes.add_collection(LineCollection(list(ends), colors=colour, linewidths=width, label=fate))
    axes.set(aspect="equal", title=f"The model as it was drawn, and what a detail of {detail:.3g} m changed")
    axes.autoscale_view()
    axes.axis("off")
    axes.figure.legend(loc="outside lower center", ncols=5, fontsize="small", frameon=False)
