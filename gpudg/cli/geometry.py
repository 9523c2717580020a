"""What the mesh command does with geometry."""

from argparse import Namespace
from pathlib import Path

from gpudg.case.media.schema import AIR_SPEED
from gpudg.discrete.resolution import Demand
from gpudg.equations.acoustic.mesh_source import cell_choices, generated_mesh
from gpudg.errors import InputError
from gpudg.mesh.formats.msh_writer import names_for_gmsh
from gpudg.mesh.mesh import Mesh
from gpudg.mesh.to_meshio import WRITERS, files_in_the_format_of
from gpudg.meshing.request import DEFAULT, Request
from gpudg.meshing.sheets import sheets
from gpudg.meshing.store import StoredMesh, changed_lines, mesh_for
from gpudg.results.files import replacing
from gpudg.support.log import log
from gpudg.support.text import is_number, listing

_FLAGS = ("frequency", "order", "inside", "around", "ground", "detail", "up", "cells", "picture")
_DEFAULT_ORDER = 3


def refuse_meshing_flags(options: Namespace) -> None:
    if given := [f"--{name}" for name in _FLAGS if getattr(options, name) is not None]:
        raise InputError(
            f"{options.file}: {given[0]} is for meshing a model, and this is a mesh already. Leave it out."
        )


def meshed(options: Namespace) -> tuple[Mesh, StoredMesh]:
    """As the mesh command's flags ask."""
    _check_flags(options)
    order = options.order or _DEFAULT_ORDER
    request = Request(
        path=options.file,
        **cell_choices(Demand(frequency=options.frequency), order, {DEFAULT: AIR_SPEED}),
        scale=options.scale,
        inside=None if options.inside is None else _point(options.inside),
        around=options.around,
        is_hybrid=options.cells != "tet",
        detail=options.detail,
        up=options.up,
        has_ground=bool(options.ground),
    )
    stored = mesh_for(request)
    mesh = generated_mesh(stored, str(options.file))
    if options.output:
        if options.output.suffix.lower() == ".msh":
            _copy(stored, options.output)
        else:
            save(mesh, options.output, options.overwrite)
        if thin := list(sheets(mesh)):
            log.warning(
                f"{options.output}: has sheets with no thickness, in {listing(thin)}. In a case that names this file "
                "rather than the model, sound passes through them unless they have their own entries in `boundaries`."
            )
    if options.picture and stored.changes:
        from gpudg.analysis.plots.run_plots import save_changes

        save_changes(changed_lines(stored.directory), stored.changes.detail, options.picture)
    return mesh, stored


def _copy(stored: StoredMesh, path: Path) -> None:
    with replacing(path) as file:
        file.write(stored.path.read_bytes())
    log.info(f"wrote {path}")
    saved = names_for_gmsh(stored.names)
    if renamed := [f"{name!r} is {saved[key]!r}" for key, name in stored.names.items() if name != saved[key]]:
        log.warning(f"{path}: cannot hold every name as it is, so there {listing(renamed)}.")


def save(mesh: Mesh, path: Path, may_replace: bool) -> None:
    check_mesh_output(path, may_replace)
    files, losses = files_in_the_format_of(path, mesh)
    for each in files:
        _refuse_to_replace(each, may_replace)
    for each, data in files.items():
        with replacing(each) as file:
            file.write(data)
        log.info(f"wrote {each}")
    for loss in losses:
        log.warning(f"{path}: {loss}")


def check_mesh_output(path: Path | None, may_replace: bool) -> None:
    if path and path.suffix.lower() not in WRITERS:
        raise InputError(
            f"--output {path}: end its name with .msh, or for another format with one of {' '.join(WRITERS)}."
        )
    _refuse_to_replace(path, may_replace)


def _check_flags(options: Namespace) -> None:
    if options.frequency is None:
        raise InputError(
            f"{options.file}: is geometry, not a mesh. To mesh it, add --frequency HZ, the highest to resolve."
        )
    for name in ("frequency", "around"):
        if getattr(options, name) is not None and not 0 < getattr(options, name) < 1e30:
            raise InputError(f"--{name} {getattr(options, name):g}: must be a number above 0.")
    if options.detail is not None and not 0 <= options.detail < 1e30:
        raise InputError(f"--detail {options.detail:g}: must be a length in metres, or 0 to keep everything.")
    if options.ground and options.around is None:
        raise InputError("--ground: is the floor of the box around a model. Add --around D.")
    check_mesh_output(options.output, options.overwrite)
    if options.picture and options.picture.suffix.lower() != ".png":
        raise InputError(f"--picture {options.picture}: is a PNG, so end its name with .png.")
    _refuse_to_replace(options.picture, options.overwrite)


def _refuse_to_replace(path: Path | None, may_replace: bool) -> None:
    if path and path.exists() and not may_replace:
        raise InputError(f"{path}: already exists. Pass --overwrite, or choose another name.")


def comparison(stored: StoredMesh) -> list[str]:
    """Lines that set the model beside its mesh."""
    measures = stored.measures
    changes = stored.changes
    assert changes
    width = max(map(len, [*measures.drawn_areas, "volume"]))
    rows = [
        (name, f"{drawn:.6g}", measures.absorbing_areas[name], changes.absorbing_areas[name])
        for name, drawn in measures.drawn_areas.items()
    ]
    rows.append(("volume", "", measures.volume, changes.volume))
    return [
        "against the model, with both sides of a sheet counted where the fluid touches them:",
        f"  {'':{width}} {'as drawn':>12} {'of the fluid':>12} {'as meshed':>12}",
        *(f"  {name:{width}} {drawn:>12} {wet:12.6g} {made:12.6g}" for name, drawn, wet, made in rows),
        f"simplified to a detail of {changes.detail:.3g} m:",
        *(f"  {note}" for note in changes.notes or ["nothing was changed"]),
    ]


def _point(text: str) -> tuple[float, ...]:
    parts = text.strip("[]() ").split(",")
    if len(parts) != 3 or not all(is_number(part) and abs(float(part)) < 1e30 for part in parts):
        raise InputError(f"--inside {text!r}: write a point like 1,2,1.5.")
    return tuple(map(float, parts))
