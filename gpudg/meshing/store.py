"""Generated meshes, kept so that none is made twice: the last few in the cache, and a run's own with its results."""

import contextlib
import hashlib
import json
import os
import shutil
import tempfile
from dataclasses import asdict, dataclass, field
from pathlib import Path

from gpudg._version import __version__
from gpudg.errors import InputError
from gpudg.mesh.formats.msh_writer import write_msh
from gpudg.meshing.read.formats import files_of, require_readable
from gpudg.meshing.request import Changes, Measures, Request
from gpudg.support.cache import cache_directory
from gpudg.support.log import log
from gpudg.support.text import read_bytes

MESH = "geometry.msh"
RECORD = "geometry.json"
_MOST_IN_THE_CACHE = 8
_SETTINGS_WITHOUT_DETAIL = ("sizes", "order", "scale", "inside", "around", "is_hybrid")


@dataclass(frozen=True, kw_only=True)
class StoredMesh:
    directory: Path
    measures: Measures
    warnings: list[str]
    changes: Changes | None = None  # unless it was made before models were simplified
    other_names: dict[str, list[str]] = field(default_factory=dict)
    names: dict[tuple[int, int], str] = field(default_factory=dict)  # as they were before the file had to hold them

    @property
    def path(self) -> Path:
        return self.directory / MESH

    def description(self) -> dict[str, object]:
        """As the summary and the mesh command give it."""
        return asdict(self.measures) | ({"simplified": asdict(self.changes)} if self.changes else {})


def stored_mesh(request: Request, results: Path | None = None) -> StoredMesh | None:
    """The one with these results comes first, even if another release made it, so that they can be resumed."""
    require_readable(request.path)
    key = _key(request)
    if results and (stored := _stored(results, key)):
        return stored
    may_be_older = (request.detail, request.up, request.has_ground) == (None, None, False)
    if results and may_be_older and (stored := _stored(results, _key_without_detail(request))):
        log.info(f"using {stored.path}, which is not simplified. To start afresh with a cheaper mesh, delete it.")
        return stored
    return _stored(_place_in_the_cache(key), key)


def mesh_for(request: Request, results: Path | None = None) -> StoredMesh:
    if stored := stored_mesh(request, results):
        return stored

    from gpudg.meshing.generate import generate

    key = _key(request)
    made = generate(request)
    cached = _place_in_the_cache(key)
    try:
        cached.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cached.parent, prefix=".") as scratch:
            whole = Path(scratch, "whole")
            whole.mkdir()
            record = {
                "key": key,
                "checksum": _digest(write_msh(whole / MESH, made.elements).read_bytes()),
                "measures": asdict(made.measures),
                "warnings": made.warnings,
                "changes": asdict(made.changes),
                "other_names": made.other_names,
                "names": list(made.elements.names.items()),
                "lines": made.lines,
            }
            (whole / RECORD).write_text(json.dumps(record) + "\n")
            if not _stored(cached, key):  # another process may have made it meanwhile
                shutil.rmtree(cached, ignore_errors=True)
                with contextlib.suppress(OSError):
                    whole.rename(cached)
    except OSError as error:
        raise InputError(
            f"{cached.parent}: cannot hold the mesh ({error.strerror}). Free some space, or set GPUDG_CACHE."
        ) from None
    _forget_the_oldest(cached.parent)
    return StoredMesh(
        directory=cached,
        measures=made.measures,
        warnings=made.warnings,
        changes=made.changes,
        other_names=made.other_names,
        names=made.elements.names,
    )


def measures_for(request: Request) -> Measures:
    """Of the model alone. They are kept, since mending a large one takes long."""
    path = cache_directory() / "measures" / f"{_digest(f'{_key(request)} {_code_digest()}'.encode())}.json"
    with contextlib.suppress(OSError, ValueError, TypeError):
        return Measures(**json.loads(path.read_text()))

    from gpudg.meshing.model import read_model

    measures = read_model(request).measures
    with contextlib.suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        path.write_text(json.dumps(asdict(measures)))
    return measures


def changed_lines(directory: Path) -> dict[str, list[list[float]]]:
    """The model's edges by what became of them, if the record here has them."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        return dict(json.loads((directory / RECORD).read_text())["lines"])
    return {}


def _key(request: Request) -> str:
    left_out = ("path",) if request.fills_bodies else ("path", "fills_bodies")  # so stored meshes keep their keys
    return _key_of(request, {name: value for name, value in asdict(request).items() if name not in left_out})


def _key_without_detail(request: Request) -> str:
    """That of the release that did not simplify, whose results must still resume."""
    settings = {name: getattr(request, name) for name in _SETTINGS_WITHOUT_DETAIL}
    return _key_of(request, settings | {"scale": request.scale or 1.0})


def _key_of(request: Request, settings: dict[str, object]) -> str:
    return _digest(b"".join(map(read_bytes, files_of(request.path))) + json.dumps(settings, sort_keys=True).encode())


def _place_in_the_cache(key: str) -> Path:
    return cache_directory() / "meshes" / _digest(f"{key} {_code_digest()}".encode())


def _stored(directory: Path, key: str) -> StoredMesh | None:
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((directory / RECORD).read_text())
        if record["key"] == key and record["checksum"] == _digest((directory / MESH).read_bytes()):
            return StoredMesh(
                directory=directory,
                measures=Measures(**record["measures"]),
                warnings=record["warnings"],
                changes=Changes(**record["changes"]) if "changes" in record else None,
                other_names=record.get("other_names", {}),
                names={(dim, tag): name for (dim, tag), name in record.get("names", ())},
            )
    return None


def _forget_the_oldest(cache: Path) -> None:
    with contextlib.suppress(OSError):
        for old in sorted(cache.glob("[!.]*"), key=os.path.getmtime)[:-_MOST_IN_THE_CACHE]:
            shutil.rmtree(old)


def _code_digest() -> str:
    sources = sorted(path for path in Path(__file__).parent.rglob("*") if path.suffix in (".py", ".hpp", ".cpp"))
    return _digest(__version__.encode() + b"".join(path.read_bytes() for path in sources))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:32]
