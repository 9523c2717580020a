"""What happens at each face: transmission to a neighbour, or a wall."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from gpudg.case import schema
from gpudg.case.fits import BandFit
from gpudg.case.groups import UNASSIGNED, Assignment, find_members
from gpudg.case.problems import Problems
from gpudg.case.signals.band import Band
from gpudg.case.signals.waveforms import Signal, make_signal
from gpudg.case.walls.absorption import TOLERANCE, Fit, fit_absorption
from gpudg.case.walls.impedances import lining, measured_wall
from gpudg.case.walls.reflection import Wall, reflection_wall
from gpudg.discrete.problem import NO_WALL
from gpudg.equations.acoustic.media.materials import Materials
from gpudg.equations.acoustic.walls.sheets import sheet_wall
from gpudg.equations.elastic.walls import join_solids, shear_reflection
from gpudg.errors import InputError
from gpudg.mesh.faces import OUTER, SIDES, cell_of
from gpudg.mesh.flat_sides import place_of
from gpudg.mesh.mesh import Mesh
from gpudg.mesh.periodic import pair_faces
from gpudg.meshing.sheets import sheets
from gpudg.support.arrays import Array, groups_by

_PLAIN = {"rigid": 1.0, "soft": -1.0, "absorbing": 0.0, "free": -1.0, "sliding": 1.0}
_LOAD = 0.5  # a soft wall doubles what arrives
_ALIKE = 0.005  # impedances that differ by this share have one wall between them
_MOST_KINDS_OF_SHEET = 200
_FOR_A_SHEET = (
    "A sheet is a surface with no thickness, and fluid on both sides. In a model, draw it so, or set `detail` above "
    "its thickness."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class OpenEntry:
    name: str
    faces: Array
    thickness: float | None


@dataclass
class Boundaries:
    """The arrays have one entry a face."""

    neighbours: Array
    orientations: Array
    reflection: Array
    wall_numbers: Array
    shear_reflection: Array | None = None  # these two are as a Model has them
    is_wet: Array | None = None
    walls: list[Wall] = field(default_factory=list)
    wall_keys: list[str] = field(default_factory=list)  # where the case gave each wall
    signals: dict[str, Signal] = field(default_factory=dict)  # by the key that gave them
    open: list[OpenEntry] = field(default_factory=list)  # they absorb, until the layer is added
    periodic: list[tuple[Array, Array]] = field(default_factory=list)  # the two surfaces of each pair
    ports: dict[str, Array] = field(default_factory=dict)  # their faces
    absorbing: dict[str, Array] = field(default_factory=dict)  # the faces of ports and of `absorbing` walls
    fits: dict[str, Fit] = field(default_factory=dict)
    band_fits: dict[str, BandFit] = field(default_factory=dict)  # by their keys
    warnings: list[str] = field(default_factory=list)


def assign_boundaries(
    case: schema.Case, mesh: Mesh, materials: Materials, resolved: Array, band: Band, problems: Problems
) -> Boundaries:
    """`resolved` is each cell's highest resolved frequency."""
    impedance = materials.density * materials.speed  # of the waves that faces send
    count = SIDES * len(mesh)
    result = Boundaries(
        neighbours=mesh.neighbours.flatten(),
        orientations=mesh.orientations.flatten(),
        reflection=np.zeros(count),
        wall_numbers=np.full(count, NO_WALL, np.int16),
    )
    entries = case.boundaries or {"default": schema.PlainWall(type="rigid")}
    assignment = Assignment(mesh, "boundaries", entries, problems)
    if case.mesh.geometry is not None:  # in a model, a sheet is a wall like any other
        for faces in sheets(mesh).values():
            result.neighbours[faces] = OUTER
    _claim_faces(assignment, result)
    transmit(result.neighbours, impedance, result.reflection)

    if materials.is_solid.any():
        result.shear_reflection = np.zeros(count)
        result.is_wet = np.zeros(count, bool)
        join_solids(
            result.neighbours, materials.density * materials.shear_speed, result.shear_reflection, result.is_wet
        )

    walled = np.flatnonzero((assignment.entry != UNASSIGNED) & (result.neighbours == OUTER))
    for number, (name, entry) in enumerate(entries.items()):
        faces = walled[assignment.entry[walled] == number]
        if isinstance(entry, schema.Port) and len(faces):
            result.ports[name] = faces
        if entry.type in ("port", "absorbing"):
            result.absorbing[name] = faces
        of_waves = impedance[cell_of(faces)]
        try:
            # In a lossy or varying cell, the material's own impedance is not that of the waves.
            of_fluid, in_shear = materials.impedances_at(mesh, faces)
            _place_on_solids(entry, np.flatnonzero(assignment.entry == number), faces, in_shear, materials, result)
            if isinstance(entry, schema.PlainWall):
                _place_against(name, Wall(_PLAIN[entry.type]), faces, of_fluid / of_waves, result)
            elif isinstance(entry, schema.ImpedanceWall) and entry.impedance:
                result.reflection[faces] = (entry.impedance - of_waves) / (entry.impedance + of_waves)
            elif isinstance(entry, schema.ReflectionWall):
                _place_against(name, reflection_wall(entry), faces, of_fluid / of_waves, result)
            elif isinstance(entry, schema.PorousWall | schema.ImpedanceWall) and len(faces):
                typical = float(np.median(of_fluid))
                _place_against(
                    name, _band_fitted(name, entry, typical, band, result), faces, typical / of_waves, result
                )
            elif isinstance(entry, schema.Sheet):
                _place_sheet(name, entry, np.flatnonzero(assignment.entry == number), impedance, band, result)
            elif isinstance(entry, schema.VelocityWall):
                _place(name, Wall(1.0, signal=_add_signal(name, entry.signal, result)), faces, result)
            elif isinstance(entry, schema.PressureWall):
                _place(
                    name, Wall(0.0, signal=_add_signal(name, entry.signal, result), pressure_gain=_LOAD), faces, result
                )
                result.reflection[faces] = _PLAIN["soft"]
            elif isinstance(entry, schema.Port):
                signal = _add_signal(name, entry.signal, result) if entry.signal else None
                _place_against(name, Wall(0.0, signal=signal, pressure_gain=1), faces, of_fluid / of_waves, result)
            elif isinstance(entry, schema.OpenBoundary) and len(faces):
                result.open.append(OpenEntry(name=name, faces=faces, thickness=entry.thickness))
            elif isinstance(entry, schema.AbsorptionWall) and len(faces):
                wall = _fitted(name, entry, float(np.median(resolved[cell_of(faces)])), result)
                _place_against(name, wall, faces, of_fluid / of_waves, result)
        except InputError as error:
            problems.add(("boundaries", name), str(error))
    if not case.boundaries and result.shear_reflection is not None:  # solids are then free
        faces = walled[materials.is_solid[cell_of(walled)]]
        result.reflection[faces] = result.shear_reflection[faces] = _PLAIN["free"]
    return result


def _place_on_solids(
    entry: schema.Boundary, claimed: Array, walls: Array, in_shear: Array, materials: Materials, result: Boundaries
) -> None:
    """`walls` are those of the entry's faces that have no neighbour, and `in_shear` is their own impedance."""
    if result.shear_reflection is None or result.is_wet is None:
        return
    if isinstance(entry, schema.Sheet) and materials.is_solid[cell_of(claimed)].any():
        raise InputError("is a sheet, which needs fluid on both sides, but it touches a solid. Leave it out there.")
    faces = walls[in_shear > 0]
    if len(faces) and not isinstance(entry, schema.PeriodicWall):
        of_waves = (materials.density * materials.shear_speed)[cell_of(faces)]
        result.shear_reflection[faces] = shear_reflection(entry, in_shear[in_shear > 0] / of_waves)
        result.is_wet[faces] = isinstance(entry, schema.PressureWall)


def transmit(neighbours: Array, impedance: Array, reflection: Array) -> None:
    """Sets the reflection of every face between two cells, from the (cells,) impedances."""
    inner = np.flatnonzero(neighbours >= 0)
    here = impedance[cell_of(inner)]
    there = impedance[cell_of(neighbours[inner])]
    reflection[inner] = (there - here) / (there + here)


def _add_signal(name: str, entry: schema.SignalEntry, result: Boundaries) -> int:
    result.signals[f"boundaries.{name}"] = make_signal(entry)
    return len(result.signals) - 1


def _claim_faces(assignment: Assignment, result: Boundaries) -> None:
    """Gives each face its entry, joins periodic pairs and cuts thin walls."""
    mesh = assignment.mesh
    problems = assignment.problems
    across = mesh.neighbours.ravel()
    for number, (name, entry) in enumerate(zip(assignment.names, assignment.values)):
        key = ("boundaries", name)
        periodic = isinstance(entry, schema.PeriodicWall)
        if name == "default":
            if periodic:
                problems.add(key, "cannot be periodic. Name the two surfaces.")
            elif isinstance(entry, schema.Sheet):
                problems.add(key, "is for the outer faces, so it cannot be a sheet. Name the sheet's surface.")
            continue
        faces = find_members(mesh, 2, name, key, problems)
        others = find_members(mesh, 2, entry.partner, (*key, "with"), problems) if periodic else None
        if faces is None:
            continue
        if not len(faces) and (periodic or entry.type in ("velocity", "pressure", "port", "open")):
            problems.add(key, "the fluid touches no face of this group. Check `inside`, or set `detail` lower.")
            continue
        if others is None:
            faces = np.concatenate([faces, across[faces][across[faces] >= 0]])
            is_sheet = isinstance(entry, schema.Sheet)
            if is_sheet and len(outer := faces[across[faces] == OUTER]):
                problems.add(key, f"has fluid on one side only, at {place_of(mesh, outer[0])}. {_FOR_A_SHEET}")
            result.neighbours[faces] = across[faces] if is_sheet else OUTER
            assignment.claim(name, faces)
            continue
        # Stating a pair from both of its sides is no conflict.
        assignment.values[number] = {faces.tobytes(), others.tobytes()}
        assignment.claim(name, np.concatenate([faces, others]))
        try:
            if np.isin(faces, others).any() or (across[faces] >= 0).any() or (across[others] >= 0).any():
                raise InputError("they must be two separate outer surfaces.")
            partners, forth, back = pair_faces(mesh, faces, others)
        except InputError as error:
            problems.add(key, f"cannot be periodic with {entry.partner!r}: {error}")
        else:
            result.neighbours[faces] = partners
            result.neighbours[partners] = faces
            result.orientations[faces] = forth
            result.orientations[partners] = back
            result.periodic.append((faces, partners))
    assignment.fill(np.flatnonzero((across == OUTER) | (result.neighbours == OUTER)))


def _place(name: str, wall: Wall, faces: Array, result: Boundaries) -> None:
    if wall.has_a_model:
        result.wall_numbers[faces] = len(result.walls)
        result.walls.append(wall)
        result.wall_keys.append(f"boundaries.{name}")
    else:
        result.reflection[faces] = wall.constant


def _place_against(name: str, wall: Wall, faces: Array, ratios: Array, result: Boundaries) -> None:
    """`wall` is for an impedance that is `ratios` times that of the waves at each face."""
    if not wall.has_a_model:
        steps = (ratios - 1) / (ratios + 1)
        result.reflection[faces] = (wall.constant + steps) / (1 + wall.constant * steps)
        return
    for rows in groups_by([np.round(np.log(ratios) / _ALIKE)], within=faces):
        _place(name, wall.against(float(ratios[rows].mean())), faces[rows], result)


def _place_sheet(
    name: str, entry: schema.Sheet, faces: Array, impedance: Array, band: Band, result: Boundaries
) -> None:
    faces = faces[result.neighbours[faces] != OUTER]
    own = impedance[cell_of(faces)]
    other = impedance[cell_of(result.neighbours[faces])]
    groups = groups_by([own, other], within=faces)
    if len(groups) > _MOST_KINDS_OF_SHEET:
        raise InputError("lies in a material that varies all along it. Give the cells beside it a constant one.")
    for rows in groups:
        _place(name, sheet_wall(entry, float(own[rows[0]]), float(other[rows[0]]), band), faces[rows], result)
    result.reflection[faces] = 0


def _band_fitted(
    name: str, entry: schema.PorousWall | schema.ImpedanceWall, fluid: float, band: Band, result: Boundaries
) -> Wall:
    found = (
        lining(entry, fluid, band)
        if isinstance(entry, schema.PorousWall)
        else measured_wall(Path(str(entry.file)), fluid, band)
    )
    result.band_fits[f"boundaries.{name}"] = found.fit
    result.warnings += [f"boundaries.{name}: {warning}" for warning in found.warnings]
    return found.wall


def _fitted(name: str, entry: schema.AbsorptionWall, resolved: float, result: Boundaries) -> Wall:
    fit = fit_absorption(entry.coefficients, entry.incidence, 3 * resolved)
    result.fits[name] = fit
    labels = [f" at {frequency:g} Hz" for frequency in fit.frequencies] or [""]
    given = entry.coefficients
    values = [given[frequency] for frequency in fit.frequencies] if isinstance(given, dict) else [given]
    if over := [f"{value:g}{label}" for value, label in zip(values, labels) if value > 1]:
        result.warnings.append(
            f"boundaries.{name}: absorption over 1 is capped at 1: {', '.join(over)}. Datasheets have such values "
            "from the edges of a test sample, but no wall absorbs more than meets it. Write 1 or less."
        )

    within: list[str] = []
    beyond: list[str] = []
    for band, (achieved, wanted, label) in enumerate(zip(fit.achieved(), fit.targets, labels)):
        if abs(achieved - wanted) > TOLERANCE:
            missed = within if band < fit.fitted else beyond
            missed.append(f"{achieved:.2f} for {wanted:g}{label}")
    if within:
        warning = f"boundaries.{name}: the fitted wall absorbs {', '.join(within)}."
        if max(fit.targets) > 0.95:
            warning += " A locally reacting wall absorbs at most 0.95 at random incidence."
        result.warnings.append(warning)
    if beyond:
        result.warnings.append(
            f"boundaries.{name}: bands far above the {resolved:.4g} Hz that the mesh resolves there are not "
            f"fitted; the wall absorbs {', '.join(beyond)}."
        )
    return fit.wall
