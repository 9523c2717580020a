"""Materials and sheets whose numbers look wrong, or that the mesh or a fit does not do justice to."""

from collections.abc import Iterator

import numpy as np

from gpudg.case import schema
from gpudg.case.media.porous import lowest_sound_frequency
from gpudg.case.media.schema import Porous
from gpudg.equations.acoustic.build import Setup
from gpudg.equations.acoustic.media.substances import Substance
from gpudg.mesh.faces import cell_of
from gpudg.mesh.sizes import typical_limit

_LIGHTEST_ABSORBER = 1000  # Pa s/m^2
_HEAVIEST_SHEET = 1000  # kg/m^2
_FAR_FROM_THE_BAND = 300  # times
_COARSE = 1.5  # the signal's frequency, over that which a material's own cells resolve
_GRAMS = (0.5, 25)  # densities that no liquid or solid has in kg/m^3
_KILOMETRES = (0.2, 15)  # likewise, speeds in m/s
_FASTER_THAN_A_GAS = 1400
_DENSER_THAN_A_GAS = 300


def material_warnings(setup: Setup) -> Iterator[str]:
    materials = setup.materials
    for substance, losses in zip(materials.substances, materials.losses):
        key = f"materials.{substance.name}"
        if not len(materials.cells_of(substance)):
            continue
        if substance.porous:
            yield from _porous_warnings(key, substance.porous)
        if (
            losses
            and substance.porous
            and (lowest := lowest_sound_frequency(substance.porous)) > losses.fit.frequencies[0]
        ):
            yield (
                f"{key}: Miki's model does not hold below {lowest:.3g} Hz for this flow resistivity, where much of the "
                "sound is. Give porosity, tortuosity, viscous_length and thermal_length too."
            )
        if losses and losses.shortfalls():
            yield (
                f"{key}: no passive model follows it closely in this band. The nearest has its {losses.fit.describe()}."
            )
        if losses and (law := substance.attenuation):
            low, high = losses.fit.frequencies[[0, -1]]
            if not low / _FAR_FROM_THE_BAND < law.frequency < high * _FAR_FROM_THE_BAND:
                yield (
                    f"{key}.attenuation.frequency: {law.frequency:g} Hz is far from the sound's {low:g} to {high:g} "
                    "Hz, and `speed` holds only there. If it is in kHz or MHz, give it in Hz."
                )
        if losses or substance.is_solid or not substance.is_uniform:
            yield from _coarseness(setup, substance)
            yield from _other_units(setup, substance)
    yield from _absorbers_in_pores(setup)
    for name, entry in (setup.case.boundaries or {}).items():
        if isinstance(entry, schema.PorousWall):
            yield from _porous_warnings(f"boundaries.{name}", entry)
        if isinstance(entry, schema.Sheet) and entry.mass > _HEAVIEST_SHEET:
            yield f"boundaries.{name}.mass: {entry.mass:g} kg/m² is a heavy wall. If it is in g/m², divide it by 1000."


def _absorbers_in_pores(setup: Setup) -> Iterator[str]:
    materials = setup.materials
    is_porous = np.array([substance.porous is not None for substance in materials.substances])[materials.entry]
    for name, faces in setup.absorbing_faces.items():
        if is_porous[cell_of(faces)].any():
            yield (
                f"boundaries.{name}: absorbs the waves of air, but touches a porous material, whose own waves it "
                "reflects. To let those leave, use `open`."
            )


def _porous_warnings(key: str, material: Porous) -> Iterator[str]:
    if material.flow_resistivity < _LIGHTEST_ABSORBER:
        yield (
            f"{key}.flow_resistivity: {material.flow_resistivity:g} Pa·s/m² is far less than any absorber has. If it "
            "is in kPa·s/m², multiply it by 1000."
        )
    if material.thermal_length and material.viscous_length and material.thermal_length < material.viscous_length:
        yield f"{key}.thermal_length: is under viscous_length, which no real material's is. They may be swapped."


def _coarseness(setup: Setup, substance: Substance) -> Iterator[str]:
    """Of a material that is too small a part of the mesh to set the resolved frequency."""
    cells = setup.materials.cells_of(substance)
    own = typical_limit(setup.resolved_frequencies[cells], setup.mesh.volumes[cells])
    reached = min(setup.highest_frequency(), setup.facts.resolved_frequency)
    if reached > _COARSE * own:
        yield (
            f"materials.{substance.name}: its cells resolve only {own:.4g} Hz, since waves are shorter in it, and the "
            f"sound reaches {reached:.4g} Hz. Refine it, or use `order: auto`."
        )


def _other_units(setup: Setup, substance: Substance) -> Iterator[str]:
    """Scans and profiles often come in g/cm^3 or km/s. Any consistent units will do, so both must be odd together."""
    cells = setup.materials.cells_of(substance)
    survey = setup.materials.survey
    density = float(np.median(survey.density[cells]))
    speed = float(np.median(survey.mean_speed[cells]))
    if _GRAMS[0] < density < _GRAMS[1] and speed > _FASTER_THAN_A_GAS:
        yield f"materials.{substance.name}.density: is about {density:.3g}, which looks like g/cm³. Give it in kg/m³."
    if _KILOMETRES[0] < speed < _KILOMETRES[1] and density > _DENSER_THAN_A_GAS:
        yield f"materials.{substance.name}.speed: is about {speed:.3g}, which looks like km/s. Give it in m/s."
