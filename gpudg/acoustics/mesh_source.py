"""The mesh that a case names: a file, the built-in box, or geometry that is meshed for the case's sound."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gpudg.acoustics.materials import AIR
from gpudg.acoustics.resolution import size_for
from gpudg.acoustics.signals import make_signal
from gpudg.case.schema import Box, Case, Port, VelocityWall
from gpudg.errors import InputError
from gpudg.mesh.assemble import assemble
from gpudg.mesh.box import box_elements
from gpudg.mesh.formats import read_elements, read_mesh
from gpudg.mesh.mesh import Mesh
from gpudg.meshing.request import DEFAULT, Request
from gpudg.meshing.store import StoredMesh, mesh_for
from gpudg.support.limits import available_memory
from gpudg.support.text import size_text

_BYTES_TO_MESH_A_CUBE = 1000


def load_mesh(case: Case) -> tuple[Mesh, StoredMesh | None]:
    """With where it is kept, if it was made from geometry."""
    source = case.mesh
    if source.box:
        return _box(source.box, source.scale), None
    if source.geometry is None:
        return read_mesh(Path(str(source.file)), source.scale, source.curved), None
    stored = mesh_for(_request(case), case.results_directory())
    return generated_mesh(stored, source.geometry, source.curved), stored


def generated_mesh(stored: StoredMesh, name: str, curved: bool = True) -> Mesh:
    """Messages call it by the name of its geometry."""
    return assemble(replace(read_elements(stored.path), source=name, warnings=list(stored.warnings)), curved=curved)


def _request(case: Case) -> Request:
    source = case.mesh
    frequency = source.frequency or _highest_frequency(case)
    inside = source.inside
    if inside is None and source.around is None and case.sources:
        inside = case.sources[0].position
    return Request(
        path=Path(str(source.geometry)),
        sizes={
            name: size_for(frequency, case.order, fluid.speed)
            for name, fluid in (case.materials or {DEFAULT: AIR}).items()
        },
        order=case.order,
        scale=source.scale,
        inside=inside,
        around=source.around,
        is_hybrid=source.cells != "tet",
    )


def _highest_frequency(case: Case) -> float:
    entries = [source.signal for source in case.sources]
    entries += [
        wall.signal
        for wall in (case.boundaries or {}).values()
        if isinstance(wall, Port | VelocityWall) and wall.signal
    ]
    if case.incident:
        entries.append(case.incident.signal)
    highest = max([*(make_signal(entry).bandwidth() for entry in entries), *(case.output.frequencies or ())], default=0)
    if not highest:
        raise InputError("needs a `frequency` to mesh the geometry for, since the case has no signal to take it from.")
    return highest


def _box(box: Box, scale: float) -> Mesh:
    needed = np.prod(box.cells, dtype=float) * _BYTES_TO_MESH_A_CUBE * (2 if box.shape in ("hex", "prism") else 6)
    if needed > available_memory():
        raise InputError(f"making this box needs {size_text(needed)}, more than is free. Use fewer cells.")
    return assemble(box_elements(box.size, box.cells, box.shape), scale)
