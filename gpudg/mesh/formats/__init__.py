"""Mesh files."""

from pathlib import Path

from gpudg.errors import InputError
from gpudg.mesh.assemble import assemble
from gpudg.mesh.elements import Elements
from gpudg.mesh.formats.abaqus import read_abaqus
from gpudg.mesh.formats.exodus import read_exodus
from gpudg.mesh.formats.foreign import MESHIO_FORMATS, read_with_meshio
from gpudg.mesh.formats.msh import read_msh
from gpudg.mesh.formats.su2 import read_su2
from gpudg.mesh.mesh import Mesh
from gpudg.support.text import read_bytes

# meshio fails on the pyramids of these formats or loses their groups.
_OWN_READERS = {".inp": read_abaqus, ".su2": read_su2} | dict.fromkeys(
    (".e", ".exo", ".ex2", ".g", ".gen"), read_exodus
)


def read_mesh(path: Path, scale: float = 1.0) -> Mesh:
    return assemble(_read_elements(path), scale)


def _read_elements(path: Path) -> Elements:
    suffix = path.suffix.lower()
    if suffix not in _OWN_READERS and suffix not in MESHIO_FORMATS:
        return read_msh(path)
    if not path.is_file():
        read_bytes(path)  # says why it cannot be read
    try:
        elements = _OWN_READERS.get(suffix, read_with_meshio)(path)
    except InputError:
        raise
    except (Exception, SystemExit):  # a library fed a damaged file may raise anything
        raise InputError(
            f"{path}: is not a readable {suffix} mesh: it is cut short or damaged. "
            "Export it again, if possible as Gmsh MSH 4.1."
        ) from None
    missing = [kind for dim, kind in ((3, "volume"), (2, "surface")) if all(d != dim for d, _ in elements.members)]
    if missing:
        elements.warnings.append(
            f"no {' or '.join(missing)} groups could be had from this file, so only `default` applies to them. "
            "If it should have some, export it as Gmsh MSH 4.1."
        )
    return elements
