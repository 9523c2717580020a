"""What a model's solid, lossy and varying cells are handed, and the kinds that they take."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from gpudg.case.media.losses import Losses
from gpudg.equations.acoustic.media.sampling import samples_of
from gpudg.equations.acoustic.media.substances import Substance
from gpudg.equations.acoustic.media.survey import survey_of
from gpudg.equations.cells.kinds import WaveKind, in_medium
from gpudg.equations.cells.medium import ALL_OF_A_SOLID, GROUPS, PRESSURE_ALONE, WEIGHTS, Medium
from gpudg.mesh.geometry import Geometry
from gpudg.support.arrays import Floats, Indices, groups_by

if TYPE_CHECKING:
    from gpudg.equations.acoustic.model import Model


@dataclass(frozen=True, eq=False, kw_only=True)
class Media:
    """It holds no grid's values, so each rank reads those of its own cells."""

    substances: tuple[Substance, ...] = ()  # by a cell's `material_numbers`
    losses: tuple[Losses | None, ...] = ()  # likewise
    open_planes: tuple[tuple[Floats, float], ...] = ()  # the outward normal and the offset of each open side

    def relaxations(self, model: "Model", cells: Indices) -> dict[str, Floats]:
        """For lossy cells of one kind: those parts of their geometry, in 1/s."""
        parts: dict[str, Floats] = {}
        for rows in _by_material(model, cells):
            by_group = self._losses_of(model, cells[rows[0]]).at(model.loss_levels[cells[rows]])
            own = {"drags": np.column_stack([each.drag for each in by_group])}
            for group, each in zip(GROUPS, by_group):
                own |= {f"{group}_poles": each.poles, f"{group}_gains": each.gains}
            for name, values in own.items():
                parts.setdefault(name, np.empty((len(cells), values.shape[1])))[rows] = values
        return parts

    def decay_rates(self, model: "Model", waves: Floats) -> Floats:
        """What the losses add to each cell's rate. The memory is joined only loosely to the waves, so a fast pole adds
        little until it is faster than they are."""
        added = np.zeros(len(model))
        lossy = np.flatnonzero(model.loss_levels)
        for rows in _by_material(model, lossy):
            cells = lossy[rows]
            for each in self._losses_of(model, cells[0]).at(model.loss_levels[cells]):
                own = waves[cells] + each.drag
                fastest = each.poles.max(axis=1, initial=0)
                coupling = (np.abs(each.gains) * each.poles).sum(axis=1)
                both = (own + fastest) / 2 + np.sqrt(((own - fastest) / 2) ** 2 + coupling)
                added[cells] = np.maximum(added[cells], both - waves[cells])
        return added

    def weights(self, model: "Model", cells: Indices, kind: WaveKind) -> dict[str, Floats]:
        """For varying cells of one kind: those parts of their geometry."""
        sizes = kind.geometry.sizes
        parts: dict[str, Floats] = {name: np.empty((len(cells), sizes[name])) for name in WEIGHTS}
        for rows in _by_material(model, cells):
            substance = self.substances[model.material_numbers[cells[rows[0]]]]
            for sample in samples_of(substance, self._seen_by(model, cells[rows]), kind.shape, kind.order):
                for name, values in zip(WEIGHTS, (sample.modulus, 1 / sample.density, sample.shear_modulus)):
                    parts[name][rows[sample.rows]] = values[:, : sizes[name]]
        for name, scales in zip(WEIGHTS, self._weights_for_a_unit(model, cells)):
            parts[name] *= scales[:, None]
        return parts

    def _stiffening(self, model: "Model", cells: Indices) -> Floats:
        """What the front of a wave meets, over what the case gives, for each group. As (groups, cells)."""
        found = np.ones((len(GROUPS), len(cells)))
        lossy = np.flatnonzero(model.loss_levels[cells])
        for rows in _by_material(model, cells[lossy]):
            own = cells[lossy[rows]]
            found[:, lossy[rows]] = [
                1 / each.scale for each in self._losses_of(model, own[0]).at(model.loss_levels[own])
            ]
        return found

    def _weights_for_a_unit(self, model: "Model", cells: Indices) -> Floats:
        """Of the bulk modulus, of 1 over the density, and of the shear modulus, as (3, cells)."""
        own = _moduli(model.density[cells], model.speed[cells], model.shear_speed[cells])
        return np.divide(self._stiffening(model, cells), own, out=np.zeros_like(own), where=own > 0)

    def through_the_layer(self, model: "Model") -> "Model":
        """A layer's cell carries on what its open face has, which may be stiffer than any point of the cell behind that
        face. It keeps that cell's impedance, since it carries on its walls too. Raises MapError."""
        cells = np.flatnonzero(model.is_in_layer() & (model.weighted_fields > 0))
        survey = survey_of(
            self.substances,
            model.material_numbers[cells],
            lambda rows: self._seen_by(model, cells[rows]),
            model.shapes[cells],
            model.orders(cells),
        )
        greatest = _moduli(survey.density, survey.speed, survey.shear_speed) * self._weights_for_a_unit(model, cells)
        factors = np.ones(len(model))
        factors[cells] = greatest.max(axis=0)
        weighted_fields = model.weighted_fields.copy()
        of_a_fluid = np.maximum(survey.weighted_fields, PRESSURE_ALONE)
        weighted_fields[cells] = np.where(model.is_solid(cells), ALL_OF_A_SOLID, of_a_fluid)
        return replace(
            model,
            density=model.density / factors,
            speed=model.speed * factors,
            shear_speed=model.shear_speed * factors,
            weighted_fields=weighted_fields,
        )

    def _losses_of(self, model: "Model", cell: int) -> Losses:
        losses = self.losses[model.material_numbers[cell]]
        assert losses
        return losses

    def _seen_by(self, model: "Model", cells: Indices) -> Geometry:
        """Where they take their material from. A layer's cells are pressed flat on to the open sides."""
        geometry = model.geometry(cells)
        corners = geometry.corners
        for normal, offset in self.open_planes:
            corners = corners - np.maximum(corners @ normal - offset, 0)[..., None] * normal
        return replace(geometry, corners=corners)


def _moduli(density: Floats, speed: Floats, shear_speed: Floats) -> Floats:
    """What each group's slopes are multiplied by, as (groups, cells)."""
    shear = density * shear_speed**2
    return np.array([density * speed**2 - 4 / 3 * shear, 1 / density, shear])


def _by_material(model: "Model", cells: Indices) -> list[Indices]:
    """Positions among the cells."""
    return groups_by([model.material_numbers[cells]], within=np.arange(len(cells)))


def with_media(model: "Model") -> "Model":
    """Gives the solid, the lossy and the varying cells kinds of their own. Until then every cell has a plain one."""
    cells = np.flatnonzero(~model.is_plain())
    if not len(cells):
        return model
    kinds = list(model.kinds)
    numbers = model.kind_numbers.astype(np.int16)
    is_lossy = model.loss_levels > 0
    keys = [numbers, model.material_numbers, is_lossy, model.weighted_fields]
    for rows in groups_by([key[cells] for key in keys], within=cells):
        first = cells[rows[0]]
        losses = model.media.losses[model.material_numbers[first]] if is_lossy[first] else None
        medium = Medium(
            is_solid=bool(model.shear_speed[first]),
            is_lossy=losses is not None,
            poles=losses.pole_counts if losses else (0, 0, 0),
            weighted_fields=int(model.weighted_fields[first]),
        )
        kind = in_medium(model.kinds[model.kind_numbers[first]], medium)
        if kind not in kinds:
            kinds.append(kind)
        numbers[cells[rows]] = kinds.index(kind)
    return replace(model, kinds=tuple(kinds), kind_numbers=numbers)
