"""A mesh of tets that is cut to a model and then improved, in place. It fills solids too."""

import weakref
from dataclasses import dataclass

import numpy as np

from gpudg.meshing.native.library import NONE, call, floats, integers
from gpudg.meshing.native.surface import Surface
from gpudg.meshing.nearby import area_vectors, dot
from gpudg.support.arrays import Array, find_sorted, scramble

SOLID = 0  # the region of all that is not fluid
FACE_CORNERS = np.array([[1, 3, 2], [0, 2, 3], [0, 3, 1], [0, 1, 2]])  # opposite each corner, and facing it


@dataclass(frozen=True, eq=False, kw_only=True)
class TetArrays:
    """A copy of the mesh. Points keep their numbers from one copy to the next, but tets do not."""

    points: Array
    tets: Array  # (tets, 4)
    regions: Array
    is_on_rim: Array  # whether its first three corners are on the mesh's outside
    neighbours: Array  # (tets, 4): opposite each corner, or NONE
    walls: Array  # (walls, 3), once improving has begun
    wall_tags: Array

    def volumes(self) -> Array:
        corners = self.points[self.tets]
        return dot(area_vectors(corners[:, :3]), corners[:, 3] - corners[:, 0]) / 3

    def centres(self) -> Array:
        return self.points[self.tets].mean(axis=1)

    def inner_faces(self) -> "Faces":
        fronts, sides = np.nonzero((self.neighbours > np.arange(len(self.tets))[:, None]) & (self.neighbours != NONE))
        corners = self.tets[fronts[:, None], FACE_CORNERS[sides]]
        return Faces(corners=corners, fronts=fronts, backs=self.neighbours[fronts, sides])

    def wall_sides(self) -> tuple[Array, Array]:
        """For each wall, the regions on its two sides and the tets there, both as (walls, 2)."""
        faces = self.inner_faces()
        rows, is_found = _find_triangles(faces.corners, self.walls)
        tets = np.column_stack([faces.fronts, faces.backs])[rows]
        return np.where(is_found[:, None], self.regions[tets], SOLID), tets

    def tags_at(self, faces: Array) -> Array:
        """Those of the walls with these (n, 3) points, or NONE."""
        rows, is_found = _find_triangles(self.walls, faces)
        return np.where(is_found, self.wall_tags[rows], NONE)


def _find_triangles(among: Array, wanted: Array) -> tuple[Array, Array]:
    """The row of each, whatever the order of its points, and whether it has one."""
    keys = scramble(among).sum(axis=1)
    in_order = np.argsort(keys)
    rows, is_found = find_sorted(keys[in_order], scramble(wanted).sum(axis=1))
    return in_order[rows], is_found


@dataclass(frozen=True, eq=False, kw_only=True)
class Faces:
    corners: Array  # (faces, 3) point numbers, anticlockwise from the front
    fronts: Array  # the tet on that side
    backs: Array

    def __getitem__(self, rows: Array) -> "Faces":
        return Faces(corners=self.corners[rows], fronts=self.fronts[rows], backs=self.backs[rows])


class TetMesh:
    def __init__(self, points: Array, tets: Array, is_on_rim: Array) -> None:
        self._handle = call("new_job", floats(points), len(points), integers(tets), integers(is_on_rim), len(tets))
        weakref.finalize(self, call, "free_job", self._handle)
        self._held: tuple[object, ...] = ()  # what the C++ still reads

    def arrays(self) -> TetArrays:
        counts = integers(np.zeros(3))
        call("tidy", self._handle, counts)
        point_count, tet_count, wall_count = counts.tolist()
        points = np.zeros((point_count, 3))
        tets, neighbours = np.zeros((2, tet_count, 4), np.int32)
        regions, is_on_rim = np.zeros((2, tet_count), np.int32)
        walls = np.zeros((wall_count, 3), np.int32)
        tags = np.zeros(wall_count, np.int32)
        call("copy_out", self._handle, points, tets, regions, is_on_rim, neighbours, walls, tags)
        return TetArrays(
            points=points,
            tets=tets,
            regions=regions,
            is_on_rim=is_on_rim > 0,
            neighbours=neighbours,
            walls=walls[tags != NONE],
            wall_tags=tags[tags != NONE],
        )

    def cut_to(
        self,
        surface: Surface,
        tolerance: float,
        *,
        points: Array,
        starts: Array,
        segments: Array,
        patches: Array,
        most_growth: int,
    ) -> bool:
        """`segments` join the `points`, which are searched for from the mesh's points `starts`. `patches` has the
        flat piece that each of the surface's triangles is in. Returns whether it finished
        before its points had grown by that factor."""
        is_done = integers(np.zeros(1))
        vertices = floats(points), integers(starts), len(points)
        edges = integers(segments), len(segments)
        call(
            "cut_to",
            self._handle,
            surface.handle,
            float(tolerance),
            *vertices,
            *edges,
            integers(patches),
            most_growth,
            is_done,
        )
        return bool(is_done[0])

    def holders(self, places: Array, starts: Array) -> Array:
        """The tets that hold (n, 3) places, as the latest `arrays` numbers them."""
        found = integers(np.zeros(len(places)))
        call("find_holders", self._handle, floats(places), integers(starts), len(places), found)
        return found

    def triangles_at(self, faces: Faces, surface: Surface, tolerance: float) -> Array:
        """The surface's triangle that each face lies on, or NONE."""
        found = integers(np.zeros(len(faces.fronts)))
        given = integers(faces.corners), integers(faces.fronts), integers(faces.backs)
        call("find_walls", self._handle, surface.handle, float(tolerance), *given, len(found), found)
        return found

    def start_improving(
        self,
        surface: Surface,
        tolerance: float,
        *,
        tags: Array,
        allowances: Array,
        fates: Array,
        sizes: Array,
        regions: Array,
        is_round: Array,
        walls: Array,
        wall_triangles: Array,
    ) -> None:
        """The first three are by drawn triangle, `sizes` by region, `regions` by tet and `is_round` by point."""
        tables = integers(tags), floats(allowances), integers(fates), floats(sizes)
        self._held = (surface, tables)
        start = integers(regions), integers(is_round), integers(walls), integers(wall_triangles), len(walls)
        call("start_improving", self._handle, surface.handle, *tables, float(tolerance), *start)

    def refine_at(self, ends: Array, widths: Array) -> None:
        """From now on, tets should be about as small as these widths beside these (n, 2, 3) edges."""
        mouths = Surface(ends[:, [0, 1, 1]])
        widths = floats(widths)
        self._held += (mouths, widths)
        call("refine_at", self._handle, mouths.handle, widths)

    def allow(self, share: float, price: float, widest_gap: float) -> None:
        """From now on walls may use this share of their allowances, at this price for a unit of displaced volume."""
        call("allow", self._handle, float(share), float(price), float(widest_gap))

    def sweep(self) -> float:
        """Makes every change that pays, once, and returns the mesh's cost."""
        cost = np.zeros(1)
        call("sweep", self._handle, cost)
        return float(cost[0])

    def fit_walls(self, most_rise: float) -> None:
        """Moves the walls that have left the model until they are as much behind it as in front."""
        call("fit_walls", self._handle, float(most_rise))

    def start_curving(self) -> None:
        """From now on walls are freer, but no push or split may make a tet much thinner than any is now."""
        call("start_curving", self._handle)

    def push(self, points: Array, steps: Array, most_rise: float) -> None:
        """Each point goes as far as the allowances permit, if its tets' cost rises by no more than that factor."""
        call("push_points", self._handle, integers(points), floats(steps), len(points), float(most_rise))

    def split(self, edges: Array) -> None:
        call("split_edges", self._handle, integers(edges), len(edges))
