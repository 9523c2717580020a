"""Mesh files. docs/meshes.md says what each reader handles and refuses."""

from pathlib import Path

import numpy as np

from gpudg.errors import InputError
from gpudg.mesh.assemble import assemble
from gpudg.mesh.elements import Elements
from gpudg.mesh.formats.cursors import DamagedError
from gpudg.mesh.formats.detect import GMSH, detect
from gpudg.mesh.formats.source import Source
from gpudg.mesh.mesh import Mesh


def read_mesh(path: Path, scale: float = 1.0, curved: bool = True) -> Mesh:
    return assemble(read_elements(path), scale, curved)


def read_elements(path: Path) -> Elements:
    source = Source.open(path)
    found = detect(source)
    try:
        with np.errstate(all="ignore"):  # whatever is not finite is refused when the mesh is assembled
            elements = found.read(source)
    except InputError:
        raise
    except DamagedError as error:
        raise source.error(f"this {found.name} file is cut short or damaged: {error}. Export it again.") from None
    except Exception:  # a library that is fed a damaged file may raise anything
        raise source.error(f"this {found.name} file is cut short or damaged. Export it again.") from None
    if found is not GMSH:
        _warn_of_missing_groups(elements)
    return elements


def _warn_of_missing_groups(elements: Elements) -> None:
    present = {dim for dim, _ in elements.members}
    missing = [kind for dim, kind in ((3, "volume"), (2, "surface")) if dim not in present]
    if missing:
        elements.warnings.append(
            f"no {' or '.join(missing)} groups could be had from this file, so only `default` applies to them. "
            "If it should have some, export it as Gmsh MSH 4.1."
        )
