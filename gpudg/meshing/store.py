"""Generated meshes, kept so that none is made twice: the last few in the cache, and a run's own with its results."""

import contextlib
import hashlib
import json
import os
import shutil
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path

from gpudg._version import __version__
from gpudg.errors import InputError
from gpudg.mesh.formats.msh_writer import write_msh
from gpudg.meshing.request import Measures, Request
from gpudg.support.cache import cache_directory
from gpudg.support.text import read_bytes

MESH, RECORD = "geometry.msh", "geometry.json"
_MOST_IN_THE_CACHE = 8


@dataclass(frozen=True, kw_only=True)
class StoredMesh:
    directory: Path
    measures: Measures
    warnings: list[str]

    @property
    def path(self) -> Path:
        return self.directory / MESH


def mesh_for(request: Request, results: Path | None = None) -> StoredMesh:
    """The one with these results comes first, even if another release made it, so that they can be resumed."""
    settings = {name: value for name, value in asdict(request).items() if name != "path"}
    key = _digest(read_bytes(request.path) + json.dumps(settings, sort_keys=True).encode())
    cached = cache_directory() / "meshes" / _digest(f"{key} {_code_digest()}".encode())
    if stored := (results and _stored(results, key)) or _stored(cached, key):
        return stored

    from gpudg.meshing.generate import generate

    made = generate(request)
    try:
        cached.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cached.parent, prefix=".") as scratch:
            whole = Path(scratch, "whole")
            whole.mkdir()
            checksum = _digest(write_msh(whole / MESH, made.elements).read_bytes())
            record = {"key": key, "checksum": checksum, "measures": asdict(made.measures), "warnings": made.warnings}
            (whole / RECORD).write_text(json.dumps(record, indent=1) + "\n")
            if not _stored(cached, key):  # another process may have made it meanwhile
                shutil.rmtree(cached, ignore_errors=True)
                with contextlib.suppress(OSError):
                    whole.rename(cached)
    except OSError as error:
        raise InputError(
            f"{cached.parent}: cannot hold the mesh ({error.strerror}). Free some space, or set GPUDG_CACHE."
        ) from None
    _forget_the_oldest(cached.parent)
    return StoredMesh(directory=cached, measures=made.measures, warnings=made.warnings)


def _stored(directory: Path, key: str) -> StoredMesh | None:
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((directory / RECORD).read_text())
        if record["key"] == key and record["checksum"] == _digest((directory / MESH).read_bytes()):
            return StoredMesh(directory=directory, measures=Measures(**record["measures"]), warnings=record["warnings"])
    return None


def _forget_the_oldest(cache: Path) -> None:
    with contextlib.suppress(OSError):
        for old in sorted(cache.glob("[!.]*"), key=os.path.getmtime)[:-_MOST_IN_THE_CACHE]:
            shutil.rmtree(old)


def _code_digest() -> str:
    return _digest(
        __version__.encode() + b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    )


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
