"""From a file of geometry to a checked mesh. docs/geometry.md describes each step."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gpudg.errors import InputError
from gpudg.mesh.assemble import assemble
from gpudg.mesh.elements import Elements
from gpudg.mesh.faces import OUTER
from gpudg.mesh.mesh import Mesh
from gpudg.mesh.sizes import cell_sizes, typical_limit
from gpudg.meshing.flat_model import FlatModel
from gpudg.meshing.read.child import MesherError, require_mesher
from gpudg.meshing.read.obj import read_obj
from gpudg.meshing.read.step import StepModel
from gpudg.meshing.read.stl import read_stl
from gpudg.meshing.read.triangulate import TangleError
from gpudg.meshing.request import Effort, Measures, Request
from gpudg.support.arrays import Array
from gpudg.support.log import log
from gpudg.support.text import listing, position, read_bytes

Model = FlatModel | StepModel
# Each is tried if the one before fails. Rounder triangles are easier to fill, and make more cells.
_EFFORTS = (
    Effort(),
    Effort(stretch=3, hex_share=0.97, tet_share=1.05),
    Effort(stretch=1.5, hex_share=0.9, tet_share=1.0),
)
_TETS_ALONE = 0.98  # in the open, the mesher's longest edges are about 1.7 times what it aims at
_MOST_REFINEMENTS = 4
_VOLUME_TOLERANCE, _AREA_TOLERANCE = 0.003, 0.02


@dataclass(frozen=True, eq=False, kw_only=True)
class Generated:
    elements: Elements
    mesh: Mesh
    measures: Measures
    warnings: list[str]


def read_model(request: Request) -> Model:
    """Mends it too. Raises InputError."""
    path, data = request.path, read_bytes(request.path)
    inside = None if request.inside is None else np.array(request.inside)
    try:
        kind = _kind_of(path)
        require_mesher()
        if kind != ".step":
            polygons = (read_obj if kind == ".obj" else read_stl)(data, request.scale)
            return FlatModel(polygons, inside, request.around)
        solids = StepModel(request, data)
        if (faces := solids.flat_polygons()) is None:
            return solids
        flat = FlatModel(faces, None, None, solids.volume_names[0])
        flat.warnings += solids.warnings
        return flat
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def generate(request: Request, model: Model | None = None) -> Generated:
    model = model or read_model(request)
    sizes = np.array([request.size_of(name, number) for number, name in enumerate(model.volume_names, 1)])
    try:
        request.require_room(model.measures.volume, float(sizes.max()), model.extent)
    except InputError as error:
        raise InputError(f"{request.path}: {error}") from None
    log.info(f"meshing {request.path}, with cells of up to {sizes.max():.3g}")
    faults = []
    for effort in _efforts(request):
        try:
            elements, mesh = _fine_enough(request, model, sizes, effort)
        except (MesherError, TangleError, InputError) as error:
            faults.append(_fault(error, request.path))
            log.info(f"that attempt failed, since {faults[-1]}")
            continue
        warnings = [*model.warnings, *_unused_groups(model.measures)]
        if request.is_hybrid and not effort.hex_share:
            warnings.append("has tets alone, since the mesher could not join them to hexes, so the run will be slower.")
        return Generated(elements=elements, mesh=mesh, measures=model.measures, warnings=warnings)
    raise InputError(
        f"{request.path}: cannot be meshed, since {faults[0]}. Remove very small details and very narrow gaps, try "
        "another frequency, or mesh it with another tool."
    )


def _kind_of(path: Path) -> str:
    suffix = path.suffix.lower().replace(".stp", ".step")
    if suffix not in (".obj", ".stl", ".step"):
        raise InputError(
            "is not geometry that gpudg can mesh. Export it as OBJ, STL or STEP; a mesh goes under `file`."
        )
    return suffix


def _efforts(request: Request) -> Iterator[Effort]:
    if request.is_hybrid:
        yield from _EFFORTS
    yield from (
        replace(effort, hex_share=None, tet_share=_TETS_ALONE)
        for effort in _EFFORTS[request.is_hybrid :: 1 + request.is_hybrid]
    )


def _fault(error: Exception, path: Path) -> str:
    if isinstance(error, TangleError):
        return f"its edges crowd together at {position(error.place, 4)}"
    if isinstance(error, MesherError):
        return f"the mesher {error}"
    return f"in the mesh that was made, {str(error).removeprefix(f'{path}: ').partition('. ')[0]}"


def _fine_enough(request: Request, model: Model, sizes: Array, effort: Effort) -> tuple[Elements, Mesh]:
    """The mesher only aims at a size, so the tets are made again, smaller, if they turn out too large."""
    for _ in range(_MOST_REFINEMENTS):
        elements = model.cells(sizes, effort).elements(str(request.path), model.volume_names, model.surface_names)
        mesh = assemble(elements)
        _check(mesh, model.measures)
        allowed = np.zeros(len(mesh))
        for group in (group for group in mesh.groups if group.dim == 3):
            allowed[group.members] = sizes[group.tag - 1]
        fit = typical_limit(allowed / cell_sizes(mesh), mesh.volumes)
        if fit >= 1 - 1e-7:
            return elements, mesh
        effort = replace(effort, tet_share=0.95 * fit * effort.tet_share)
    raise MesherError("kept making cells that are too large")


def _check(mesh: Mesh, measures: Measures) -> None:
    """That the mesh is the model."""
    surfaces = {group.name: group for group in mesh.groups if group.dim == 2}
    in_a_group = np.zeros(mesh.neighbours.size, bool)
    for group in surfaces.values():
        in_a_group[group.members] = True
    if any(group.strays for group in surfaces.values()) or not in_a_group[mesh.neighbours.ravel() == OUTER].all():
        raise MesherError("left cells that do not meet the surface")
    if abs(mesh.volumes.sum() / measures.volume - 1) > _VOLUME_TOLERANCE:
        raise MesherError(f"made a volume of {mesh.volumes.sum():.6g}, for {measures.volume:.6g}")
    for name, wanted in measures.wet_areas.items():
        area = mesh.area(surfaces[name].members) if name in surfaces else 0
        if abs(area - wanted) > _AREA_TOLERANCE * wanted:
            raise MesherError(f"gave {name!r} an area of {area:.6g}, for {wanted:.6g}")


def _unused_groups(measures: Measures) -> list[str]:
    if not (unused := [repr(name) for name, area in measures.wet_areas.items() if not area]):
        return []
    return [
        f"the fluid touches no face of {listing(unused)}, so the mesh has no such group. Those faces lie in another "
        "space, under smaller faces, or are too narrow to keep."
    ]
