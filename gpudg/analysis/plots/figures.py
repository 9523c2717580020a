"""Making and saving Matplotlib figures, with no use of pyplot's global state."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from gpudg.errors import import_extra
from gpudg.results.files import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@contextmanager
def _names_as_text() -> Iterator[None]:
    """A $ in one must not start mathematics."""
    matplotlib = import_extra("matplotlib", "plot", "Plotting")
    with (
        matplotlib.rc_context({"text.parse_math": False, "axes.formatter.use_mathtext": False}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph")
        yield


def new_figure(draw: Callable[["Axes"], None]) -> "Figure":
    with _names_as_text():
        from matplotlib.figure import Figure

        figure = Figure(figsize=(8, 5), layout="constrained")
        draw(figure.subplots())
    figure._repr_png_ = lambda: png_of(figure)  # type: ignore[attr-defined]
    return figure


def png_of(figure: "Figure") -> bytes:
    """It is how a notebook shows one, too."""
    data = io.BytesIO()
    with _names_as_text():
        figure.savefig(data, format="png", dpi=110)
    return data.getvalue()


def save_figure(figure: "Figure", path: Path) -> Path:
    with replacing(path) as file:
        file.write(png_of(figure))
    return path
