"""Rows of numbers that are made of named parts."""

import numpy as np

from gpudg.support.arrays import Array, Floats


class RowLayout:
    """The one description of a cell's geometry. Its rows are built from it, the NumPy twins take them apart by it,
    and a kernel's text is given each part's place."""

    def __init__(self, **sizes: int) -> None:
        self.sizes = sizes
        self.size = sum(sizes.values())
        ends = np.cumsum(list(sizes.values())).tolist()
        self.places = {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends)}

    def join(self, count: int, **parts: Array) -> Floats:
        """As (count, size). Each part has a row for each cell, and one of size 0 may be left out."""
        rows = np.empty((count, self.size))
        for name, size in self.sizes.items():
            if size:
                rows[:, self.places[name]] = parts[name].reshape(count, size)
        return rows

    def split(self, rows: Floats) -> dict[str, Floats]:
        """From (cells, size) to each part, as (cells, its size)."""
        return {name: rows[:, place] for name, place in self.places.items()}

    def constants(self) -> dict[str, int]:
        """For a kernel: where the part `map` starts is MAP, and its size is MAP_SIZE."""
        starts = {name.upper(): place.start for name, place in self.places.items()}
        return starts | {f"{name.upper()}_SIZE": size for name, size in self.sizes.items()}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RowLayout) and self.places == other.places

    def __hash__(self) -> int:
        return hash(tuple(self.sizes.items()))
