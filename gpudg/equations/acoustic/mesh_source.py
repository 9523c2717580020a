"""The mesh that a case names: a file, the built-in box, or geometry that is meshed for the case's sound."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.case.media.schema import AIR
from gpudg.case.schema import (
    Boundary,
    Box,
    Case,
    OpenBoundary,
    Order,
    PeriodicWall,
    Port,
    PressureWall,
    VelocityWall,
)
from gpudg.case.signals.band import signal_entries
from gpudg.case.signals.waveforms import make_signal
from gpudg.discrete.resolution import Demand
from gpudg.equations.acoustic.media.local_speeds import lattice_in, phase_speeds, speeds_by_solid
from gpudg.equations.acoustic.media.substances import Substance, read_substance
from gpudg.errors import InputError
from gpudg.mesh.assemble import assemble
from gpudg.mesh.box import box_elements
from gpudg.mesh.formats import read_elements, read_mesh
from gpudg.mesh.locate import locate
from gpudg.mesh.mesh import Mesh
from gpudg.meshing.read.formats import require_readable
from gpudg.meshing.request import DEFAULT, Request, Role
from gpudg.meshing.store import StoredMesh, mesh_for, stored_mesh
from gpudg.support.arrays import Floats
from gpudg.support.limits import available_memory
from gpudg.support.text import size_text

_BYTES_TO_MESH_A_CUBE = 1000
_ORDERS_OF_HEXES = (4, 5, 6, 7)  # that `order: auto` chooses among
_ORDER_OF_A_BOX = 6
_MOST_CELLS_CHECKED = 10_000  # along an axis


def load_mesh(case: Case) -> tuple[Mesh, StoredMesh | None]:
    """With where it is kept, if it was made from geometry."""
    source = case.mesh
    if source.box:
        return _box(case, source.box, source.scale or 1), None
    if source.geometry is None:
        return read_mesh(Path(str(source.file)), source.scale or 1, source.curved), None

    request = request_for(case)
    results = case.results_directory()
    if source.inside is None and source.around is None and case.sources:
        # The fluid is the space around the first source. That is usually the largest, which may be meshed already.
        largest_space = request
        request = replace(request, inside=case.sources[0].position)
        if not stored_mesh(request, results) and (stored := stored_mesh(largest_space, results)):
            mesh = generated_mesh(stored, source.geometry, source.curved)
            if len(locate(mesh.geometry(slice(None)), mesh.shapes, np.array([request.inside])).points):
                return mesh, stored
    stored = mesh_for(request, results)
    return generated_mesh(stored, source.geometry, source.curved), stored


def generated_mesh(stored: StoredMesh, name: str, curved: bool = True) -> Mesh:
    """Messages call it by the name of its geometry."""
    elements = read_elements(stored.path)
    elements = replace(elements, source=name, warnings=list(stored.warnings), names=elements.names | stored.names)
    mesh = assemble(elements, curved=curved)
    return replace(mesh, other_names=stored.other_names, detail=stored.changes.detail if stored.changes else 0.0)


def model_request(case: Case) -> Request:
    """All but how large its cells may be."""
    source = case.mesh
    require_readable(Path(str(source.geometry)))
    substances = substances_of(case)
    roles = {name: _role(entry) for name, entry in (case.boundaries or {}).items()}
    return Request(
        path=Path(str(source.geometry)),
        sizes={},
        order=1,
        scale=source.scale,
        inside=source.inside,
        around=source.around,
        is_hybrid=source.cells != "tet",
        detail=source.detail,
        up=source.up,
        has_ground=bool(source.ground),
        # With one material, even a solid, the bodies are hollows in it.
        fills_bodies=source.around is not None and len(substances) > 1 and any(each.is_solid for each in substances),
        # Only what matters to the mesh is given, so that a change of absorption does not make a new one.
        roles={name: role for name, role in roles.items() if role != "plain" or roles.get(DEFAULT, role) != "plain"},
    )


def request_for(case: Case) -> Request:
    source = case.mesh
    rough = model_request(case)
    demand = demand_of(case)
    substances = substances_of(case)
    inside = case.sources[0].position if case.sources and source.around is None else None
    speeds = speeds_by_solid(substances, replace(rough, inside=source.inside or inside), demand.frequency)
    # Sound does not go far in a porous material, so its short waves do not set the detail that is kept.
    of_air = {substance.name: substance.porous.speed for substance in substances if substance.porous}
    wavelength = min((speeds | of_air).values()) / demand.frequency
    return replace(replace(rough, **cell_choices(demand, case.order, speeds)), wavelength=wavelength)


def substances_of(case: Case) -> list[Substance]:
    """Raises MapError."""
    return [read_substance(name, entry) for name, entry in (case.materials or {DEFAULT: AIR}).items()]


def cell_choices(demand: Demand, order: Order, speeds: dict[str, float]) -> dict[str, Any]:
    """The members of a Request that say how large its cells may be. `speeds` is by solid."""
    first, *others = _ORDERS_OF_HEXES if order == "auto" else (order,)
    return {
        "sizes": {name: demand.size_at(first, speed) for name, speed in speeds.items()},
        "order": first,
        "other_orders": {other: demand.size_at(other, 1) / demand.size_at(first, 1) for other in others},
        "wavelength": min(speeds.values()) / demand.frequency,
    }


def _role(entry: Boundary) -> Role:
    if isinstance(entry, OpenBoundary | PeriodicWall):
        return "open"
    is_a_vent = entry.type in ("soft", "free")  # however small, it lets the pressure out
    return "driven" if is_a_vent or isinstance(entry, Port | VelocityWall | PressureWall) else "plain"


def demand_of(case: Case) -> Demand:
    """What a model is meshed for, and what `order: auto` chooses for."""
    frequency = highest_frequency(case)
    return Demand.lasting(frequency, case.planned_duration) if case.order == "auto" else Demand(frequency=frequency)


def highest_frequency(case: Case) -> float:
    highest = case.mesh.frequency or max(
        [*(make_signal(entry).bandwidth() for entry in signal_entries(case)), *(case.output.frequencies or ())],
        default=0,
    )
    if not highest:
        purpose = "to mesh the geometry for" if case.mesh.is_made_for_a_frequency else "for `order: auto` to resolve"
        raise InputError(f"needs a `frequency` {purpose}, since the case has no signal to take it from.")
    return highest


def _box(case: Case, box: Box, scale: float) -> Mesh:
    sizes = _sizes_along_the_axes(case, scale * np.array(box.size)) if box.cells == "auto" else None
    counts = np.array(
        box.cells if sizes is None else [_count_along(scale * length, own) for length, own in zip(box.size, sizes)],
        float,
    )
    needed = np.prod(counts) * _BYTES_TO_MESH_A_CUBE * (2 if box.shape in ("hex", "prism") else 6)
    if needed > available_memory():
        raise InputError(f"making this box needs {size_text(needed)}, more than is free. Use fewer cells.")
    elements = box_elements(box.size, [int(count) for count in counts], box.shape)
    if sizes is not None:
        for axis, own in enumerate(sizes):
            _grade(elements.points[:, axis], int(counts[axis]), own)
    return assemble(elements, scale)


def _sizes_along_the_axes(case: Case, extent: Floats) -> Floats:
    """Of the cells that suit each of some even slices of a box, as (3, slices)."""
    demand = demand_of(case)
    points = lattice_in(np.zeros(3), extent)
    speeds = np.min(
        [phase_speeds(substance, points.reshape(-1, 3), demand.frequency) for substance in substances_of(case)], axis=0
    )
    slowest = [speeds.reshape(points.shape[:3]).min(axis=others) for others in ((1, 2), (0, 2), (0, 1))]
    return np.array(slowest) * demand.size_at(_ORDER_OF_A_BOX if case.order == "auto" else case.order, 1)


def _count_along(length: float, sizes: Floats) -> float:
    """Of cells, so that none is larger than any slice that it reaches asks for."""
    count = np.ceil((1 / sizes).mean() * length)
    while np.ptp(sizes) and count < _MOST_CELLS_CHECKED:
        planes = _planes(int(count), sizes)
        edges = np.linspace(0, 1, len(sizes) + 1)
        reaches = (planes[:-1, None] < edges[1:]) & (planes[1:, None] > edges[:-1])
        if (length * np.diff(planes) <= np.where(reaches, sizes, np.inf).min(axis=1)).all():
            break
        count = np.ceil(1.02 * count)
    return float(count)


def _planes(count: int, sizes: Floats) -> Floats:
    """From 0 to 1, so that every cell takes the same share of what `sizes` asks for."""
    crossed = np.r_[0, np.cumsum(1 / sizes)]
    return np.interp(np.linspace(0, crossed[-1], count + 1), crossed, np.linspace(0, 1, len(crossed)))


def _grade(places: Floats, count: int, sizes: Floats) -> None:
    """Moves the planes of an even box."""
    if np.ptp(sizes):
        even = np.linspace(0, places.max(), count + 1)
        places[:] = np.interp(places, even, even[-1] * _planes(count, sizes))
