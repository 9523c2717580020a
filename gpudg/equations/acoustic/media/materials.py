"""Each cell's material: its density, sound speed and losses, the sponge's included."""

from dataclasses import dataclass, replace

import numpy as np

from gpudg.bernstein.shapes import HEX
from gpudg.case.fits import BandFit
from gpudg.case.groups import Assignment, find_members
from gpudg.case.media.attenuation import loss_of, shear_loss_of
from gpudg.case.media.losses import Losses, attenuation_losses, porous_losses, solid_losses
from gpudg.case.media.maps import Constant, MapError
from gpudg.case.media.schema import AIR, SolidAttenuation
from gpudg.case.problems import Problems
from gpudg.case.schema import Case, Sponge
from gpudg.case.signals.band import Band
from gpudg.equations.acoustic.media.sampling import samples_of
from gpudg.equations.acoustic.media.substances import Substance, read_substances
from gpudg.equations.acoustic.media.survey import Survey, survey_of
from gpudg.errors import InputError
from gpudg.mesh.faces import cell_of
from gpudg.mesh.geometry import Geometry
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array, Flags, Floats, Indices, distinct

_FAINTEST_LOSS = 1e-9  # nepers in a radian
_SEARCHED = np.geomspace(1e-6, 10, 500)  # frequencies, over the one that a cell resolves at `speed`


@dataclass(frozen=True, eq=False, kw_only=True)
class Materials:
    """The arrays have one entry a cell."""

    substances: list[Substance]  # the case's entries
    entry: Indices  # which of those the cell has
    survey: Survey  # of the densities and speeds as the case gives them
    own_damping: Floats
    sponge_profile: Floats | float  # its damping over the speed
    # These follow from the run's band; see `with_losses`.
    losses: tuple[Losses | None, ...] = ()  # for each fluid
    loss_levels: Floats  # among its material's losses, or 0 in a cell that has none
    density: Floats  # that the state is scaled by; with `speed`, it bounds what the front of a wave meets
    speed: Floats
    shear_speed: Floats

    @property
    def sponge_damping(self) -> Floats:
        return self.survey.mean_speed * self.sponge_profile

    @property
    def is_solid(self) -> Flags:
        return self.shear_speed > 0

    def cells_of(self, substance: Substance) -> Indices:
        return np.flatnonzero(self.entry == self.substances.index(substance))

    def slowest_speeds(self, frequency: float) -> Floats:
        """The least phase speed in each cell."""
        slowing = np.array([substance.slowing(np.full(1, frequency))[0] for substance in self.substances])
        return self.survey.least_speed / slowing[self.entry]

    def with_dispersion(self, frequencies: Floats) -> Floats:
        """From what each cell would resolve at its least `speed`, to what it does resolve."""
        found = frequencies.copy()
        for substance in self.substances:
            if (substance.porous or substance.attenuation or substance.is_solid) and len(
                cells := self.cells_of(substance)
            ):
                searched = np.median(frequencies[cells]) * _SEARCHED
                found[cells] = np.interp(frequencies[cells], searched * substance.slowing(searched), searched)
        return found

    def impedances_at(self, mesh: Mesh, faces: Indices) -> Floats:
        """Of P waves and of S waves on these faces, as the case gives them, as (2, faces).

        A grid may be finer than any wave, so it is averaged as far as the centre of the cell.
        """
        cells = cell_of(faces)
        found = self.survey.density[cells] * np.array([self.survey.speed[cells], self.survey.shear_speed[cells]])
        varies = self.survey.weighted_fields[cells] > 0
        for number in distinct(self.entry[cells[varies]]):
            rows = np.flatnonzero(varies & (self.entry[cells] == number))
            near = mesh.points[mesh.face_nodes(faces[rows])]
            inwards = mesh.straight(cells[rows]).centres()[:, None] - near
            substance = self.substances[number]
            slab = Geometry(np.hstack([near, near + substance.has_a_grid * inwards]))
            for sample in samples_of(substance, slab, HEX, 1):
                found[:, rows[sample.rows]] = sample.mean_density * np.array(sample.mean_speeds())
        return found

    def fits(self) -> dict[str, BandFit]:
        """By their keys in the case."""
        return {
            f"materials.{substance.name}": losses.fit
            for substance, losses in zip(self.substances, self.losses)
            if losses
        }

    def with_losses(self, band: Band, problems: Problems) -> "Materials":
        levels = np.zeros(len(self.entry))
        density = self.survey.density.copy()
        speed = self.survey.speed.copy()
        shear_speed = self.survey.shear_speed.copy()
        every_loss = []
        for substance in self.substances:
            cells = self.cells_of(substance)
            if substance.attenuation and substance.is_solid:
                levels[cells] = shear_speed[cells] / speed[cells]
            elif substance.attenuation:
                own = loss_of(substance.attenuation, self.survey.db_per_m[cells], self.survey.mean_speed[cells])
                levels[cells] = np.where(own > _FAINTEST_LOSS, own, 0)
            elif substance.porous:
                levels[cells] = 1
            cells = cells[levels[cells] > 0]
            every_loss.append(losses := _fitted(substance, levels[cells], band, problems))
            if losses:
                of_bulk, of_density, of_shear = (each.scale for each in losses.at(levels[cells]))
                bulk = (speed[cells] ** 2 - 4 / 3 * shear_speed[cells] ** 2) / (of_bulk * of_density)
                density[cells] *= of_density
                shear_speed[cells] /= np.sqrt(of_shear)
                speed[cells] = np.sqrt(bulk + 4 / 3 * shear_speed[cells] ** 2)
        return replace(
            self, losses=tuple(every_loss), loss_levels=levels, density=density, speed=speed, shear_speed=shear_speed
        )


def _fitted(substance: Substance, levels: Floats, band: Band, problems: Problems) -> Losses | None:
    if substance.porous and len(levels):
        return porous_losses(substance.porous, band)
    try:
        if isinstance(law := substance.attenuation, SolidAttenuation) and len(levels):
            # A law that needs these has constant ones.
            _, speed, shear_speed, db_per_m = (
                each.value if isinstance(each, Constant) else 0 for each in substance.maps
            )
            of_p = float(loss_of(law, db_per_m, speed))
            return solid_losses(law, of_p, shear_loss_of(law, of_p, shear_speed), levels, band)
        if substance.attenuation and len(levels):
            return attenuation_losses(substance.attenuation, float(levels.min()), float(levels.max()), band)
    except InputError as error:
        problems.add(("materials", substance.name, "attenuation"), str(error))
    return None


def assign_materials(case: Case, mesh: Mesh, orders: Indices, problems: Problems) -> Materials:
    """With no losses yet. What varies is taken at the points of these (cells,) orders."""
    entries = case.materials or {"default": AIR}
    assignment = Assignment(mesh, "materials", entries, problems)
    for name in entries:
        cells = None if name == "default" else find_members(mesh, 3, name, ("materials", name), problems)
        if cells is not None:
            assignment.claim(name, cells)
    assignment.fill(np.arange(len(mesh)))
    substances = read_substances(case, problems)
    entry = assignment.entry % len(substances)  # a cell with none has been reported
    try:
        survey = survey_of(substances, entry, mesh.geometry, mesh.shapes, orders)
    except MapError as error:
        problems.add(error.key, str(error))
        raise problems.error() from None
    return Materials(
        substances=substances,
        entry=entry,
        survey=survey,
        own_damping=np.array([substance.damping for substance in substances])[entry],
        sponge_profile=_sponge_profile(case.sponge, mesh, problems) if case.sponge else 0.0,
        loss_levels=np.zeros(len(mesh)),
        density=survey.density,
        speed=survey.speed,
        shear_speed=survey.shear_speed,
    )


def sponge_depths(mesh: Mesh, sponge: Sponge, side: str, points: Array) -> Array:
    """How far (n, 3) points lie in the sponge on one side: 0 at its inner face, and 1 at the mesh's bound."""
    axis = "xyz".index(side[0])
    low, high = mesh.bounds()
    from_bound = high[axis] - points[:, axis] if side.endswith("max") else points[:, axis] - low[axis]
    return 1 - from_bound / sponge.thickness


def _sponge_profile(sponge: Sponge, mesh: Mesh, problems: Problems) -> Array:
    """Damping over sound speed: it rises as the depth squared, and is averaged over each cell's depth."""
    profile = np.zeros(len(mesh))
    for side in dict.fromkeys(sponge.sides):
        depths = sponge_depths(mesh, sponge, side, mesh.points)[mesh.corners]
        if depths.min() >= 0:
            across = np.ptp(depths) * sponge.thickness
            problems.add(("sponge", "thickness"), f"fills the mesh, which is {across:g} across. Reduce it.")
        near = depths.min(axis=1)
        far = depths.max(axis=1)
        profile += (np.maximum(far, 0) ** 3 - np.maximum(near, 0) ** 3) / np.maximum(far - near, 1e-300)
    # There and back, a wave decays by exp(-2 thickness * the profile's mean).
    return profile * -np.log(sponge.reflection) / (2 * sponge.thickness)
