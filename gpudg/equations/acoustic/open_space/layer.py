"""`open` boundaries: the matched layer that is added outside them."""

from dataclasses import dataclass, replace

import numpy as np

from gpudg.bernstein.shapes import SHAPES
from gpudg.discrete.problem import NO_WALL
from gpudg.equations.acoustic.model import Model
from gpudg.equations.acoustic.open_space.layer_profile import Profile, layer_profile
from gpudg.equations.acoustic.walls.boundaries import Boundaries, transmit
from gpudg.equations.cells.kinds import layer_kind_numbers
from gpudg.equations.elastic.guides import guide_face
from gpudg.equations.elastic.walls import join_solids
from gpudg.equations.facts import LayerFacts
from gpudg.errors import InputError
from gpudg.mesh.extrusion import BACK, NO_SHEET, Extrusion, extrude
from gpudg.mesh.faces import OUTER, SIDES, cell_of
from gpudg.mesh.flat_sides import SAME_DIRECTION, FlatSide, flat_sides, is_outermost, place_of, unit_normals
from gpudg.mesh.mesh import Mesh
from gpudg.mesh.periodic import pair_faces
from gpudg.mesh.sizes import cell_sizes
from gpudg.support.arrays import Array, distinct

_REMEDY = (
    "`open` takes whole flat sides of a box-like mesh. Mesh the fluid out to a box and open its sides; or use `port` "
    "for the end of a duct, or `absorbing` and a sponge for any other shape."
)
_UNNOTICED_TILT, _MOST_TILT = 1, 45  # degrees, of a wall from the way that it is carried on


@dataclass(frozen=True, eq=False, kw_only=True)
class OpenSpace:
    sides: list[FlatSide]
    profiles: list[Profile]  # one a side
    extrusion: Extrusion
    warnings: list[str]

    @property
    def faces(self) -> Array:
        """The mesh's own, where the layer begins."""
        return np.concatenate([side.faces for side in self.sides])

    @property
    def outgoing_walls(self) -> Array:
        """The mesh's faces whose walls go on through the layer, and so for ever."""
        return distinct(self.extrusion.continued[self.extrusion.continued != BACK])


def layer_facts(model: Model, space: OpenSpace) -> LayerFacts:
    return LayerFacts(
        cells=int(model.is_in_layer().sum()),
        unknowns=int(model.cell_unknowns()[model.is_in_layer()].sum()),
        thickness=max(float(profile.thicknesses.sum()) for profile in space.profiles),
    )


def open_space(mesh: Mesh, model: Model, boundaries: Boundaries, frequency: float) -> OpenSpace:
    """`frequency` is the highest in the sound. Raises InputError about the first of the open entries."""
    faces = distinct(np.concatenate([entry.faces for entry in boundaries.open]))
    try:
        if len(inner := faces[mesh.neighbours.ravel()[faces] != OUTER]):
            raise InputError(f"has cells on both sides, at {place_of(mesh, inner[0])}")
        sides = flat_sides(mesh, faces)
        for side in sides:
            if not is_outermost(mesh, side):
                raise InputError(f"does not face away from the rest of the mesh, at {place_of(mesh, side.faces[0])}")
        guide = guide_face(mesh, model, sides)
        profiles = [_profile(mesh, model, boundaries, side, frequency, guide is not None) for side in sides]
        is_wall = (boundaries.neighbours != mesh.neighbours.ravel()) | (boundaries.neighbours == OUTER)
        is_wall |= boundaries.wall_numbers != NO_WALL  # a sheet has its neighbours
        is_wall[faces] = False
        extrusion = extrude(mesh, sides, [profile.thicknesses for profile in profiles], np.flatnonzero(is_wall))
        tilts = [_tilt(mesh, side, rim, faces) for side, rim in zip(sides, extrusion.rims)]
    except InputError as error:
        raise InputError(f"{error}. {_REMEDY}") from None
    name = boundaries.open[0].name
    doubts = [tilt for tilt in tilts if tilt][:1]
    if guide is not None and not all(entry.thickness for entry in boundaries.open):
        doubts.append(
            f"a plate or a bar of a solid leaves through the open sides, near {place_of(mesh, guide)}. It would make "
            "a matched layer grow, so the layer is damped too, and may return a fifth of a wave that is near a "
            "resonance across the thickness. Give the open sides a `thickness` of several waves to lessen that."
        )
    warnings = [f"boundaries.{name}: {doubt}" for doubt in doubts]
    return OpenSpace(sides=sides, profiles=profiles, extrusion=extrusion, warnings=warnings)


def _layer_order(model: Model, boundaries: Boundaries) -> int:
    """The highest along the open sides."""
    return max(int(model.orders(cell_of(entry.faces)).max(initial=1)) for entry in boundaries.open)


def _profile(
    mesh: Mesh, model: Model, boundaries: Boundaries, side: FlatSide, frequency: float, has_a_guide: bool
) -> Profile:
    cells = cell_of(side.faces)
    given = [entry.thickness for entry in boundaries.open if entry.thickness and np.isin(entry.faces, side.faces).any()]
    return layer_profile(
        order=_layer_order(model, boundaries),
        cell_size=float(np.median(cell_sizes(mesh, cells))),
        speeds=np.r_[model.speed[cells], model.shear_speed[cells[model.is_solid(cells)]]],
        frequency=frequency,
        width=float(np.linalg.norm(np.ptp(mesh.points[mesh.face_nodes(side.faces)], axis=(0, 1)))),
        thickness=max(given, default=None),
        has_solids=any(model.is_solid(cell_of(entry.faces)).any() for entry in boundaries.open),
        has_a_guide=has_a_guide,
    )


def _tilt(mesh: Mesh, side: FlatSide, rim: Array, open_faces: Array) -> str | None:
    """Refuses what meets the side too far from a right angle, or gives a warning about it."""
    if not len(rim):
        return None
    tilts = np.arcsin(np.minimum(np.abs(unit_normals(mesh, rim) @ side.normal), 1))
    if len(askew := rim[np.isin(rim, open_faces) & (tilts > SAME_DIRECTION)]):
        raise InputError(f"has two sides that are not at right angles, at {place_of(mesh, askew[0])}")
    worst = float(np.degrees(tilts.max()))
    place = place_of(mesh, rim[tilts.argmax()])
    if worst > _MOST_TILT:
        raise InputError(f"is only part of a side: the wall beside it at {place} is not at right angles to it")
    if worst < _UNNOTICED_TILT:
        return None
    return (
        f"a wall meets it {worst:.0f} degrees from a right angle, at {place}. Beyond the mesh the wall goes on at a "
        "right angle, so it has a bend there, which scatters sound. Level it before it reaches the open side."
    )


def with_layer(model: Model, space: OpenSpace, boundaries: Boundaries) -> Model:
    """The layer's cells follow the mesh's. Each has the material of the cell that it carries on."""
    extrusion = space.extrusion
    count = len(model)
    mesh = extrusion.mesh
    sheets = extrusion.sheets
    rows = {name: values[extrusion.parents] for name, values in model.cell_arrays().items()}

    rows["ids"] = np.zeros(len(mesh), np.int64)
    for shape in SHAPES:
        rows["ids"][mesh.shapes == shape] = np.arange((mesh.shapes == shape).sum())
    order = _layer_order(model, boundaries)
    stretched_axes = (sheets[count:] != NO_SHEET).sum(axis=1)
    rows["kind_numbers"][count:] = layer_kind_numbers(mesh.shapes[count:], mesh.warped[count:], order, stretched_axes)
    by_sheet = {
        name: np.r_[np.concatenate([getattr(profile, name) for profile in space.profiles]), 0]  # the last is NO_SHEET's
        for name in ("strengths", "shifts", "dampings")
    }
    rows["layer_strengths"] = by_sheet["strengths"][sheets]
    least_shift = min(profile.least_shift for profile in space.profiles)
    rows["layer_shifts"] = np.where(sheets == NO_SHEET, 0, least_shift + by_sheet["shifts"][sheets])
    rows["damping"] = rows["damping"] + by_sheet["dampings"][sheets].max(axis=1)
    rows |= {"shapes": mesh.shapes, "corners": mesh.points[mesh.corners], "volumes": mesh.volumes}
    rows |= _faces(model, space, boundaries, rows)
    media = replace(model.media, open_planes=tuple((side.normal, side.offset) for side in space.sides))
    return media.through_the_layer(replace(model, curves=mesh.curves, media=media, **rows))  # type: ignore[arg-type]


def _faces(model: Model, space: OpenSpace, boundaries: Boundaries, rows: dict[str, Array]) -> dict[str, Array]:
    """The model's arrays that have an entry a face, with the layer's. `rows` has those with an entry a cell."""
    extrusion = space.extrusion
    given = SIDES * len(model)
    neighbours = extrusion.mesh.neighbours.flatten()
    orientations = extrusion.mesh.orientations.flatten()
    unchanged = np.setdiff1d(np.arange(given), space.faces, assume_unique=True)
    neighbours[unchanged] = boundaries.neighbours[unchanged]
    orientations[unchanged] = boundaries.orientations[unchanged]
    for pair in boundaries.periodic:
        faces, others = (extrusion.walls[np.isin(extrusion.continued, half)] for half in pair)
        if len(faces) or len(others):
            partners, orientations[faces], back = pair_faces(extrusion.mesh, faces, others)
            neighbours[faces] = partners
            neighbours[partners] = faces
            orientations[partners] = back

    goes_on = extrusion.continued != BACK

    def carried_on(values: Array, elsewhere: float = 0) -> Array:
        whole = np.full(len(neighbours), elsewhere, values.dtype)
        whole[:given] = values
        whole[extrusion.walls[goes_on]] = whole[extrusion.continued[goes_on]]
        return whole

    reflection = carried_on(boundaries.reflection)
    wall_numbers = carried_on(boundaries.wall_numbers, NO_WALL)
    on_sheets = extrusion.walls[goes_on][model.are_sheets(extrusion.continued[goes_on])]
    neighbours[on_sheets] = extrusion.beyond_walls[np.isin(extrusion.walls, on_sheets)]
    transmit(neighbours, rows["density"] * rows["speed"], reflection)
    reflection[(wall_numbers != NO_WALL) & (neighbours >= 0)] = 0
    of_solids = {}
    if boundaries.shear_reflection is not None and boundaries.is_wet is not None:
        of_solids = {
            "shear_reflection": carried_on(boundaries.shear_reflection),
            "is_wet": carried_on(boundaries.is_wet),
        }
        join_solids(neighbours, rows["density"] * rows["shear_speed"], *of_solids.values())

    envelope = np.zeros(len(neighbours), np.int8)
    envelope[space.faces] = 1
    envelope[neighbours[space.faces]] = -1
    arrays = {
        "neighbours": neighbours,
        "orientations": orientations,
        "reflection": reflection,
        "wall_numbers": wall_numbers,
        "envelope": envelope,
    }
    return {name: values.reshape(-1, SIDES) for name, values in (arrays | of_solids).items()}


def outside_fluid(mesh: Mesh, model: Model, space: OpenSpace) -> float:
    """The speed of sound beyond the open sides. Raises InputError unless that is one fluid with no loss."""
    faces = space.faces
    cells = cell_of(faces)
    if len(damped := faces[model.damping[cells] > 0]):
        raise InputError(
            f"needs a fluid with no damping at the open sides, and there is some at {place_of(mesh, damped[0])}. "
            "Remove the sponge, or keep the damped material away from them."
        )
    if len(others := faces[~model.is_plain(cells)]):
        raise InputError(
            f"needs a plain fluid at the open sides, but that at {place_of(mesh, others[0])} is solid, porous, lossy "
            "or varying. Keep it away from them."
        )
    differs = (model.speed[cells] != model.speed[cells[0]]) | (model.density[cells] != model.density[cells[0]])
    if differs.any():
        raise InputError(
            f"needs one fluid all along the open sides, but those at {place_of(mesh, faces[0])} and "
            f"{place_of(mesh, faces[differs][0])} differ. Keep other materials away from them."
        )
    return float(model.speed[cells[0]])
