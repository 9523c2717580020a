"""From a mended model to cells: the steps in order."""

from dataclasses import dataclass, replace

import numpy as np

from gpudg.meshing.limits import MesherError, Watch
from gpudg.meshing.mend.cracks import Sealed, sealed
from gpudg.meshing.mend.spaces import Spaces, WetWalls, cut_into_spaces
from gpudg.meshing.model import Model
from gpudg.meshing.native.library import NONE
from gpudg.meshing.native.surface import Surface
from gpudg.meshing.native.tets import SOLID, TetArrays
from gpudg.meshing.nearby import components, largest_of_each
from gpudg.meshing.simplify.allowances import REACH, Allowances, Fate, radii_of
from gpudg.meshing.simplify.gaps import brought_together
from gpudg.meshing.volume.areas import restore_areas
from gpudg.meshing.volume.cells import Cells, turned_back
from gpudg.meshing.volume.core import Core, build_core
from gpudg.meshing.volume.curving import Curved, Curving
from gpudg.meshing.volume.fitting import fitted_grid, main_directions, snapped
from gpudg.meshing.volume.grid import Grid, even_grid
from gpudg.meshing.volume.on_grid import grid_walls
from gpudg.meshing.volume.round_faces import RoundFaces
from gpudg.support.arrays import Array

_CUBE_FOR_TETS_ALONE = 1.4  # of the size; the lattice's own tets are then about as large as they may be
_MOST_SIZE_FOR_HEXES = 1.6  # of the grid's; a faster fluid is cheaper in larger tets
# Walls are freed by degrees, so that the smallest things go first, and nothing moves for a sliver that a swap mends.
_SHARES = (0, 0.1, 0.3, 0.6, 1)
_PRICE = 300  # in tets of the largest size, for displacing a cube of that size
_PRICE_WITH_NO_ALLOWANCE = 3e5  # walls then move within the tolerance, and only to be rid of a sliver
_MOST_SWEEPS, _WORTH_A_SWEEP = 25, (0.05, 0.004)  # a fall in the cost: on the way, and at the end
_FITS = 6
_MOST_RISE_IN_A_FIT = 1.25
_LARGEST_POCKET = 3  # in details: fluid that simplifying cuts off is dropped, if there is no more than this cubed


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How one attempt goes about it."""

    hex_share: float | None = 1.0  # of the size; None for tets alone
    tet_share: float = 1.0
    straightens: bool = True  # whether walls that are a hair off the grid are put on it


def fill(model: Model, allowances: Allowances, sizes: Array, effort: Effort, order: int, watch: Watch) -> Cells:
    """`sizes` has one for each fluid. Raises MesherError."""
    walls = model.survey.walls
    rotation = main_directions(walls.corners) if effort.hex_share else np.eye(3)
    size = float(sizes[(model.survey.volumes() / sizes[: len(model.survey.volumes())] ** 3).argmax()])
    grid, surface, is_wet = _on_a_grid(model, allowances, rotation, size, effort)

    def regions_at(places: Array) -> Array:
        return model.survey.regions_at(places @ rotation)

    soup = surface.soup
    touches = np.isin(surface.outline, soup.triangles[is_wet]).all(axis=1)
    may_be_on_grid = ~surface.is_ribbon[is_wet] & bool(effort.hex_share)
    on_grid = grid_walls(
        grid, soup.corners[is_wet], soup.tags[is_wet], soup.points[surface.outline[touches]], may_be_on_grid
    )
    has_hexes = (sizes >= size) & (sizes <= _MOST_SIZE_FOR_HEXES * size) & bool(effort.hex_share)
    core = build_core(grid, on_grid, regions_at, 1 + np.flatnonzero(has_hexes))
    cells = _hexes(grid, core, model, rotation)
    if not core.has_tets.any():
        return cells

    watch.note(f"cutting {core.has_tets.sum():,} cubes to the model, beside {len(core.cubes):,} hexes")
    spaces = cut_into_spaces(surface, grid, core.has_tets)
    roomiest = largest_of_each(spaces.numbers, spaces.arrays.volumes())
    regions = regions_at(spaces.arrays.centres()[roomiest])[spaces.numbers]
    wet_walls = spaces.wet_walls(regions)
    _improve(spaces, regions, wet_walls, allowances, effort.tet_share * sizes, rotation, watch)
    _restore(spaces, wet_walls, model, allowances)
    watch.note("curving and gathering the cells")
    arrays, curved = _curved(spaces, model, allowances, rotation, order)
    _add_tets(cells, arrays, curved, model, rotation, allowances.detail)
    return cells


def _on_a_grid(
    model: Model, allowances: Allowances, rotation: Array, size: float, effort: Effort
) -> tuple[Grid, Sealed, Array]:
    """The grid, the model turned and snapped to it, and which of its triangles may touch the fluid."""
    before = model.survey.spaces.sealed
    is_wet = np.isin(before.soup.patches, before.soup.patches[model.survey.walls.triangles])
    points = model.soup.points @ rotation.T
    walls = model.survey.walls.corners @ rotation.T
    if effort.hex_share:
        tolerance = max(effort.straightens * min(model.soup.hairline, allowances.detail) / 4, 2 * model.soup.tolerance)
        edges = before.soup.points[before.outline[np.isin(before.outline, before.soup.triangles[is_wet]).all(axis=1)]]
        grid = fitted_grid(walls, edges @ rotation.T, effort.hex_share * size, tolerance)
        # What must be kept closely, such as a narrow neck, could be closed by snapping.
        reaches = np.full(len(points), tolerance)
        kept = (allowances.distances > 0) & (allowances.distances < tolerance) | (
            allowances.fates == Fate.WILL_BE_CURVED
        )
        reaches[model.soup.triangles[kept]] = model.soup.tolerance
        points = snapped(points, model.soup.triangles, grid, reaches, model.soup.tolerance / 2)
    else:
        cube = _CUBE_FOR_TETS_ALONE * effort.tet_share * size
        grid = even_grid(walls.min(axis=(0, 1)) - 1.23 * cube, walls.max(axis=(0, 1)) + 1.17 * cube, cube)
    points = brought_together(replace(model.soup, points=points), allowances.gap_widths(model.soup))
    after = sealed(replace(model.soup, points=points), model.crack_width)
    # The ribbons are made anew, so any of them may be wet.
    return grid, after, np.r_[is_wet[: len(model.soup.tags)], np.ones(after.is_ribbon.sum(), bool)]


def _hexes(grid: Grid, core: Core, model: Model, rotation: Array) -> Cells:
    cells = Cells()
    for region in np.unique(core.regions).tolist():
        cells.add_hexes(grid, core.cubes[core.regions == region], region - 1, rotation)
    cells.add("quad", turned_back(core.wall_faces, rotation), model.groups[core.wall_tags])
    return cells


def _improve(
    spaces: Spaces, regions: Array, walls: WetWalls, allowances: Allowances, sizes: Array, rotation: Array, watch: Watch
) -> None:
    soup = spaces.sealed.soup
    mesh = spaces.mesh
    ribbons = int(spaces.sealed.is_ribbon.sum())
    fates = np.r_[allowances.fates, np.full(ribbons, Fate.MAY_LOSE_ITS_TAG)]
    is_round = np.zeros(len(spaces.arrays.points), bool)
    is_round[walls.faces.corners[fates[walls.triangles] == Fate.WILL_BE_CURVED]] = True
    mesh.start_improving(
        soup.surface,
        soup.tolerance,
        tags=soup.tags,
        allowances=np.r_[allowances.distances, np.full(ribbons, max(REACH * allowances.detail, soup.hairline))],
        fates=fates,
        sizes=np.r_[0, sizes],
        regions=regions,
        is_round=is_round,
        walls=walls.faces.corners,
        wall_triangles=walls.triangles,
    )
    for stage, share in enumerate(_SHARES, 1):
        if stage == 2 and len(allowances.mouths.widths):  # by then the slivers of cutting have gone
            mesh.refine_at(allowances.mouths.ends @ rotation.T, allowances.mouths.widths)
        price = _PRICE if share and allowances.detail else _PRICE_WITH_NO_ALLOWANCE
        mesh.allow(share, price / sizes.min() ** 3, share * max(allowances.detail, soup.hairline))
        cost = np.inf
        for _ in range(_MOST_SWEEPS):
            watch.note(f"improving the tets, in stage {stage} of {len(_SHARES)}")
            before = cost
            cost = mesh.sweep()
            if cost > (1 - _WORTH_A_SWEEP[share == 1]) * before:
                break


def _restore(spaces: Spaces, walls: WetWalls, model: Model, allowances: Allowances) -> None:
    """The volume and the areas, but for what curving will restore."""
    tags = spaces.sealed.soup.tags
    fates = allowances.fates
    count = len(model.groups)
    is_round = np.bincount(model.soup.tags, fates == Fate.WILL_BE_CURVED, count) > 0
    for _ in range(_FITS):
        spaces.mesh.fit_walls(_MOST_RISE_IN_A_FIT)
    if solids := model.drawing.solids:
        # The faces beside a round one get their outlines from it.
        on_round_faces = model.soup.triangles[is_round[model.soup.tags]]
        is_beside = np.bincount(model.soup.tags, np.isin(model.soup.triangles, on_round_faces).any(axis=1), count) > 0
        wanted = np.where(is_beside, np.nan, solids.face_areas)
    else:
        stays = np.r_[fates != Fate.MAY_GO, np.ones(len(tags) - len(fates), bool)][walls.triangles]
        wanted = np.where(is_round, np.nan, np.bincount(tags[walls.triangles], walls.absorbing_areas * stays, count))
    restore_areas(spaces.mesh, wanted, Surface(walls.corners[walls.is_sheet]), allowances.detail)


def _curved(
    spaces: Spaces, model: Model, allowances: Allowances, rotation: Array, order: int
) -> tuple[TetArrays, Curved | None]:
    normals = model.drawing.normals
    polygons = model.drawing.polygons
    tags = model.soup.tags
    is_round = np.bincount(tags, allowances.fates == Fate.WILL_BE_CURVED, len(polygons.names)) > 0
    if normals is None or not is_round.any():
        return spaces.mesh.arrays(), None
    is_flat = np.bincount(tags, np.isfinite(radii_of(model)), len(polygons.names)) == 0
    corners = polygons.points[: normals.size // 3].reshape(-1, 3, 3)
    faces = RoundFaces(corners @ rotation.T, normals @ rotation.T, polygons.groups[: len(normals)])
    return Curving(spaces.mesh, faces, is_round, is_round | is_flat, int(np.clip(order, 4, 5))).run()


def _add_tets(
    cells: Cells, arrays: TetArrays, curved: Curved | None, model: Model, rotation: Array, detail: float
) -> None:
    points = turned_back(arrays.points, rotation)
    is_kept = _without_pockets(arrays, max(detail, model.soup.hairline))
    is_straight = is_kept & ~arrays.is_on_rim
    if curved:
        is_straight[curved.tets] = False
        kept = is_kept[curved.tets]
        cells.add("tet", turned_back(curved.nodes[kept], rotation), arrays.regions[curved.tets[kept]] - 1)
    cells.add("tet", points[arrays.tets[is_straight]], arrays.regions[is_straight] - 1)
    pyramids, halves = _pyramids(arrays, np.flatnonzero(is_kept & arrays.is_on_rim))
    cells.add("pyramid", points[pyramids], arrays.regions[halves] - 1)

    regions, tets = arrays.wall_sides()
    wet = np.flatnonzero(((regions != SOLID) & is_kept[tets]).any(axis=1))
    # Where a sheet has come to lie on a wall, the group with less area wins, as it does in the drawing.
    group_areas = np.array(list(model.measures.wet_areas.values()))
    groups = model.groups[arrays.wall_tags[wet]]
    faces = np.unique(np.sort(arrays.walls[wet], axis=1), axis=0, return_inverse=True)[1].ravel()
    once = largest_of_each(faces, -group_areas[groups])
    cells.add("triangle", points[arrays.walls[wet[once]]], groups[once])


def _without_pockets(arrays: TetArrays, detail: float) -> Array:
    """Which tets are fluid that sound can reach."""
    is_fluid = arrays.regions != SOLID
    faces = arrays.inner_faces()
    is_open = is_fluid[faces.fronts] & is_fluid[faces.backs]
    regions, tets = arrays.wall_sides()
    sheets = tets[regions[:, 0] == regions[:, 1]]
    is_open &= ~np.isin(
        faces.fronts.astype(np.int64) << 32 | faces.backs, sheets[:, 0].astype(np.int64) << 32 | sheets[:, 1]
    )
    pieces = components(len(is_fluid), faces.fronts[is_open], faces.backs[is_open])
    volumes = np.bincount(pieces, arrays.volumes() * is_fluid)
    is_pocket = (volumes < min((_LARGEST_POCKET * detail) ** 3, 0.01 * volumes.max())) & (
        np.bincount(pieces, arrays.is_on_rim) == 0
    )
    return np.asarray(is_fluid & ~is_pocket[pieces])


def _pyramids(arrays: TetArrays, halves: Array) -> tuple[Array, Array]:
    """The (n, 5) points of those that these tets on the rim make in pairs, and one tet of each."""
    bases = arrays.points[arrays.tets[halves, :3]]
    halves = halves[np.lexsort((bases.min(axis=1) + bases.max(axis=1)).T)]
    one = arrays.tets[halves[::2]]
    other = arrays.tets[halves[1::2]]
    if (
        len(one) != len(other)
        or (one[:, [0, 3]] != other[:, [0, 3]]).any()
        or (arrays.neighbours[halves, 3] != NONE).any()
    ):
        raise MesherError("could not join the tets to the hexes")
    is_first = (one[:, 2] == other[:, 1])[:, None]
    first = np.where(is_first, one, other)
    second = np.where(is_first, other, one)
    return np.column_stack([first[:, :3], second[:, 2:]]), halves[::2]
