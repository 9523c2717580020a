"""A case and its mesh become a model. Every problem is found here, before any compiling or writing."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.acoustics.absorption import Fit
from gpudg.acoustics.boundaries import assign_boundaries
from gpudg.acoustics.materials import Materials, assign_materials
from gpudg.acoustics.model import Model, Points, treated_as_warped
from gpudg.acoustics.precision import check_precision
from gpudg.acoustics.receivers import list_receivers
from gpudg.acoustics.resolution import resolved_frequencies, typical_limit
from gpudg.acoustics.signals import Recording, Signal, as_emitted, make_signal
from gpudg.case.problems import Problems
from gpudg.case.schema import Case, MeshSource
from gpudg.discrete.state import checked_values, formulas
from gpudg.errors import InputError
from gpudg.mesh.assemble import assemble
from gpudg.mesh.box import box_elements
from gpudg.mesh.formats import read_mesh
from gpudg.mesh.geometry import Geometry
from gpudg.mesh.locate import locate
from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array
from gpudg.support.memory import available_memory
from gpudg.support.text import position, size_text

_BYTES_TO_MESH_A_CUBE = 1000


@dataclass(frozen=True, eq=False)
class Facts:
    """What every rank knows about the whole problem."""

    cells: dict[str, int]
    unknowns: int
    resolved_frequency: float
    receiver_names: list[str]
    receiver_positions: Array
    signal_samples: dict[str, tuple[Array, Array]]  # times and values of each signal from a file, by its key
    fits: dict[str, Fit]
    warnings: list[str]
    fingerprint: dict[str, str]  # what a resumed run must not change


@dataclass(frozen=True, eq=False)
class Setup:
    """The whole problem as the leader first builds it, with what ties it back to the case and the mesh."""

    case: Case
    mesh: Mesh
    model: Model
    facts: Facts
    materials: Materials
    signals: dict[str, Signal]  # by their keys in the case, in the model's order
    wall_keys: list[str]  # of the model's walls

    def source_keys(self) -> list[str]:
        return [f"sources[{number}]" for number in range(len(self.case.sources))]

    def source_positions(self) -> Array:
        return np.array([source.position for source in self.case.sources]).reshape(-1, 3)

    def receiver_keys(self) -> list[str]:
        return [f"receivers.{name}" for name in self.facts.receiver_names]

    def damping_key(self, cell: int) -> str:
        """Where the case gave most of this cell's damping."""
        if self.materials.sponge_damping[cell] > self.materials.own_damping[cell]:
            return "sponge"
        return f"materials.{self.materials.names[self.materials.entry[cell]]}.damping"

    def highest_frequency(self) -> float:
        """That any signal reaches."""
        return max((signal.bandwidth() for signal in self.signals.values()), default=0)


def set_up(case: Case, problems: Problems) -> Setup:
    try:
        mesh = _load_mesh(case.mesh)
    except InputError as error:
        problems.add(("mesh",), str(error))
        problems.raise_any()
    return set_up_on(mesh, case, problems)


def set_up_on(mesh: Mesh, case: Case, problems: Problems) -> Setup:
    check_precision(case, mesh, problems)
    materials = assign_materials(case, mesh, problems)
    resolved = resolved_frequencies(mesh, case.order, materials.speed)
    sides = assign_boundaries(case, mesh, materials.density * materials.speed, resolved, problems)
    warnings = [*mesh.warnings, *sides.warnings]

    signals, first_source = sides.signals, len(sides.signals)
    for number, source in enumerate(case.sources):
        try:
            signals[f"sources[{number}]"] = make_signal(source.signal)
        except InputError as error:
            problems.add(("sources", number, "signal"), str(error))
    geometry = mesh.geometry(slice(None))
    receivers = list_receivers(case, problems, warnings)
    listed = [(("sources", n, "position"), "", source.position) for n, source in enumerate(case.sources)]
    sources = _place(mesh, geometry, listed, first_source, problems)
    probes = _place(mesh, geometry, [(key, f"{n!r} at ", at) for n, (key, at) in receivers.items()], 0, problems)
    _check_formulas(case, geometry, problems)
    problems.raise_any()

    ids = np.zeros(len(mesh), np.int64)
    for shape, count in enumerate(mesh.counts().values()):
        ids[mesh.shapes == shape] = np.arange(count)
    limit = typical_limit(resolved, mesh.volumes)
    model = Model(
        order=case.order,
        ids=ids,
        shapes=mesh.shapes,
        warped=treated_as_warped(mesh.shapes, mesh.warped, case.order),
        corners=geometry.corners,
        volumes=mesh.volumes,
        density=materials.density,
        speed=materials.speed,
        damping=materials.own_damping + materials.sponge_damping,
        levels=np.zeros(len(mesh), np.int8),
        neighbours=sides.neighbours.reshape(-1, 6),
        orientations=sides.orientations.reshape(-1, 6),
        reflection=sides.reflection.reshape(-1, 6),
        wall_numbers=sides.wall_numbers.reshape(-1, 6),
        walls=tuple(sides.walls),
        signals=tuple(as_emitted(signal, limit) for signal in signals.values()),
        sources=sources,
        receivers=probes,
    )
    positions = np.array([at for _, at in receivers.values()], float).reshape(-1, 3)
    facts = Facts(
        cells=mesh.counts(),
        unknowns=int(model.cell_unknowns().sum()),
        resolved_frequency=limit,
        receiver_names=list(receivers),
        receiver_positions=positions,
        signal_samples={key: (s.times, s.values) for key, s in signals.items() if isinstance(s, Recording)},
        fits=sides.fits,
        warnings=warnings,
        fingerprint=_fingerprint(case, mesh, signals, [list(receivers), positions]),
    )
    return Setup(
        case=case, mesh=mesh, model=model, facts=facts, materials=materials, signals=signals, wall_keys=sides.wall_keys
    )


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
