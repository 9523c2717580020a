"""A material's property as a function of position: a number, a formula, a profile or a grid."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from gpudg.case import expressions
from gpudg.case.media.grid_files import open_grid
from gpudg.case.media.schema import MapFile
from gpudg.case.number_tables import read_numbers
from gpudg.case.problems import Key
from gpudg.errors import InputError
from gpudg.support.arrays import Flags, Floats, Indices
from gpudg.support.text import position

_SLACK = 1e-3  # of a voxel, or of a profile's mean step: how far the mesh may reach past the end
_OTHER_UNITS = re.compile(r"(?<![a-z])(km|cm|mm|ft|feet|dbar)(?![a-z])")


class MapError(InputError):
    def __init__(self, key: Key, message: str) -> None:
        super().__init__(message)
        self.key = key


@dataclass(frozen=True, eq=False, kw_only=True)
class Map:
    key: Key  # where the case gave it
    may_be_zero: bool = False

    def at(self, points: Floats) -> Floats:
        """At (..., 3) points, among those that `near` was given. Raises MapError."""
        raise NotImplementedError

    def near(self, points: Floats, margin: float = 0) -> "Map":
        """Ready to give values around (n, 3) points, which it must cover. Raises MapError."""
        return self

    def voxels_near(self, points: Floats) -> float:
        """How many `near` would read."""
        return 0

    def steps_along(self, edges: Floats) -> Floats:
        """How many of its own values each of (..., 3) vectors passes."""
        return np.zeros(edges.shape[:-1])

    def _are_bad(self, values: Floats) -> Flags:
        return ~(np.isfinite(values) & (values >= 0 if self.may_be_zero else values > 0))

    def _bad_value(self, what: str) -> MapError:
        return MapError(
            self.key, f"{what}. It must be finite and {'not negative' if self.may_be_zero else 'positive'}."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Constant(Map):
    value: float

    def at(self, points: Floats) -> Floats:
        return np.broadcast_to(self.value, points.shape[:-1])


@dataclass(frozen=True, eq=False, kw_only=True)
class FormulaMap(Map):
    text: str

    def at(self, points: Floats) -> Floats:
        values = expressions.evaluate(self.text, points, 0)
        if (is_bad := self._are_bad(values)).any():
            raise self._bad_value(f"is {values[is_bad][0]:.4g} at {position(points[is_bad][0], 6)}")
        return values


@dataclass(frozen=True, eq=False, kw_only=True)
class Profile(Map):
    path: Path
    axis: int
    places: Floats  # rising
    values: Floats

    def at(self, points: Floats) -> Floats:
        return np.interp(points[..., self.axis], self.places, self.values)

    def near(self, points: Floats, margin: float = 0) -> "Profile":
        low, high = points[:, self.axis].min(), points[:, self.axis].max()
        first, last = self.places[[0, -1]]
        slack = _SLACK * np.diff(self.places).mean()
        if low < first - slack or high > last + slack:
            name = "xyz"[self.axis]
            is_upside_down = -high >= first - slack and -low <= last + slack
            raise MapError(
                self.key,
                f"{self.path} runs from {name} = {first:g} to {last:g}, and does not cover its group, which reaches "
                f"{low if low < first - slack else high:.6g}. "
                + (f"Its first column is {name} itself, so depths are negative." if is_upside_down else "Add rows."),
            )
        return self

    def steps_along(self, edges: Floats) -> Floats:
        return np.abs(edges[..., self.axis]) / np.quantile(np.diff(self.places), 0.1)


@dataclass(frozen=True, eq=False, kw_only=True)
class Grid(Map):
    """Values are linear between the voxels' centres, and level in the outer half of the outermost voxels."""

    path: Path
    dataset: str | None
    shape: tuple[int, ...]
    placing: Floats  # as in a GridFile
    window: Floats | None = None  # the voxels that have been read, with NaN for any that is bad
    window_start: Indices = field(default_factory=lambda: np.zeros(3, int))

    def at(self, points: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        assert self.window is not None
        indices = self._indices(points.reshape(-1, 3)) - self.window_start
        values = map_coordinates(self.window, indices.T, output=float, order=1, mode="nearest")
        if np.isnan(values).any():
            raise self._bad_voxel(indices[np.isnan(values)][0])
        return values.reshape(points.shape[:-1])

    def near(self, points: Floats, margin: float = 0) -> "Grid":
        indices = self._indices(points)
        is_outside = ((indices < -0.5 - _SLACK) | (indices > np.array(self.shape) - 0.5 + _SLACK)).any(axis=1)
        if is_outside.any():
            ends = [self.placing @ np.r_[end, 1] for end in (np.full(3, -0.5), np.array(self.shape) - 0.5)]
            raise MapError(
                self.key,
                f"{self.path} does not cover its group, which reaches {position(points[is_outside][0], 6)}. Its "
                f"{' by '.join(map(str, self.shape))} voxels run from {position(ends[0], 6)} to "
                f"{position(ends[1], 6)}, in metres. Check `origin` and `spacing`, and that it is indexed [x, y, z].",
            )
        start, stop = self._window_for(indices, margin)
        window = self._read(start, stop)
        window[self._are_bad(window)] = np.nan
        return replace(self, window=window, window_start=start)

    def voxels_near(self, points: Floats) -> float:
        start, stop = self._window_for(self._indices(points), 0)
        return float(np.prod(stop - start, dtype=float))

    def steps_along(self, edges: Floats) -> Floats:
        return np.abs(edges @ self._to_indices().T).max(axis=-1)

    def _to_indices(self) -> Floats:
        return np.linalg.inv(self.placing[:, :3])

    def _indices(self, points: Floats) -> Floats:
        return (points - self.placing[:, 3]) @ self._to_indices().T

    def _window_for(self, indices: Floats, margin: float) -> tuple[Indices, Indices]:
        spare = margin * np.abs(self._to_indices()).sum(axis=1)
        last = np.array(self.shape) - 1
        start = np.clip(np.floor(indices.min(axis=0) - spare), 0, last).astype(int)
        return start, np.clip(np.ceil(indices.max(axis=0) + spare), 0, last).astype(int) + 1

    def _read(self, start: Indices, stop: Indices) -> Floats:
        try:
            with open_grid(self.path, self.dataset) as file:
                return file.read(tuple(map(slice, start.tolist(), stop.tolist())))
        except InputError as error:
            raise MapError(self.key, str(error)) from None

    def _bad_voxel(self, beside: Floats) -> MapError:
        """The one nearest to a place in the window."""
        assert self.window is not None
        corner = np.maximum(np.floor(beside).astype(int) - 1, 0)
        candidates = corner + np.argwhere(np.isnan(self.window[tuple(map(slice, corner, corner + 4))]))
        voxel = candidates[np.linalg.norm(candidates - beside, axis=1).argmin()] + self.window_start
        value = self._read(voxel, voxel + 1).item()
        place = position(self.placing @ np.r_[voxel, 1], 6)
        return self._bad_value(f"{self.path} has {value:.4g} in the voxel {voxel.tolist()}, at {place}")


def read_map(entry: float | str | MapFile, key: Key, may_be_zero: bool = False) -> Map:
    """Raises MapError."""
    if isinstance(entry, str):
        return FormulaMap(key=key, may_be_zero=may_be_zero, text=entry)
    if not isinstance(entry, MapFile):
        return Constant(key=key, value=entry)
    try:
        return _profile(entry, key, may_be_zero) if entry.along else _grid(entry, key, may_be_zero)
    except InputError as error:
        raise MapError(key, str(error)) from None


def _profile(entry: MapFile, key: Key, may_be_zero: bool) -> Profile:
    path = Path(entry.file)
    name = str(entry.along)
    table = read_numbers(path, (name, str(key[-1])))
    for heading in table.header:
        if _OTHER_UNITS.search(heading):
            raise InputError(f"{path}: the column {heading!r} is not in metres, kilograms and seconds. Convert it.")
    is_swapped = re.match(rf"({name}|depth|height)\b", table.header[1]) is not None
    table = table.sorted_by(int(is_swapped), name)
    places, values = table.values.T[::-1] if is_swapped else table.values.T
    if len(bad := np.flatnonzero(values < 0 if may_be_zero else values <= 0)):
        raise InputError(f"{path}, line {table.lines[bad[0]]}: the value {values[bad[0]]:g} is not positive.")
    return Profile(key=key, path=path, axis="xyz".index(name), places=places, values=values)


def _grid(entry: MapFile, key: Key, may_be_zero: bool) -> Grid:
    path = Path(entry.file)
    with open_grid(path, entry.dataset) as file:
        shape = file.shape
        placing = file.placing
    if entry.origin and entry.spacing:
        placing = np.column_stack([np.diag(entry.spacing), entry.origin])
    if placing is None or not np.isfinite(placing).all() or not np.linalg.det(placing[:, :3]):
        raise InputError(f"{path}: does not say where its voxels are. Give `origin` and `spacing`, in metres.")
    return Grid(key=key, may_be_zero=may_be_zero, path=path, dataset=entry.dataset, shape=shape, placing=placing)
