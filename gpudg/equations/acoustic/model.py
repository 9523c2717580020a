"""Waves in fluids and solids as a discrete problem, and what their kernels are handed.

The state is p and v = Z u, with Z the impedance. With lengths in travel times, p' = -div v and v' = -grad p. A solid
has the rest of its stress too.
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
from gpudg.discrete.integrals import Integrals
from gpudg.discrete.kinds import CellKind, Field, Mapping
from gpudg.discrete.problem import NO_WALL, Problem
from gpudg.discrete.protocols import KnownWave
from gpudg.discrete.unlike_orders import order_replies
from gpudg.equations.acoustic.media.cell_media import Media
from gpudg.equations.acoustic.open_space.incident import PlaneWave
from gpudg.equations.acoustic.physics import ACOUSTIC
from gpudg.equations.acoustic.sources.direct_sound import DirectSound
from gpudg.equations.cells.curved_maps import curved_maps, flat_normals
from gpudg.equations.cells.kinds import CELL_KINDS, WaveKind
from gpudg.equations.elastic.physics import ELASTIC, STRESS, STRESS_PARTS, bulk_moduli, stress_of
from gpudg.mesh.faces import SIDES, are_quads, cell_of, face_of, side_of, sides_of_shape
from gpudg.mesh.geometry import cofactors, determinants
from gpudg.support.arrays import Array, Flags, Floats, Indices, chunks, offsets, padded, ranges

_VELOCITY = slice(1, 4)
_FACES_IN_A_CHUNK = 64


@dataclass(frozen=True, eq=False, kw_only=True)
class Model(Problem):
    SEVERED: ClassVar[dict[str, float]] = Problem.SEVERED | {"envelope": 0, "shear_reflection": -1, "is_wet": False}

    kinds: tuple[WaveKind, ...] = CELL_KINDS
    density: Floats  # with `speed`, it scales the state; in a plain fluid they are the true ones
    shear_speed: Floats  # 0 in a fluid
    damping: Floats
    loss_levels: Floats  # among its material's losses, or 0 if it has none
    weighted_fields: Indices  # as in a Medium
    layer_strengths: Floats  # (cells, 3): a matched layer's, along r, s and t
    layer_shifts: Floats  # likewise
    envelope: Indices  # (cells, sides): 1 on a face that leads into the layer, -1 on one that leads out, and else 0
    material_numbers: Array  # the place of the cell's entry among the case's materials, from 0
    group_numbers: Array  # of the mesh's smallest volume group that holds the cell, or 0
    # These two are (cells, sides), in a case that has a solid.
    shear_reflection: Floats | None = None
    is_wet: Flags | None = None  # whether a face is between a solid and a fluid, or is a solid's and has a load
    media: Media = field(default_factory=Media)
    walls: tuple[Wall, ...] = ()
    signals: tuple[Signal, ...] = ()
    relays: tuple[PlaneWave | DirectSound, ...] = ()
    source_fields: dict[int, tuple[float, ...]] = field(default_factory=dict)  # by signal, but for monopoles

    def labels(self) -> dict[str, Array]:
        return {"material": self.material_numbers, "group": self.group_numbers, **super().labels()}

    def impedance(self, cells: Array) -> Array:
        return self.density[cells] * self.speed[cells]

    def is_plain(self, cells: Indices | slice = slice(None)) -> Flags:
        """Whether each is a fluid with one density and one speed, at every point and frequency."""
        return (self.loss_levels[cells] == 0) & (self.weighted_fields[cells] == 0) & ~self.is_solid(cells)

    def is_solid(self, cells: Indices | slice = slice(None)) -> Flags:
        return self.shear_speed[cells] > 0

    @property
    def has_solids(self) -> bool:
        """In the whole mesh."""
        return self.is_wet is not None

    @property
    def seen_fields(self) -> tuple[Field, ...]:
        return (ELASTIC if self.has_solids else ACOUSTIC).fields

    @property
    def result_fields(self) -> tuple[Field, ...]:
        return (*ACOUSTIC.fields, STRESS) if self.has_solids else ACOUSTIC.fields

    def as_results(self, values: Floats) -> Floats:
        if not self.has_solids:
            return values
        return np.concatenate([values[..., : ACOUSTIC.components], stress_of(values)], axis=-1)

    def reflected_shares(self) -> Floats:
        of_shear = 0 if self.shear_reflection is None else np.abs(self.shear_reflection)
        return np.maximum(np.abs(self.reflection), of_shear)

    def point_weights(self, cells: Indices, kind: CellKind) -> Floats:
        assert isinstance(kind, WaveKind)
        weights = kind.medium.seen_weights(self._weights(cells, kind))
        return weights[:, [*range(kind.seen_components), *kind.medium.followed_fields]]

    def field_scales(self, cells: Array) -> Array:
        scales = np.ones((len(cells), self.seen_components))
        scales[:, _VELOCITY] = self.impedance(cells)[:, None]
        return scales

    def decay_rates(self, waves: Floats) -> Floats:
        in_the_layer = (self.layer_strengths + self.layer_shifts).max(axis=1)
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
            shifts=self.layer_shifts[cells, 3 - kind.stretched_axes :] * time_unit,
            **{name: rates * time_unit for name, rates in relaxations.items()},
            **(self._weights(cells, kind) if kind.has_point_weights else {}),
            **(self._parts_of_a_solid(cells, kind, faces) if kind.medium.is_solid else {}),
        )

    def _parts_of_a_solid(self, cells: Indices, kind: CellKind, faces: Indices) -> dict[str, Array]:
        assert self.shear_reflection is not None and self.is_wet is not None
        ratios = self.shear_speed[cells] / self.speed[cells]
        is_curved = kind.mapping is Mapping.CURVED
        return {
            "shear_speed": ratios,
            "bulk_modulus": bulk_moduli(ratios),
            "shear_modulus": ratios**2,
            "shear_couplings": (1 - self.shear_reflection.ravel()[faces]) / (2 * ratios[:, None]),
            "is_wet": self.is_wet.ravel()[faces],
            **({"flat_normals": flat_normals(kind.shape, self.geometry(cells))} if is_curved else {}),
        }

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
        weights = None
        if kind.has_point_weights:  # a flow is weighted as p is, and a force as v; a moment is a stress already
            every_weight = self.point_weights(sources.cells, kind)
            is_a_force = np.count_nonzero(self.source_weights(entries)[:, _VELOCITY], axis=1) > 0
            weights = np.where(is_a_force[:, None, None], every_weight[:, 1:2], every_weight[:, :1])
            weights[self.is_solid(sources.cells) & ~is_a_force] = 1
        deltas = Integrals(kind, self.geometry(sources.cells), weights).point_source(sources.coordinates)
        strengths = sources.shares * self.impedance(sources.cells) * self.speed[sources.cells]
        return deltas * strengths[:, None]

    def source_weights(self, entries: Array) -> Array:
        weights = np.zeros((len(entries), self.seen_components))
        for row, number in enumerate(self.sources.numbers[entries].tolist()):
            given = self.source_fields.get(number, (1.0,))
            weights[row, : len(given)] = given
        solid = np.flatnonzero(self.is_solid(self.sources.cells[entries]))
        if len(solid):  # the pattern has the scale of a fluid's source
            cells = self.sources.cells[entries[solid]]
            weights[solid] /= self.impedance(cells)[:, None]
            weights[solid[:, None], STRESS_PARTS] /= self.speed[cells, None]
        return weights

    def replies(self, faces: Indices) -> list[Replies]:
        if self.is_wet is None:
            return order_replies(self, faces)
        # Where a face of a solid is not flat, its two cells have been given one order.
        return order_replies(self, faces, is_flat=self.is_solid(cell_of(faces)) | self.is_wet.ravel()[faces])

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
        is_pressure = number is None or self.walls[number].pressure_gain is not None
        velocities = 1 / (self.density * self.speed) if is_pressure else 1
        return 2 * float(np.sqrt((self.volumes * self.density * (velocities * rates) ** 2).sum()))

    def _needs_true_area(self, cells: Array) -> Array:
        """Which of their (cells, sides) act by their area, or by their normal: sheets, the outside of a solid, and
        walls that are neither rigid nor soft."""
        is_wall = self.are_walls(face_of(cells[:, None], np.arange(SIDES)))
        acts_by_area = (self.wall_numbers[cells] != NO_WALL) | (is_wall & (np.abs(self.reflection[cells]) != 1))
        if self.is_wet is None:
            return acts_by_area
        return acts_by_area | self.is_wet[cells] | (is_wall & self.is_solid(cells)[:, None])

    def _signal_scales(self, wall: Wall, faces: Array) -> Array:
        """For each value on these faces. A curved triangle's waves carry its stretch, so its signal must too."""
        cells = cell_of(faces)
        sizes = face_size(self.orders(cells), are_quads(self.shapes, faces))
        numbers = sizes * self.per_cell(lambda kind: kind.trace_width, cells)
        gains = np.full(len(cells), wall.pressure_gain, float) if wall.pressure_gain else self.impedance(cells)
        scales = np.repeat(gains, numbers)
        starts = offsets(numbers)
        for kind, of_kind in self.by_kind(cells):
            for face in reference(kind.shape).faces:
                rows = of_kind[side_of(faces[of_kind]) == face.side]
                if kind.mapping is Mapping.CURVED and not face.is_quad and len(rows):
                    stretches = CurvedMetrics(kind.shape, kind.order, self.geometry(cells[rows])).stretches(face)
                    coefficients = stretches @ triangle_projection(kind.shape, kind.order, face).T
                    scales[ranges(starts[rows], sizes[rows])] *= coefficients.ravel()
        return scales
