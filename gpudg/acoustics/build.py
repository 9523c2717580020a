"""A case and its mesh become a model. Every problem is found here, before any compiling or writing."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpudg._arrays import Array
from gpudg._memory import available_memory
from gpudg._text import position, size_text
from gpudg.acoustics.absorption import Fit
from gpudg.acoustics.boundaries import assign_boundaries
from gpudg.acoustics.materials import assign_materials
from gpudg.acoustics.model import Model, Points, treated_as_warped
from gpudg.acoustics.precision import check_precision
from gpudg.acoustics.receivers import list_receivers
from gpudg.acoustics.resolution import resolved_frequencies, typical_limit
from gpudg.acoustics.signals import Pulse, Recording, Signal, make_signal
from gpudg.acoustics.state import checked_values, formulas
from gpudg.case.problems import Problems
from gpudg.case.schema import Case, MeshSource
from gpudg.errors import InputError
from gpudg.mesh.assemble import assemble
from gpudg.mesh.box import box_elements
from gpudg.mesh.formats import read_mesh
from gpudg.mesh.geometry import Geometry
from gpudg.mesh.locate import locate
from gpudg.mesh.mesh import Mesh

_BYTES_TO_MESH_A_CUBE = 1000


@dataclass(frozen=True, eq=False)
class Facts:
    """What every rank knows about the whole problem."""

    cells: dict[str, int]
    unknowns: int
    resolved_frequency: float
    receiver_names: list[str]
    receiver_positions: Array
    fits: dict[str, Fit]
    warnings: list[str]
    fingerprint: dict[str, str]  # what a resumed run must not change


def build_model(case: Case, problems: Problems) -> tuple[Model, Facts]:
    try:
        mesh = _load_mesh(case.mesh)
    except InputError as error:
        problems.add(("mesh",), str(error))
        problems.raise_any()
    return model_of(case, mesh, problems)


def model_of(case: Case, mesh: Mesh, problems: Problems) -> tuple[Model, Facts]:
    check_precision(case, mesh, problems)
    density, speed, damping = assign_materials(case, mesh, problems)
    resolved = resolved_frequencies(mesh, case.order, speed)
    sides = assign_boundaries(case, mesh, density * speed, resolved, problems)

    signals, first_source = sides.signals, len(sides.signals)
    for number, source in enumerate(case.sources):
        try:
            signals[f"sources[{number}]"] = make_signal(source.signal)
        except InputError as error:
            problems.add(("sources", number, "signal"), str(error))
    geometry = mesh.geometry(slice(None))
    receivers = list_receivers(case, problems)
    listed = [(("sources", n, "position"), "", source.position) for n, source in enumerate(case.sources)]
    sources = _place(mesh, geometry, listed, first_source, problems)
    probes = _place(mesh, geometry, [(key, f"{n!r} at ", at) for n, (key, at) in receivers.items()], 0, problems)
    _check_formulas(case, geometry, problems)
    problems.raise_any()

    ids = np.zeros(len(mesh), np.int64)
    for shape, count in enumerate(mesh.counts().values()):
        ids[mesh.shapes == shape] = np.arange(count)
    per_face = (sides.neighbours, sides.orientations, sides.reflection, sides.wall_numbers)
    neighbours, orientations, reflection, wall_numbers = (values.reshape(-1, 6) for values in per_face)
    limit = typical_limit(resolved, mesh.volumes)
    emitted = tuple(s.below(4 * limit) if isinstance(s, Recording) else s for s in signals.values())
    warped = treated_as_warped(mesh.shapes, mesh.warped, case.order)
    model = Model(
        case.order, ids, mesh.shapes, warped, geometry.corners, mesh.volumes, density, speed, damping,
        np.zeros(len(mesh), np.int8), neighbours, orientations, reflection, wall_numbers,
        tuple(sides.walls), emitted, sources, probes,
    )  # fmt: skip
    positions = np.array([at for _, at in receivers.values()], float).reshape(-1, 3)
    facts = Facts(
        mesh.counts(),
        int(model.cell_unknowns().sum()),
        limit,
        list(receivers),
        positions,
        sides.fits,
        [*mesh.warnings, *sides.warnings, *_warnings(case, signals, limit)],
        _fingerprint(case, mesh, signals, [list(receivers), positions]),
    )
    return model, facts


def _load_mesh(source: MeshSource) -> Mesh:
    if source.box is None:
        return read_mesh(Path(str(source.file)), source.scale)
    box = source.box
    needed = np.prod(box.cells, dtype=float) * _BYTES_TO_MESH_A_CUBE * (2 if box.shape in ("hex", "prism") else 6)
    if needed > available_memory():
        raise InputError(f"making this box needs {size_text(needed)}, more than is free. Use fewer cells.")
    return assemble(box_elements(box.size, box.cells, box.shape), source.scale)


def _place(mesh: Mesh, geometry: Geometry, listed: list[Any], first: int, problems: Problems) -> Points:
    targets = np.array([at for _, _, at in listed], float).reshape(-1, 3)
    hits = locate(geometry, mesh.shapes, targets)
    if len(outside := hits.missing(len(targets))):
        span = f"{position(geometry.corners.min(axis=(0, 1)))} to {position(geometry.corners.max(axis=(0, 1)))}"
        for key, label, at in (listed[n] for n in outside):
            problems.add(key, f"{label}{position(at)} is outside the mesh, which spans {span}. Move it inside.")
    return Points(first + hits.points, hits.cells, hits.coordinates, hits.shares())


def _check_formulas(case: Case, geometry: Geometry, problems: Problems) -> None:
    """A first look, inside some cells; projection meets every point."""
    points = np.arange(1, 9) ** 0.5 / np.sum(np.arange(1, 9) ** 0.5) @ geometry.corners[:: len(geometry) // 2000 + 1]
    for section, time in (("initial", 0.0), ("exact", case.time.end)):
        for _, key, formula in formulas(section, getattr(case, section)):
            checked_values(formula, points, time, key, problems)


def _warnings(case: Case, signals: dict[str, Signal], limit: float) -> list[str]:
    warnings = []
    for key, signal in signals.items():
        if (bandwidth := signal.bandwidth()) > limit:
            warnings.append(
                f"{key}: the signal reaches {bandwidth:.4g} Hz but the mesh resolves only {limit:.4g} Hz at this "
                "order, so its highest frequencies will be wrong. Refine the mesh or raise the order."
            )
        if isinstance(signal, Pulse) and abs(signal(np.zeros(1))[0]) > 0.01 * abs(signal.amplitude):
            warnings.append(f"{key}: the pulse is cut off at time 0. Raise its delay to {1.2 / signal.frequency:.3g}.")
    rate = case.output.sample_rate
    band = min(max((signal.bandwidth() for signal in signals.values()), default=0), limit)
    if rate and case.receivers and rate < 2 * band:
        warnings.append(
            f"output.sample_rate: {rate:g} Hz aliases sound up to {band:.4g} Hz. Use {2 * band:.4g} or more."
        )
    if not signals and case.initial.pressure is None and case.initial.velocity is None:
        warnings.append("the case has no initial field, source or moving wall, so everything stays at rest.")
    return warnings


def _fingerprint(case: Case, mesh: Mesh, signals: dict[str, Signal], receivers: list[Any]) -> dict[str, str]:
    """Files count by their content, so that a study can be moved and resumed."""

    def without_paths(value: Any) -> Any:
        if isinstance(value, dict):
            return {k: without_paths(v) for k, v in value.items() if not (k == "file" and isinstance(v, str))}
        return [without_paths(item) for item in value] if isinstance(value, list) else value

    def digest(*parts: Any) -> str:
        state = hashlib.sha256()
        for part in parts:
            is_array = isinstance(part, np.ndarray)
            state.update(np.ascontiguousarray(part).data if is_array else json.dumps(part, sort_keys=True).encode())
        return state.hexdigest()

    # Leaving defaults out keeps these the same when a later release adds keys.
    plain = without_paths(case.model_dump(mode="json", exclude_defaults=True))
    groups = [part for g in mesh.groups for part in ([g.dim, g.tag, g.name], g.members.astype("<i8"))]
    recordings = [part for s in signals.values() if isinstance(s, Recording) for part in (s.times, s.values)]
    return {
        "mesh": digest(mesh.points, mesh.corners.astype("<i8"), *groups),
        "order": str(case.order),
        **{name: digest(plain.get(name)) for name in ("materials", "boundaries", "sponge", "initial", "sources")},
        "signal files": digest(*recordings),
        "receivers": digest(receivers[0], receivers[1].tolist()),
        "output.sample_rate": str(case.output.sample_rate),
    }
