"""What simplifying changed, found by setting the mesh beside the model."""

import numpy as np

from gpudg.mesh.faces import OUTER, cell_of
from gpudg.mesh.mesh import Mesh
from gpudg.meshing.model import Model
from gpudg.meshing.native.surface import Surface
from gpudg.meshing.nearby import lengths_of
from gpudg.meshing.request import Changes
from gpudg.meshing.sheets import sheets
from gpudg.meshing.simplify.allowances import REACH, Allowances, Fate
from gpudg.meshing.simplify.gaps import brought_together
from gpudg.support.arrays import Array
from gpudg.support.text import listing, position

KEPT = "kept"
MOVED = "moved"
FLATTENED = "made a sheet"
REMOVED = "removed or closed"
CLOSED = "crack closed"
_NOTICEABLE = 0.05  # of the detail
_MOST_LINES = 12_000  # in the picture
_CREASE = 0.94  # the cosine between two faces, for their edge to be drawn


def absorbing_areas(mesh: Mesh, names: list[str]) -> dict[str, float]:
    thin = sheets(mesh)
    areas = dict.fromkeys(names, 0.0)
    for group in (group for group in mesh.groups if group.dim == 2):
        areas[group.name] = mesh.area(group.members) + (mesh.area(thin[group.name]) / 2 if group.name in thin else 0)
    return areas


class Comparison:
    """`model` is as it was drawn, and `allowances` are for its triangles."""

    def __init__(self, model: Model, allowances: Allowances, mesh: Mesh) -> None:
        self._model = model
        self._allowances = allowances
        self._mesh = mesh
        faces = np.concatenate([group.members for group in mesh.groups if group.dim == 2])
        halves = mesh.points[mesh.face_nodes(faces)][:, [[0, 1, 2], [1, 2, 3]]]
        self._surface = Surface(halves.reshape(-1, 3, 3))
        across = mesh.neighbours.ravel()[faces]
        solids = mesh.group_numbers()
        self._is_sheet = np.repeat((across != OUTER) & (solids[cell_of(faces)] == solids[cell_of(across)]), 2)
        walls = model.survey.walls
        self._fates, self._distances = self._fates_at(walls.corners.mean(axis=1), walls.triangles, walls.is_sheet)

    def changes(self) -> Changes:
        return Changes(
            detail=self._allowances.detail,
            volume=float(self._mesh.volumes.sum()),
            absorbing_areas=absorbing_areas(self._mesh, self._model.surface_names),
            notes=self._notes(),
        )

    def lines(self) -> dict[str, list[list[float]]]:
        """The model's edges that the fluid touches, by what became of them. Each is the coordinates of its two ends."""
        soup = self._model.survey.soup
        walls = self._model.survey.walls
        sides = soup.sides
        is_wet = np.isin(soup.patches, soup.patches[walls.triangles]) & ~self._model.survey.spaces.sealed.is_ribbon
        is_sheet = np.isin(soup.patches, soup.patches[walls.triangles[walls.is_sheet]])
        others = sides.owners[sides.firsts]
        is_crease = np.abs((soup.normals[sides.owners] * soup.normals[others]).sum(axis=1)) < _CREASE
        is_border = soup.is_border(soup.patches) & (sides.firsts == np.arange(len(others)))
        is_crease = (np.bincount(sides.edges, is_crease) > 0)[sides.edges] | soup.is_border(soup.tags)
        rows = np.flatnonzero(is_border & is_wet[sides.owners])
        # Creases go first, and of each kind the longest.
        rows = rows[np.lexsort((-lengths_of(soup.points[sides.ends[rows]]), ~is_crease[rows]))[:_MOST_LINES]]
        ends = soup.points[sides.ends[rows]]
        fates = self._fates_at(ends.mean(axis=1), sides.owners[rows], is_sheet[sides.owners[rows]])[0]

        found = {fate: ends[fates == fate] for fate in (KEPT, MOVED, FLATTENED, REMOVED)}
        found[CLOSED] = walls.corners[self._fates == CLOSED][:_MOST_LINES, :2]
        digits = 4 - int(np.log10(self._model.extent))
        return {fate: lines.reshape(-1, 6).round(digits).tolist() for fate, lines in found.items() if len(lines)}

    def _fates_at(self, places: Array, triangles: Array, was_a_sheet: Array) -> tuple[Array, Array]:
        """For places on these triangles, with how far each is from the mesh's walls."""
        allowances = self._allowances
        count = len(self._allowances.fates)
        near = self._surface.nearest(places)
        drawn = np.minimum(triangles, count - 1)
        # The mesh's faces count as flat here.
        distances = np.maximum(
            near.distances - (allowances.fates == Fate.WILL_BE_CURVED)[drawn] * allowances.distances[drawn], 0
        )
        has_moved = distances > max(_NOTICEABLE * allowances.detail, self._model.soup.hairline / 4)
        fates = np.select(
            [
                triangles >= count,
                has_moved & (distances > 1.2 * REACH * allowances.detail),
                self._is_sheet[near.triangles] & ~was_a_sheet & (distances > 0),
                has_moved,
            ],
            [CLOSED, REMOVED, FLATTENED, MOVED],
            KEPT,
        )
        return fates, distances

    def _notes(self) -> list[str]:
        model = self._model
        walls = self._model.survey.walls
        notes = []
        for fate, words in (
            (CLOSED, "cracks were closed"),
            (REMOVED, "rods and crumbs were removed, or narrow gaps closed"),
            (FLATTENED, "thin bodies became sheets"),
            (MOVED, f"walls moved by up to {self._distances[self._fates == MOVED].max(initial=0):.2g} m"),
        ):
            areas = walls.areas * (self._fates == fate)
            if areas.sum() > 10 * model.soup.tolerance * model.soup.hairline:
                by_group = model.by_group(model.survey.soup.tags[walls.triangles], areas)
                names = [repr(model.surface_names[group]) for group in np.argsort(-by_group) if by_group[group] > 0]
                place = position(walls.corners[areas.argmax()].mean(axis=0), 4)
                notes.append(f"{words}: {areas.sum():.3g} m² of {listing(names)}, such as at {place}")
        together = brought_together(model.soup, self._allowances.gap_widths(model.soup))
        moves = np.linalg.norm(together - model.soup.points, axis=1)
        if moves.max() > 10 * model.soup.tolerance:
            place = position(together[moves.argmax()], 4)
            notes.append(f"gaps of up to {moves.max():.2g} m between bodies were closed, such as at {place}")
        if necks := self._allowances.necks:
            largest_first = sorted(necks, key=lambda neck: -neck.volume)
            places = [f"{position(neck.place, 4)}, to {neck.volume:.3g} m³" for neck in largest_first]
            notes.append(f"necks were kept: at {listing(places, 3)}")
        return notes
