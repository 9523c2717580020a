"""What the mesh and init commands do with geometry."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.acoustics.materials import AIR
from gpudg.acoustics.mesh_source import generated_mesh
from gpudg.acoustics.resolution import size_for
from gpudg.case.schema import GEOMETRY_SUFFIXES
from gpudg.errors import InputError
from gpudg.mesh.mesh import Mesh
from gpudg.meshing.request import DEFAULT, Measures, Request
from gpudg.meshing.sheets import sheets
from gpudg.meshing.store import mesh_for
from gpudg.results.files import replacing
from gpudg.support.log import log
from gpudg.support.text import is_number, listing

_FLAGS = ("frequency", "order", "inside", "around", "cells", "output")
_DEFAULT_ORDER = 3
_CUBES_FOR_A_FIRST_RUN = 600


def is_geometry(path: Path) -> bool:
    return path.suffix.lower() in GEOMETRY_SUFFIXES


def refuse_meshing_flags(options: Namespace) -> None:
    if given := [f"--{name}" for name in _FLAGS if getattr(options, name) is not None]:
        raise InputError(f"{options.file}: {given[0]} is for meshing an OBJ, STL or STEP file. Leave it out.")


def meshed(options: Namespace) -> tuple[Mesh, Measures]:
    """As the mesh command's flags ask."""
    if options.frequency is None:
        raise InputError(
            f"{options.file}: is geometry, not a mesh. To mesh it, add --frequency HZ, the highest to resolve."
        )
    for name in ("frequency", "around"):
        if getattr(options, name) is not None and not 0 < getattr(options, name) < 1e30:
            raise InputError(f"--{name} {getattr(options, name):g}: must be a number above 0.")
    if options.output and options.output.suffix.lower() != ".msh":
        raise InputError(f"--output {options.output}: is written in Gmsh's format, so end its name with .msh.")
    if options.output and options.output.exists() and not options.overwrite:
        raise InputError(f"{options.output}: already exists. Pass --overwrite, or choose another name.")
    order = options.order or _DEFAULT_ORDER
    request = Request(
        path=options.file,
        sizes={DEFAULT: size_for(options.frequency, order, AIR.speed)},
        order=order,
        scale=options.scale,
        inside=None if options.inside is None else _point(options.inside),
        around=options.around,
        is_hybrid=options.cells != "tet",
    )
    stored = mesh_for(request)
    mesh = generated_mesh(stored, str(options.file))
    if options.output:
        with replacing(options.output) as file:
            file.write(stored.path.read_bytes())
        log.info(f"wrote {options.output}")
        if thin := list(sheets(mesh)):
            log.warning(
                f"{options.output}: has sheets with no thickness, in {listing(thin)}. In a case that names this file "
                "rather than the model, sound passes through them unless they have their own entries in `boundaries`."
            )
    return mesh, stored.measures


def first_mesh(path: Path, suspect_extent: float) -> tuple[Mesh, float, float]:
    """One that is quick to run, with its frequency and its scale. A very large model is taken to be in millimetres."""
    from gpudg.meshing.generate import read_model

    model = read_model(Request(path=path, sizes={}, order=_DEFAULT_ORDER))
    scale = 0.001 if model.extent > 3 * suspect_extent and path.suffix.lower() in (".obj", ".stl") else 1.0
    if scale != 1:
        log.warning(
            f"{path}: is {model.extent:.4g} across, so it is taken to be in millimetres. If not, change mesh.scale."
        )
    size = scale * float(np.cbrt(model.measures.volume / _CUBES_FOR_A_FIRST_RUN))
    frequency = float(f"{size_for(1, _DEFAULT_ORDER, AIR.speed) / size:.2g}")
    sizes = {DEFAULT: size_for(frequency, _DEFAULT_ORDER, AIR.speed)}
    stored = mesh_for(Request(path=path, sizes=sizes, order=_DEFAULT_ORDER, scale=scale))
    return generated_mesh(stored, str(path)), frequency, scale


def comparison(measures: Measures, facts: dict[str, Any]) -> list[str]:
    """Lines that set the model beside its mesh."""
    areas = {group["name"]: group["area"] for group in facts["groups"] if group["dim"] == 2}
    width = max(map(len, [*measures.drawn_areas, "volume"]))
    rows = [
        (name, f"{drawn:.6g}", measures.wet_areas[name], areas.get(name, 0))
        for name, drawn in measures.drawn_areas.items()
    ]
    rows.append(("volume", "", measures.volume, facts["volume"]))
    header = f"  {'':{width}} {'as drawn':>12} {'of the fluid':>12} {'as meshed':>12}"
    return [header, *(f"  {name:{width}} {drawn:>12} {wet:12.6g} {made:12.6g}" for name, drawn, wet, made in rows)]


def _point(text: str) -> tuple[float, ...]:
    parts = text.strip("[]() ").split(",")
    if len(parts) != 3 or not all(is_number(part) and abs(float(part)) < 1e30 for part in parts):
        raise InputError(f"--inside {text!r}: write a point like 1,2,1.5.")
    return tuple(map(float, parts))
