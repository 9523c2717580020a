"""What a model's lossy and varying cells are handed, and the kinds that they take."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from gpudg.case.media.losses import Losses
from gpudg.equations.acoustic.media.sampling import samples_of
from gpudg.equations.acoustic.media.substances import Substance
from gpudg.equations.acoustic.media.survey import survey_of
from gpudg.equations.cells.kinds import WaveKind, in_medium
from gpudg.equations.cells.medium import PRESSURE_ALONE, Medium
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
            pressure, velocity = self._losses_of(model, cells[rows[0]]).at(model.loss_levels[cells[rows]])
            own = {
                "drags": np.column_stack([pressure.drag, velocity.drag]),
                "pressure_poles": pressure.poles,
                "pressure_gains": pressure.gains,
                "velocity_poles": velocity.poles,
                "velocity_gains": velocity.gains,
            }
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
        stiffness = np.empty((len(cells), sizes["stiffness"]))
        lightness = np.empty((len(cells), sizes["lightness"]))
        for rows in _by_material(model, cells):
            substance = self.substances[model.material_numbers[cells[rows[0]]]]
            for sample in samples_of(substance, self._seen_by(model, cells[rows]), kind.shape, kind.order):
                stiffness[rows[sample.rows]] = sample.modulus
                lightness[rows[sample.rows]] = 1 / sample.density[:, : sizes["lightness"]]
        stiffness *= (self._stiffening(model, cells) / (model.impedance(cells) * model.speed[cells]))[:, None]
        lightness *= model.density[cells, None]
        return {"stiffness": stiffness, "lightness": lightness}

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
        impedance = model.impedance(cells)
        modulus = survey.density * survey.speed**2 * self._stiffening(model, cells)
        speed = model.speed.copy()
        density = model.density.copy()
        weighted_fields = model.weighted_fields.copy()
        speed[cells] = np.maximum(modulus / impedance, impedance / survey.density)
        density[cells] = impedance / speed[cells]
        weighted_fields[cells] = np.maximum(survey.weighted_fields, PRESSURE_ALONE)
        return replace(model, speed=speed, density=density, weighted_fields=weighted_fields)

    def _losses_of(self, model: "Model", cell: int) -> Losses:
        losses = self.losses[model.material_numbers[cell]]
        assert losses
        return losses

    def _stiffening(self, model: "Model", cells: Indices) -> Floats:
        """The modulus that the front of a wave meets, over that which the case gives."""
        found = np.ones(len(cells))
        lossy = np.flatnonzero(model.loss_levels[cells])
        for rows in _by_material(model, cells[lossy]):
            own = cells[lossy[rows]]
            found[lossy[rows]] = 1 / self._losses_of(model, own[0]).at(model.loss_levels[own])[0].scale
        return found

    def _seen_by(self, model: "Model", cells: Indices) -> Geometry:
        """Where they take their material from. A layer's cells are pressed flat on to the open sides."""
        geometry = model.geometry(cells)
        corners = geometry.corners
        for normal, offset in self.open_planes:
            corners = corners - np.maximum(corners @ normal - offset, 0)[..., None] * normal
        return replace(geometry, corners=corners)


def _by_material(model: "Model", cells: Indices) -> list[Indices]:
    """Positions among the cells."""
    return groups_by([model.material_numbers[cells]], within=np.arange(len(cells)))


def with_media(model: "Model") -> "Model":
    """Gives the lossy and the varying cells kinds of their own. Until then every cell has a plain one."""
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
            is_lossy=losses is not None,
            pressure_poles=len(losses.compressibility[0].poles) if losses else 0,
            velocity_poles=len(losses.density.poles) if losses else 0,
            weighted_fields=int(model.weighted_fields[first]),
        )
        kind = in_medium(model.kinds[model.kind_numbers[first]], medium)
        if kind not in kinds:
            kinds.append(kind)
        numbers[cells[rows]] = kinds.index(kind)
    return replace(model, kinds=tuple(kinds), kind_numbers=numbers)
