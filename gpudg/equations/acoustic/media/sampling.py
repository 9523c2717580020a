"""A material whose properties vary, at the quadrature points of some cells.

Mass and compliance add up, so it is the density and the inverse moduli that are averaged, and never the speed.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpudg.case.media.maps import Map, MapError
from gpudg.case.media.schema import MOST_SHEAR_RATIO, TOO_STIFF_IN_SHEAR
from gpudg.discrete.averaging import Lattice, lattice_sizes
from gpudg.equations.acoustic.media.substances import Substance
from gpudg.mesh.geometry import Geometry
from gpudg.support.arrays import Floats, Indices, chunks, groups_by
from gpudg.support.text import position

_MOST_VOXELS = 1 << 26  # of one grid, in memory at once
_POINTS_IN_A_CHUNK = 1 << 18
_MOST_POINTS_FOR_A_GRID = 5e5  # in one cell
_MOST_POINTS_OTHERWISE = 8000  # these all lie at unlike heights, so they follow a profile well
_EDGE_STARTS = np.array([[corner for corner in range(8) if not corner & bit] for bit in (1, 2, 4)])
_EDGE_ENDS = _EDGE_STARTS + np.array([[1], [2], [4]])


@dataclass(frozen=True, eq=False, kw_only=True)
class Sample:
    rows: Indices  # among the cells that were asked about
    density: Floats  # (rows, points)
    modulus: Floats  # likewise; in a solid it is the bulk modulus
    shear_modulus: Floats  # likewise, or (rows, 1) of zeros
    mean_density: Floats  # (rows,)
    mean_modulus: Floats  # the inverse of the mean compressibility
    mean_shear_modulus: Floats
    mean_db_per_m: Floats

    def mean_speeds(self) -> tuple[Floats, Floats]:
        """Of P waves and of S waves, as (rows,)."""
        p_modulus = self.mean_modulus + 4 / 3 * self.mean_shear_modulus
        return np.sqrt(p_modulus / self.mean_density), np.sqrt(self.mean_shear_modulus / self.mean_density)


def samples_of(substance: Substance, geometry: Geometry, shape: int, order: int) -> Iterator[Sample]:
    """A few cells at a time. Raises MapError."""
    most_points = _MOST_POINTS_FOR_A_GRID if substance.has_a_grid else _MOST_POINTS_OTHERWISE
    for region in _regions(substance.maps, geometry, np.arange(len(geometry))):
        own = geometry[region]
        maps = [each.near(own.corners.reshape(-1, 3), float(own.sags().max())) for each in substance.maps]
        edges = own.corners[:, _EDGE_ENDS] - own.corners[:, _EDGE_STARTS]
        steps = np.max([each.steps_along(edges).max(axis=2) for each in maps], axis=0)
        sizes = lattice_sizes(order, steps, most_points)
        for alike in groups_by(list(sizes.T), within=region):
            lattice = Lattice(shape, order, tuple(sizes[alike[0]].tolist()))
            positions_of = own[alike].mapping(shape, lattice.points)
            for part in chunks(len(alike), _POINTS_IN_A_CHUNK // len(lattice.points)):
                yield _sample(maps, lattice, positions_of(part), region[alike[part]])


def _sample(maps: list[Map], lattice: Lattice, positions: Floats, rows: Indices) -> Sample:
    density, speed, shear_speed, db_per_m = (each.at(positions) for each in maps)
    shear_modulus = np.zeros((len(rows), 1))
    mean_shear_modulus = np.zeros(len(rows))
    modulus = density * speed**2
    if shear_speed.flat[0]:
        if (is_bad := shear_speed >= MOST_SHEAR_RATIO * speed).any():
            own = f"{shear_speed[is_bad][0]:.5g} at {position(positions[is_bad][0], 6)}"
            raise MapError(maps[2].key, f"is {own}, and `speed` {speed[is_bad][0]:.5g}. {TOO_STIFF_IN_SHEAR}")
        in_shear = 1 / (density * shear_speed**2)
        modulus = modulus - 4 / 3 / in_shear
        shear_modulus = 1 / lattice.at_quadrature(in_shear)
        mean_shear_modulus = 1 / lattice.mean(in_shear)
    compressibility = 1 / modulus
    return Sample(
        rows=rows,
        density=lattice.at_quadrature(density),
        modulus=1 / lattice.at_quadrature(compressibility),
        shear_modulus=shear_modulus,
        mean_density=lattice.mean(density),
        mean_modulus=1 / lattice.mean(compressibility),
        mean_shear_modulus=mean_shear_modulus,
        mean_db_per_m=lattice.mean(db_per_m),
    )


def _regions(maps: tuple[Map, ...], geometry: Geometry, cells: Indices) -> Iterator[Indices]:
    """Halves the cells until each part needs few enough voxels."""
    corners = geometry.corners[cells]
    if len(cells) == 1 or max(each.voxels_near(corners.reshape(-1, 3)) for each in maps) <= _MOST_VOXELS:
        yield cells
        return
    centres = corners.mean(axis=1)
    along_the_longest_side = cells[np.argsort(centres[:, np.ptp(centres, axis=0).argmax()])]
    for half in np.array_split(along_the_longest_side, 2):
        yield from _regions(maps, geometry, np.sort(half))
