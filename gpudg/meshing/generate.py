"""From a file of geometry to a checked mesh. docs/geometry.md describes each step."""

from dataclasses import dataclass, replace

import numpy as np

from gpudg.errors import InputError
from gpudg.mesh.assemble import assemble
from gpudg.mesh.elements import Elements
from gpudg.mesh.mesh import Mesh
from gpudg.mesh.sizes import cell_sizes, typical_limit
from gpudg.meshing.checks import cut_off_place, misfit_groups, require_conforming, volume_error, volume_limit
from gpudg.meshing.limits import MesherError, Watch
from gpudg.meshing.model import Model, read_model
from gpudg.meshing.read.polygons import GROUND, OUTSIDE
from gpudg.meshing.request import Changes, Measures, Request
from gpudg.meshing.simplify.allowances import Allowances, allowances_for
from gpudg.meshing.simplify.changes import Comparison
from gpudg.meshing.volume.cell_size import cheapest_order
from gpudg.meshing.volume.fill import Effort, fill
from gpudg.support.arrays import Array
from gpudg.support.log import log
from gpudg.support.text import listing, position

# Each is tried if the one before fails. Another grid meets the model in other places.
_WITH_HEXES = (Effort(), Effort(hex_share=0.93, straightens=False))
_TETS_ALONE = (Effort(hex_share=None), Effort(hex_share=None, tet_share=0.93))
_TIGHTENINGS = (0.4, 0.25, 0)  # of the allowances, each time that the mesh is too far from the model
_MOST_REFINEMENTS = 3
_LEAST_SECONDS = 120
_SECONDS_FOR_A_CELL = 0.01
_FAR_SMALLER = 10  # a cell, over the model
_WORTH_A_WARNING = 0.05  # of a group's absorbing area


@dataclass(frozen=True, eq=False, kw_only=True)
class Generated:
    elements: Elements
    mesh: Mesh
    measures: Measures
    changes: Changes
    lines: dict[str, list[list[float]]]  # for a picture of the changes
    other_names: dict[str, list[str]]  # that a case may use, each with the surface groups that it stands for
    warnings: list[str]


def generate(request: Request, model: Model | None = None) -> Generated:
    """Raises InputError."""
    if model is None:
        log.info(f"reading and mending {request.path}")
        model = _at_a_possible_scale(request)
    sizes = np.array([request.size_of(name, number) for number, name in enumerate(model.volume_names, 1)])
    if request.other_orders and request.wavelength:
        factors = {request.order: 1.0} | request.other_orders
        by_order = {order: factor * float(sizes.min()) for order, factor in factors.items()}
        request = replace(request, order=cheapest_order(model, by_order, request.wavelength, request.is_hybrid))
        sizes = sizes * factors[request.order]
    try:
        request.require_room(model.measures.volume, float(sizes.max()), model.extent)
    except InputError as error:
        raise InputError(f"{request.path}: {error}") from None
    detail = model.detail_for(request)
    log.info(f"meshing it with cells of up to {sizes.max():.3g} m, and a detail of {detail:.3g} m")
    roles = [request.role_of(name, number) for number, name in enumerate(model.surface_names, len(sizes) + 1)]
    allowances = allowances_for(model, detail, roles, float(sizes.min()))

    faults = []
    for effort in (*_WITH_HEXES, _TETS_ALONE[0]) if request.is_hybrid else _TETS_ALONE:
        try:
            elements, mesh, allowances = _true_to_the_model(request, model, allowances, sizes, effort)
        except (MesherError, InputError) as error:
            faults.append(_fault(error, request))
            log.info(f"that attempt failed, since {faults[-1]}")
            continue
        comparison = Comparison(model, allowances, mesh)
        changes = comparison.changes()
        warnings = [*model.warnings, *_scale_warnings(model, sizes), *_group_warnings(model.measures, changes)]
        if request.is_hybrid and not effort.hex_share:
            warnings.append("has tets alone, since the mesher could not join them to hexes, so the run will be slower.")
        return Generated(
            elements=elements,
            mesh=mesh,
            measures=model.measures,
            changes=changes,
            lines=comparison.lines(),
            other_names=_other_names(model, changes),
            warnings=warnings,
        )
    raise InputError(
        f"{request.path}: cannot be meshed, since {faults[0]}. Try another `detail` or frequency, or mesh it with "
        "another tool."
    )


def _at_a_possible_scale(request: Request) -> Model:
    """Cases that `init` wrote for STEP files once said `scale: 1` for the file's own unit."""
    model = read_model(request)
    unit = model.drawing.conventions.scale
    is_doubtful = request.scale == 1 and model.drawing.solids and unit and unit < 1
    if not is_doubtful or request.has_room(model.measures.volume, max(request.sizes.values())):
        return model
    own = read_model(replace(request, scale=None))
    own.drawing.warnings.append(
        f"would be {model.extent:.4g} m across with `scale: 1`, too large to mesh, so its own unit of {unit:g} m is "
        "used. Leave `scale` out."
    )
    return own


def _true_to_the_model(
    request: Request, model: Model, allowances: Allowances, sizes: Array, effort: Effort
) -> tuple[Elements, Mesh, Allowances]:
    """Where simplifying changes too much, it is done again with less freedom there."""
    for share in (*_TIGHTENINGS, None):
        elements, mesh = _fine_enough(request, model, allowances, sizes, effort)
        groups, fault = misfit_groups(mesh, model, allowances)
        if abs(error := volume_error(mesh, model)) > volume_limit(model, allowances.detail):
            groups[:] = True
            fault = f"made a volume that is {error:+.2%} off"
        elif (place := cut_off_place(mesh, model)) is not None:
            groups[:] = True
            fault = f"cut off the space at {position(place, 4)}"
        if not fault:
            return elements, mesh, allowances
        if share is None or not (allowances.distances.any() or allowances.hairline):
            break
        log.info(f"simplifying {fault}, so it is done again more closely")
        allowances = allowances.tightened(groups[model.groups[model.soup.tags]], share)
    raise MesherError(fault)


def _fine_enough(
    request: Request, model: Model, allowances: Allowances, sizes: Array, effort: Effort
) -> tuple[Elements, Mesh]:
    """The mesher only aims at a size, so the tets are made again, smaller, if they turn out too large."""
    walls = model.survey.walls
    cells = len(walls.areas) + 30 * walls.areas.sum() / sizes.min() ** 2 + model.measures.volume / sizes.min() ** 3
    watch = Watch(_LEAST_SECONDS + _SECONDS_FOR_A_CELL * cells)
    # Bodies that may go altogether are left out from the start, so that they cost no hexes.
    bodies = model.soup.bodies
    stays = (np.bincount(bodies, ~allowances.is_rod) > 0)[bodies]
    simpler = model if stays.all() else model.only(stays)
    for _ in range(_MOST_REFINEMENTS):
        watch.note("laying the grid")
        made = fill(simpler, allowances.only(stays), sizes, effort, request.order, watch)
        elements = made.elements(str(request.path), model.volume_names, model.surface_names)
        mesh = assemble(elements)
        require_conforming(mesh)
        fit = typical_limit(sizes[mesh.group_numbers() - 1] / cell_sizes(mesh), mesh.volumes)
        if fit >= 1 - 1e-7:
            return elements, mesh
        effort = replace(effort, tet_share=0.97 * fit * effort.tet_share)
    raise MesherError("kept making cells that are too large")


def _fault(error: Exception, request: Request) -> str:
    if isinstance(error, MesherError):
        return f"the mesher {error}"
    return f"in the mesh that was made, {str(error).removeprefix(f'{request.path}: ').partition('. ')[0]}"


def _scale_warnings(model: Model, sizes: Array) -> list[str]:
    if _FAR_SMALLER * model.extent > sizes.min():
        return []
    return [
        f"is {model.extent:.3g} m across, far less than one cell of {sizes.min():.3g} m, so no wave fits in it. Check "
        "`scale` and the frequency."
    ]


def _group_warnings(measures: Measures, changes: Changes) -> list[str]:
    warnings = []
    if unused := [repr(name) for name, area in measures.wet_areas.items() if not area]:
        warnings.append(
            f"the fluid touches no face of {listing(unused)}, so the mesh has no such group. Those faces lie in "
            "another space, under smaller faces, or are too narrow to keep."
        )
    changed = [
        f"{name!r} has {changes.absorbing_areas[name]:.3g} m² for {area:.3g}"
        for name, area in measures.absorbing_areas.items()
        if area and abs(changes.absorbing_areas[name] - area) > _WORTH_A_WARNING * area
    ]
    if changed:
        warnings.append(
            f"after simplifying what is smaller than {changes.detail:.3g} m, {listing(changed)}. If such a group "
            "absorbs much of the sound, set `detail` lower."
        )
    return warnings


def _other_names(model: Model, changes: Changes) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for number, name in enumerate(model.surface_names, len(model.volume_names) + 1):
        if not changes.absorbing_areas[name]:
            found[name] = found[str(number)] = []
    if whole := model.drawing.whole_name:
        found[whole] = [name for name in model.surface_names if name not in (OUTSIDE, GROUND) and name not in found]
    return found
