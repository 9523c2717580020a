"""Which cells round a point source leave out its direct sound. docs/method.md explains why."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpudg.bernstein.faces import SIDE_CORNERS
from gpudg.case.signals.waveforms import Signal
from gpudg.discrete.delays import Delays
from gpudg.discrete.entries import Relayed
from gpudg.discrete.face_points import FacePoints, fine_face_points
from gpudg.discrete.problem import NO_WALL
from gpudg.equations.acoustic.model import Model
from gpudg.equations.acoustic.physics import ACOUSTIC
from gpudg.equations.acoustic.sources.direct_sound import DirectSound
from gpudg.equations.acoustic.sources.images import Mirror, images_of
from gpudg.mesh.faces import FACE_CORNERS, OUTER, SIDES, cell_of, face_of, side_of
from gpudg.mesh.mesh import Mesh
from gpudg.mesh.sizes import cell_sizes
from gpudg.support.arrays import Array, distinct

# By order, in cell sizes: how far from a source a cell must be, to hold its direct sound well.
_REACHES = {3: 2.5, 4: 2.0, 5: 1.5, 6: 1.3, 7: 1.2, 8: 1.2}
LOWEST_ORDER = min(_REACHES)  # lower ones would need zones of thousands of cells
_CLEAR = 0.45  # of that reach, to anything that has no mirror image
_LEAST_CLEARANCE = 0.4  # in cell sizes; a source that is more crowded is better spread over its cell
_ABRUPT = 0.01  # of a signal's peak, at its start or its end
_MOST_OVER_RESOLVED = 2
_REACH_OF_IMAGES = 3  # times that of the zone
_SOFT = -0.8  # a wall that reflects less than this turns its image over
_MOST_LEAK = 2e-3  # of a source's flow, by the faces' quadrature
_NEAREST_IN_A_CELL = 0.05
_NEAREST_IN_A_WAVELENGTH = 0.05
_ON_A_PLANE = 1e-6  # of a cell's size
_ALONG = np.linspace([1, 0], [0, 1], 7)
# From a cell's corners to points all over it.
_LATTICE = np.kron(_ALONG, np.kron(_ALONG, _ALONG))


@dataclass(frozen=True, eq=False, kw_only=True)
class Zones:
    model: Model  # whose `sources` are only those that have no zone, and are spread over their cells
    clear_within: dict[int, float]  # by signal: the distance beyond which the field is right, if nothing crowds it


def with_source_zones(model: Model, mesh: Mesh, resolved: float) -> Zones:
    """`model` has any layer, and its hexes' flux weights."""
    sources = model.sources
    clear_within = {}
    relays = list(model.relays)
    relayed = model.relayed
    is_spread = np.ones(len(sources), bool)
    for number in distinct(sources.numbers).tolist():
        entries = np.flatnonzero(sources.numbers == number)
        order = model.orders(sources.cells[entries]).min()
        is_plain = model.is_plain(sources.cells[entries]).all()
        if order < LOWEST_ORDER or not is_plain or not _suits_a_zone(model.signals[number], resolved):
            continue
        zone = _Zone(model, mesh, entries, resolved)
        if zone.is_usable():
            relayed = relayed.followed_by(zone.relayed(len(relays)))
            relays.append(zone.direct_sound())
            is_spread[entries] = False
            if zone.clearance >= _CLEAR * zone.reach:
                clear_within[number] = zone.nearest
    sends_coefficients = model.sends_coefficients.copy()
    sends_coefficients.ravel()[relayed.faces] = False
    changed = replace(
        model, sources=sources[is_spread], relays=tuple(relays), relayed=relayed, sends_coefficients=sends_coefficients
    )
    return Zones(model=changed, clear_within=clear_within)


def _suits_a_zone(signal: Signal, resolved: float) -> bool:
    """The cells beyond must be able to carry its sound. A jump in the flow has an infinite one."""
    ends = np.array([max(end, 0) for end in signal.span(0) if end < np.inf])
    is_smooth = np.abs(signal(ends)).max() <= _ABRUPT * abs(signal.amplitude)
    return bool(is_smooth) and signal.bandwidth() <= _MOST_OVER_RESOLVED * resolved


class _Zone:
    def __init__(self, model: Model, mesh: Mesh, entries: Array, resolved: float) -> None:
        self._model = model
        self._mesh = mesh
        self._seeds = model.sources.cells[entries]
        self._first = first = self._seeds[:1]
        self._signal = model.signals[model.sources.numbers[entries[0]]]
        self._strengths = model.source_weights(entries[:1])[0, : ACOUSTIC.components]
        self._frequency = max(self._signal.bandwidth(), resolved)
        self._position = model.geometry(first).at(model.shapes[first[0]], model.sources.coordinates[entries[:1]])[0]
        self._size = float(cell_sizes(mesh, self._seeds).max())
        self.reach = _REACHES[int(model.orders(self._seeds).min())]
        wavelength = model.speed[first[0]] / resolved
        self.nearest = float(min(_NEAREST_IN_A_CELL * self._size, _NEAREST_IN_A_WAVELENGTH * wavelength))

        self._mirrors = self._find_mirrors(self._cells_within_reach([]))
        self._cells = self._cells_within_reach(self._mirrors)
        reach_of_images = _REACH_OF_IMAGES * self.reach * self._size
        self._images = images_of(self._position, self._strengths, self._mirrors, reach_of_images)
        self._faces = self._border()
        self._points = _points_by_form(model, self._faces)

    def is_usable(self) -> bool:
        if not self._may_join(self._seeds).all() or (self._strengths[1:].any() and self._model.damping[self._first]):
            return False
        # A face may be so near that its quadrature would lose some of the flow.
        outflow = sum(float((self._outflows(points) * points.areas).sum()) for _, points in self._points)
        return abs(outflow - 1) < _MOST_LEAK and self.clearance >= _LEAST_CLEARANCE

    @cached_property
    def clearance(self) -> float:
        """In cell sizes, to the nearest face of the border.

        A wall counts as further off if images cancel the flow through it: as far as the first image that is missing, or
        as a lone source that would drive the flow that is left.
        """
        least = np.inf
        for faces, points in self._points:
            is_wall = self._model.neighbours.ravel()[faces] == OUTER
            flows = np.abs(self._outflows(points)).max(axis=1) * (self._model.reflection.ravel()[faces] >= _SOFT)
            distances = np.linalg.norm(points.positions - self._position, axis=2).min(axis=1)
            distances[is_wall] = np.maximum(distances, 1 / np.sqrt(4 * np.pi * flows + 1e-300))[is_wall]
            for mirror in self._mirrors:
                is_its_wall = is_wall & (
                    np.abs(mirror.heights(points.positions)).max(axis=1) < _ON_A_PLANE * self._size
                )
                distances[is_its_wall] = np.maximum(distances[is_its_wall], self._images.whole_within)
            least = min(least, float((distances / cell_sizes(self._mesh, cell_of(faces))).min()))
        return least

    def direct_sound(self) -> DirectSound:
        model = self._model
        images = self._images
        first = self._first[0]
        cells = self._cells[np.argsort(model.keys(self._cells))]
        furthest = np.linalg.norm(model.corners[cells].reshape(-1, 1, 3) - images.positions, axis=2).max()
        return DirectSound(
            signal=self._signal,
            images=images,
            density=float(model.density[first]),
            speed=float(model.speed[first]),
            damping=float(model.damping[first]),
            nearest=self.nearest,
            delays=Delays(longest=float(furthest / model.speed[first]), highest_frequency=self._frequency),
            zone_keys=model.keys(cells),
            zone_corners=model.corners[cells],
        )

    def relayed(self, number: int) -> Relayed:
        """Each face must act on the whole field, so the direct sound is added to what leaves, and taken from what
        enters."""
        model = self._model
        faces = self._faces
        across = model.neighbours.ravel()[faces]
        reflections = model.reflection.ravel()[faces]
        is_inner = across != OUTER
        has_a_model = model.wall_numbers.ravel()[faces] != NO_WALL
        passed = np.where(is_inner | has_a_model, 1 - reflections, 1)  # of what arrives, by the cell's kernel
        own = Relayed.on(faces, number, incoming=-1 / passed, outgoing=reflections / passed)
        beyond = Relayed.on(across[is_inner], number, incoming=1, shifts=self._shifts(faces[is_inner]))
        return own.followed_by(beyond).followed_by(Relayed.on(faces[has_a_model], number, outgoing=1, for_a_wall=True))

    def _may_join(self, cells: Array) -> Array:
        model = self._model
        is_alike = [values[cells] == values[self._first] for values in (model.density, model.speed, model.damping)]
        has_a_sheet = model.are_sheets(face_of(cells[:, None], np.arange(SIDES))).any(axis=1)
        is_simple = model.is_plain(cells) & ~model.curves.flags(len(model))[cells] & ~has_a_sheet
        return np.all(is_alike, axis=0) & (cells < len(self._mesh)) & is_simple

    def _cells_within_reach(self, mirrors: list[Mirror]) -> Array:
        """Those that can be reached from the source without leaving them, and are in front of the mirrors."""
        model = self._model
        found = tried = latest = distinct(self._seeds)
        while len(latest):
            across = model.neighbours[latest].ravel()
            cells = np.setdiff1d(cell_of(across[across >= 0]), tried)
            tried = np.union1d(tried, cells)
            cells = cells[self._may_join(cells)]
            places = _LATTICE @ model.corners[cells]
            distances = np.linalg.norm(places - self._position, axis=2).min(axis=1)
            reaches = np.array(list(_REACHES.values()))[np.maximum(model.orders(cells) - LOWEST_ORDER, 0)]
            is_wanted = distances < reaches * cell_sizes(self._mesh, cells)
            for mirror in mirrors:
                is_wanted &= mirror.heights(places.mean(axis=1)) > 0
            latest = cells[is_wanted]
            found = np.union1d(found, latest)
        return found

    def _faces_of(self, cells: Array) -> Array:
        return face_of(cells[:, None], np.arange(SIDES))[FACE_CORNERS[self._model.shapes[cells]] > 0]

    def _corners_of(self, faces: Array) -> Array:
        return self._model.corners[cell_of(faces)[:, None], SIDE_CORNERS[side_of(faces)]]

    def _shifts(self, faces: Array) -> Array:
        """From each inner face to the same one from the other side. Only a periodic one has any."""
        own, other = (self._corners_of(each) for each in (faces, self._model.neighbours.ravel()[faces]))
        shifts = other.min(axis=1) - own.min(axis=1)
        return np.where(np.abs(shifts).max(axis=1, keepdims=True) > _ON_A_PLANE * self._size, shifts, 0)

    def _border(self) -> Array:
        faces = self._faces_of(self._cells)
        across = self._model.neighbours.ravel()[faces]
        is_within = (across != OUTER) & np.isin(cell_of(across), self._cells)
        is_within[is_within] = ~self._shifts(faces[is_within]).any(axis=1)
        return faces[~is_within]

    def _find_mirrors(self, cells: Array) -> list[Mirror]:
        """The walls that the source faces squarely."""
        model = self._model
        mirrors = []
        faces = self._faces_of(cells)
        for own, points in _points_by_form(model, faces[model.neighbours.ravel()[faces] == OUTER]):
            loops = self._corners_of(own)[:, [0, 1, 3, 2]] - self._position
            heights = np.einsum("fi,fi->f", loops.mean(axis=1), points.normals)
            turns = np.einsum("fci,fi->fc", np.cross(loops, np.roll(loops, -1, axis=1)), points.normals)
            is_faced = (turns * turns.sum(axis=1, keepdims=True) > -_ON_A_PLANE * self._size**4).all(axis=1)
            is_faced &= (heights > -_ON_A_PLANE * self._size) & (heights < self.reach * self._size)
            for row in np.flatnonzero(is_faced).tolist():
                normal = points.normals[row]
                is_soft = model.reflection.ravel()[own[row]] < _SOFT
                mirrors.append(
                    Mirror(normal=normal, offset=heights[row] + normal @ self._position, sign=1 - 2 * is_soft)
                )
        nearest_first = sorted(mirrors, key=lambda mirror: float(mirror.heights(self._position)))
        return [
            mirror
            for number, mirror in enumerate(nearest_first)
            if all(mirror.normal @ other.normal < 0.9 for other in nearest_first[:number])
        ]

    def _outflows(self, points: FacePoints) -> Array:
        return np.einsum("fpi,fpi->fp", self._images.steady_flow(points.positions, self.nearest), points.point_normals)


def _points_by_form(model: Model, faces: Array) -> list[tuple[Array, FacePoints]]:
    return [(faces[rows], fine_face_points(model, faces[rows])) for rows in model.like_faces(faces)]
