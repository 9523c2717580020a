"""The acoustic equations as a discrete problem, and what their kernels are handed.

The state is p and v = Z u, with Z the impedance. With lengths in travel times, p' = -div v and v' = -grad p.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from gpudg.bernstein.faces import face_size
from gpudg.bernstein.shapes import reference
from gpudg.case.signals.waveforms import Signal
from gpudg.case.walls.reflection import Wall
from gpudg.discrete.curved import CurvedMetrics, triangle_projection
from gpudg.discrete.entries import Replies
from gpudg.discrete.face_points import face_points, fine_face_points, to_traces
from gpudg.discrete.kinds import CellKind, Mapping
from gpudg.discrete.problem import NO_WALL, Problem
from gpudg.discrete.protocols import KnownWave
from gpudg.discrete.unlike_orders import order_replies
from gpudg.equations.acoustic.media.cell_media import Media
from gpudg.equations.acoustic.open_space.incident import PlaneWave
from gpudg.equations.acoustic.sources.direct_sound import DirectSound
from gpudg.equations.cells.curved_maps import curved_maps
from gpudg.equations.cells.kinds import CELL_KINDS, FIELDS, WaveKind
from gpudg.equations.cells.medium import seen_weights
from gpudg.mesh.faces import SIDES, are_quads, cell_of, face_of, side_of, sides_of_shape
from gpudg.mesh.geometry import cofactors, determinants
from gpudg.support.arrays import Array, Flags, Floats, Indices, chunks, offsets, padded, ranges

_MONOPOLE = (1.0, 0.0, 0.0, 0.0)
_FACES_IN_A_CHUNK = 64


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(Problem):
    SEVERED: ClassVar[dict[str, float]] = Problem.SEVERED | {"envelope": 0}

    kinds: tuple[WaveKind, ...] = CELL_KINDS
    density: Floats  # with `speed`, it scales the state; in a plain fluid they are the true ones
    damping: Floats
    loss_levels: Floats  # among its material's losses, or 0 if it has none
    weighted_fields: Indices  # as in a Medium
    layer_strengths: Floats  # (cells, 3): a matched layer's, along r, s and t
    layer_shifts: Floats
    envelope: Indices  # (cells, sides): 1 on a face that leads into the layer, -1 on one that leads out, and else 0
    material_numbers: Array  # the place of the cell's entry among the case's materials, from 0
    group_numbers: Array  # of the mesh's smallest volume group that holds the cell, or 0
    media: Media = field(default_factory=Media)
    walls: tuple[Wall, ...] = ()
    signals: tuple[Signal, ...] = ()
    relays: tuple[PlaneWave | DirectSound, ...] = ()
    directivities: dict[int, tuple[float, ...]] = field(default_factory=dict)  # weights on p and v, by signal

    def labels(self) -> dict[str, Array]:
        return {"material": self.material_numbers, "group": self.group_numbers, **super().labels()}

    def impedance(self, cells: Array) -> Array:
        return self.density[cells] * self.speed[cells]

    def is_plain(self, cells: Indices | slice = slice(None)) -> Flags:
        """Whether each has one density and one speed, at every point and frequency."""
        return (self.loss_levels[cells] == 0) & (self.weighted_fields[cells] == 0)

    def point_weights(self, cells: Indices, kind: CellKind) -> Floats:
        assert isinstance(kind, WaveKind)
        weights = seen_weights(**self._weights(cells, kind))
        return weights[:, [*range(FIELDS), *kind.medium.followed_fields]]

    def field_scales(self, cells: Array) -> Array:
        impedance = self.impedance(cells)
        return np.column_stack([np.ones(len(cells)), impedance, impedance, impedance])

    def decay_rates(self, waves: Floats) -> Floats:
        in_the_layer = self.layer_strengths.max(axis=1) + self.layer_shifts
        return self.damping + in_the_layer + self.media.decay_rates(self, waves)

    def geometry_rows(self, cells: Indices, kind: CellKind, time_unit: float) -> Floats:
        """Lengths are in units of the distance that sound travels in `time_unit`, so the numbers are of order one
        whatever the mesh's units."""
        assert isinstance(kind, WaveKind)
        faces = face_of(cells[:, None], sides_of_shape(kind.shape))
        reflected_by_relays = self.relayed.faces[self.are_plain_walls(self.relayed.faces)]
        reflection = np.where(np.isin(faces, reflected_by_relays), 0, self.reflection.ravel()[faces])
        relaxations = self.media.relaxations(self, cells) if kind.medium.is_lossy else {}
        return kind.geometry.join(
            len(cells),
            **self._maps(cells, kind, self.speed[cells] * time_unit),
            damping=self.damping[cells] * time_unit,
            couplings=(1 - reflection) / 2,
            flux_weights=self.flux_weights[cells],
            needs_gauss=~self.sends_coefficients[cells],
            strengths=self.layer_strengths[cells, 3 - kind.stretched_axes :] * time_unit,
            shift=self.layer_shifts[cells] * time_unit,
            **{name: rates * time_unit for name, rates in relaxations.items()},
            **(self._weights(cells, kind) if kind.has_point_weights else {}),
        )

    def _weights(self, cells: Indices, kind: WaveKind) -> dict[str, Floats]:
        """Those of all the kind's cells are kept, since the energy needs them again and again."""
        if kind not in self._kept_weights:
            every_cell = np.flatnonzero(self.kind_numbers == self.kind_numbers[cells[0]])
            self._kept_weights[kind] = every_cell, self.media.weights(self, every_cell, kind)
        members, parts = self._kept_weights[kind]
        return {name: values[np.searchsorted(members, cells)] for name, values in parts.items()}

    @cached_property
    def _kept_weights(self) -> dict[WaveKind, tuple[Indices, dict[str, Floats]]]:
        return {}

    def _maps(self, cells: Indices, kind: CellKind, lengths: Floats) -> dict[str, Array]:
        geometry = self.geometry(cells)
        if kind.mapping is Mapping.CURVED:
            return curved_maps(kind.shape, kind.order, geometry, lengths, self._needs_true_area(cells))
        if kind.mapping is Mapping.WARPED:
            return {"map": geometry.monomials() / lengths[:, None, None]}
        edges = geometry.edges() / lengths[:, None, None]
        return {"map": cofactors(edges) / determinants(edges)[:, None, None]}  # grad r, grad s and grad t

    def source_patterns(self, entries: Array, kind: CellKind) -> Array:
        sources = self.sources[entries]
        deltas = self.integrals(sources.cells, kind).point_source(sources.coordinates)
        strengths = sources.shares * self.impedance(sources.cells) * self.speed[sources.cells]
        return deltas * strengths[:, None]

    def source_weights(self, entries: Array) -> Array:
        numbers = self.sources.numbers[entries].tolist()
        return np.array([self.directivities.get(number, _MONOPOLE) for number in numbers]).reshape(-1, FIELDS)

    def replies(self, faces: Indices) -> list[Replies]:
        return order_replies(self, faces)

    def wall_operands(self, number: int, faces: Array, lanes: int, time_unit: float) -> dict[str, Array | int]:
        wall = self.walls[number]
        return {
            "model": wall.coefficients(time_unit),
            "real_count": wall.real_count,
            "impedance": np.zeros(0) if wall.signal is None else padded(self._signal_scales(wall, faces), lanes),
        }

    def relay_weights(self, entries: Array) -> Array:
        relayed = self.relayed[entries]
        faces = relayed.faces
        relay = self.relays[relayed.numbers[0]]
        of_pressure = relayed.outgoing + relayed.incoming
        of_flow = (relayed.outgoing - relayed.incoming) * self.flux_weights.ravel()[faces]
        found = []
        for part in chunks(len(faces), _FACES_IN_A_CHUNK):
            points = (face_points if relay is self.incident else fine_face_points)(self, faces[part])
            points = replace(points, positions=points.positions - relayed.shifts[part, None])
            found.append(
                to_traces(self, faces[part], points, relay.wave_weights(points, of_pressure[part], of_flow[part]))
            )
        return np.concatenate(found)

    @property
    def incident(self) -> PlaneWave | None:
        return next((relay for relay in self.relays if isinstance(relay, PlaneWave)), None)

    def known_waves(self) -> list[KnownWave]:
        return [relay for relay in self.relays if isinstance(relay, DirectSound)]

    def wall_gain(self, number: int | None, rates: Array) -> float:
        is_pressure = number is None or self.walls[number].is_port
        velocities = 1 / (self.density * self.speed) if is_pressure else 1
        return 2 * float(np.sqrt((self.volumes * self.density * (velocities * rates) ** 2).sum()))

    def _needs_true_area(self, cells: Array) -> Array:
        """Which of their (cells, sides) act by their area: sheets, and walls that are neither rigid nor soft."""
        is_wall = self.are_walls(face_of(cells[:, None], np.arange(SIDES)))
        return (self.wall_numbers[cells] != NO_WALL) | (is_wall & (np.abs(self.reflection[cells]) != 1))

    def _signal_scales(self, wall: Wall, faces: Array) -> Array:
        """For each value on these faces. A curved triangle's waves carry its stretch, so its signal must too."""
        cells = cell_of(faces)
        sizes = face_size(self.orders(cells), are_quads(self.shapes, faces))
        scales = np.repeat(np.full(len(cells), 1 - wall.constant) if wall.is_port else self.impedance(cells), sizes)
        starts = offsets(sizes)
        for kind, of_kind in self.by_kind(cells):
            for face in reference(kind.shape).faces:
                rows = of_kind[side_of(faces[of_kind]) == face.side]
                if kind.mapping is Mapping.CURVED and not face.is_quad and len(rows):
                    stretches = CurvedMetrics(kind.shape, kind.order, self.geometry(cells[rows])).stretches(face)
                    coefficients = stretches @ triangle_projection(kind.shape, kind.order, face).T
                    scales[ranges(starts[rows], sizes[rows])] *= coefficients.ravel()
        return scales
