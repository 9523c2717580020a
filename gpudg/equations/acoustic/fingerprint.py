"""Digests of what a resumed run must not change. Checkpoints hold them, so they must stay the same in every release."""

import hashlib
import json
from contextlib import suppress
from typing import Any

import numpy as np

from gpudg.case.media.schema import MapFile
from gpudg.case.schema import Case, ImpedanceWall
from gpudg.case.signals.waveforms import Recording, Signal
from gpudg.equations.acoustic.points import GivenPoint, positions_of
from gpudg.mesh.mesh import Mesh

CURVED_KEY = "mesh.curved"  # a checkpoint without it was made on straight cells
_BYTES_AT_ONCE = 1 << 24
_SECTIONS = ("materials", "boundaries", "sponge", "initial", "sources")


def fingerprint(
    case: Case, mesh: Mesh, signals: dict[str, Signal], receivers: list[GivenPoint], directions: list[GivenPoint]
) -> dict[str, str]:
    """Files count by their content, so that a study can be moved and resumed."""
    # Leaving defaults out keeps these the same when a later release adds keys.
    plain = _without_paths(case.model_dump(mode="json", exclude_defaults=True))
    mesh_parts: list[object] = [mesh.points, mesh.corners.astype("<i8")]
    for group in mesh.groups:
        mesh_parts += [[group.dim, group.tag, group.name], group.members.astype("<i8")]
    samples = []
    for signal in signals.values():
        if isinstance(signal, Recording):
            samples += [signal.times, signal.values]
    # These are there only if the case has them, as none did in the first release.
    optional = {
        "incident": plain.get("incident"),
        "receivers' ambisonics": [[point.name, point.ambisonics] for point in receivers if point.ambisonics],
        "receivers' directivity": [
            [each.name, each.directivity.model_dump()] for each in receivers if each.directivity
        ],
        "mesh.frequency": case.mesh.frequency if case.order == "auto" else None,
        "materials' and walls' files": [_digest_of_a_file(path) for path in _files_of(case)],
        "far_field": [[point.name, point.position] for point in directions],
        "output.frequencies": sorted(set(case.output.frequencies or ())),
    }
    return {
        **{name: _digest(value) for name, value in optional.items() if value},
        "mesh": _digest(*mesh_parts),
        CURVED_KEY: str(bool(mesh.curves)).lower(),
        "order": str(case.order),
        **{section: _digest(plain.get(section)) for section in _SECTIONS},
        "signal files": _digest(*samples),
        "receivers": _digest([receiver.name for receiver in receivers], positions_of(receivers).tolist()),
        "output.sample_rate": str(case.output.sample_rate),
    }


def _files_of(case: Case) -> list[str]:
    entries: list[object] = list((case.boundaries or {}).values())
    for material in (case.materials or {}).values():
        law = getattr(material, "attenuation", None)
        entries += [*dict(material).values(), law and law.db_per_m]
    return [entry.file for entry in entries if isinstance(entry, MapFile | ImpedanceWall) and entry.file]


def _digest_of_a_file(path: str) -> str:
    state = hashlib.sha256()
    with suppress(OSError), open(path, "rb") as file:  # a wall that has no faces is never read
        while block := file.read(_BYTES_AT_ONCE):
            state.update(block)
    return state.hexdigest()


def _without_paths(value: Any) -> Any:
    if isinstance(value, list):
        return [_without_paths(item) for item in value]
    if isinstance(value, dict):
        is_path = isinstance(value.get("file"), str)
        return {key: _without_paths(item) for key, item in value.items() if not (is_path and key == "file")}
    return value


def _digest(*parts: object) -> str:
    state = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            state.update(np.ascontiguousarray(part).data)
        else:
            state.update(json.dumps(part, sort_keys=True).encode())
    return state.hexdigest()
