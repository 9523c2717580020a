"""The pressure at infinity, by Kirchhoff's integral over the open sides. docs/method.md explains the method.

With n the outward normal, the pressure in the direction d tends to f exp(-ikr) / r, where

    f = ik / (4 pi) times the integral of (v.n + (n.d) p) exp(ik d.x).

Each sample of p and v.n is first spread on to a coarse, even grid on each side. The sum over a grid is then two matrix
products for each frequency, which makes thousands of directions cheap.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from gpudg.support.arrays import Array, offsets

SPLINE_ORDER = 6  # of the B-splines that spread a point on to a grid
_NODES_IN_A_WAVELENGTH = 4
SAMPLES_IN_A_PERIOD = 3  # at the least, of the highest frequency
# Above that frequency the sum fades out, smoothly enough for its ringing to be over in this many of its periods.
_FADE_CENTRE = 1.25
_FADE_WIDTH = 0.08
_RINGING_PERIODS = 14
_FEWEST_SAMPLES_IN_A_BLOCK = 128
PRESSURE, FLOW = 0, 1  # the two fields on the grids


@dataclass(frozen=True, eq=False, kw_only=True)
class Mirror:
    """A ground or a baffle that goes on for ever."""

    normal: Array  # out of the fluid
    offset: float
    reflection: float  # at normal incidence

    def turned(self, directions: Array) -> Array:
        return directions - 2 * np.multiply.outer(directions @ self.normal, self.normal)

    def reflections(self, directions: Array) -> Array:
        """For waves that leave it in these directions."""
        hard = (1 + self.reflection) * np.maximum(-directions @ self.normal, 1e-100)
        return (hard - (1 - self.reflection)) / (hard + (1 - self.reflection))


@dataclass(frozen=True, eq=False, kw_only=True)
class Grid:
    normal: Array
    axes: Array  # (2, 3), each as long as the spacing
    first_node: Array  # (3,)
    counts: tuple[int, int]


@dataclass(frozen=True, eq=False, kw_only=True)
class FarField:
    names: list[str]
    directions: Array  # (names, 3), of length 1
    speed: float
    highest_frequency: float
    mirrors: list[Mirror]
    side_normals: Array  # (open sides, 3)
    side_corners: list[Array]  # of each one's faces, as (points, 3)
    thickness: float = 0.0  # of a mesh that stands for two dimensions

    @cached_property
    def centre(self) -> Array:
        """The point that times are counted from. It lies on every mirror."""
        corners = np.concatenate(self.side_corners)
        centre = (corners.min(axis=0) + corners.max(axis=0)) / 2
        for mirror in self.mirrors:
            centre += (mirror.offset - centre @ mirror.normal) * mirror.normal
        return centre

    @cached_property
    def grids(self) -> list[Grid]:
        return [self._grid(normal, corners) for normal, corners in zip(self.side_normals, self.side_corners)]

    @property
    def grid_starts(self) -> Array:
        """Where each grid begins among all the nodes, and then their count."""
        return offsets(np.array([*(np.prod(grid.counts) for grid in self.grids), 0]))

    def _grid(self, normal: Array, corners: Array) -> Grid:
        spacing = self.speed / (_NODES_IN_A_WAVELENGTH * self.highest_frequency)
        # Along another side, if there is one, the grid fits most closely.
        candidates = np.cross(normal, np.concatenate([self.side_normals, 0.9 * np.eye(3)]))
        first = candidates[np.linalg.norm(candidates, axis=1).argmax()]
        axes = np.array([first, np.cross(normal, first)]) / np.linalg.norm(first)
        places = (corners - corners[0]) @ axes.T / spacing
        low = places.min(axis=0) - SPLINE_ORDER / 2
        u_count, v_count = (np.ptp(places, axis=0) + SPLINE_ORDER + 2).astype(int).tolist()
        first_node = corners[0] + spacing * low @ axes
        return Grid(normal=normal, axes=spacing * axes, first_node=first_node, counts=(u_count, v_count))


class FarFieldSum:
    """Takes samples of the grids at even times from 0, and adds them up, a block at a time."""

    def __init__(self, field: FarField, interval: float) -> None:
        self._field = field
        self._interval = interval
        reach = np.linalg.norm(np.concatenate(field.side_corners) - field.centre, axis=1).max() / field.speed
        # Samples before the first and after the last that a block has a share in.
        self._margin = int(np.ceil((reach + _RINGING_PERIODS / field.highest_frequency) / interval))
        self._block_size = max(_FEWEST_SAMPLES_IN_A_BLOCK, 2 * self._margin)
        self.totals = np.zeros((len(field.names), 2 * self._margin))  # r p, from `_margin` samples before time 0
        self.waiting: list[Array] = []  # each (2, nodes)

    def add(self, sample: Array) -> None:
        self.waiting.append(sample)
        if len(self.waiting) == self._block_size:
            self.totals = self._with_waiting()
            self.waiting = []

    def series(self) -> tuple[Array, Array]:
        """Times, and r p at a time r / c later and a distance r from the centre, as (directions, times)."""
        totals = self._with_waiting() if self.waiting else self.totals
        return (np.arange(totals.shape[1]) - self._margin) * self._interval, totals

    def _with_waiting(self) -> Array:
        added = self._radiated(np.array(self.waiting))
        totals = np.pad(self.totals, ((0, 0), (0, len(self.waiting))))
        totals[:, -added.shape[1] :] += added
        return totals

    def _radiated(self, samples: Array) -> Array:
        """From (samples, 2, nodes) to (directions, samples and both margins)."""
        from scipy import fft, special

        field = self._field
        length = len(samples) + 2 * self._margin
        count = fft.next_fast_len(length, real=True)
        frequencies = fft.rfftfreq(count, self._interval)
        fade = special.erfc((frequencies / field.highest_frequency - _FADE_CENTRE) / _FADE_WIDTH) / 2
        kept = int((fade > 1e-6).sum())
        spectra = fft.rfft(np.pad(samples, ((self._margin, 0), (0, 0), (0, 0))), count, axis=0)[:kept]
        first_wavenumber = 2 * np.pi * frequencies[1] / field.speed

        integrals = np.zeros((kept, len(field.names)), complex)
        for directions, weights in self._images():
            for grid, start, stop in zip(field.grids, field.grid_starts, field.grid_starts[1:]):
                on_grid = spectra[:, :, start:stop].reshape(kept, 2, *grid.counts)
                integrals += weights * _integrals(on_grid, grid, field.centre, directions, first_wavenumber)
        factors = 1j * first_wavenumber * np.arange(kept) / (4 * np.pi) * fade[:kept]
        return fft.irfft(factors[:, None] * integrals, count, axis=0)[:length].T

    def _images(self) -> list[tuple[Array, Array]]:
        """The directions as each set of mirrors shows them, and how strongly."""
        field = self._field
        images = []
        for chosen in product((False, True), repeat=len(field.mirrors)):
            directions = field.directions
            weights = np.ones(len(field.names))
            for mirror in (mirror for mirror, is_chosen in zip(field.mirrors, chosen) if is_chosen):
                directions = mirror.turned(directions)
                weights = weights * mirror.reflections(field.directions)
            images.append((directions, weights))
        return images


def _integrals(spectra: Array, grid: Grid, centre: Array, directions: Array, first_wavenumber: float) -> Array:
    """From (wavenumbers, 2, u, v), at whole multiples of the first, to (wavenumbers, directions)."""
    turns = first_wavenumber * directions @ grid.axes.T  # of the phase, from node to node
    u_step, v_step = (np.exp(1j * np.outer(turns[:, axis], np.arange(grid.counts[axis]))) for axis in range(2))
    u_step *= np.exp(1j * first_wavenumber * directions @ (grid.first_node - centre))[:, None]
    u_phases = np.ones_like(u_step)
    v_phases = np.ones_like(v_step)
    facing = directions @ grid.normal
    found = np.zeros((len(spectra), len(directions)), complex)
    for multiple, fields in enumerate(spectra):
        sums = np.einsum("fdv,dv->fd", u_phases @ fields, v_phases)
        blur = np.sinc(multiple * turns / (2 * np.pi)).prod(axis=1) ** SPLINE_ORDER  # what the spreading did
        found[multiple] = (sums[FLOW] + facing * sums[PRESSURE]) / blur
        u_phases *= u_step
        v_phases *= v_step
    return found
