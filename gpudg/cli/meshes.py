"""The commands that take a mesh: mesh and init."""

import json
from argparse import Namespace
from pathlib import Path

import numpy as np

from gpudg._log import log
from gpudg._text import position
from gpudg.acoustics.resolution import resolved_frequencies, typical_limit
from gpudg.errors import InputError
from gpudg.mesh.assemble import assemble
from gpudg.mesh.box import box_elements
from gpudg.mesh.formats import read_mesh
from gpudg.mesh.mesh import Mesh

_SPEED = 343
_CASE = """\
# A gpudg case. Check it with `gpudg check case.yaml`, and solve it with `gpudg run case.yaml`.
mesh: {mesh}
order: 3                      # 1 to 8

materials:                    # by volume group; damping (1/s) may be added
  default: {{density: 1.2, speed: {speed}}}
{volumes}
boundaries:                   # by surface group: rigid, soft, absorbing, or for example
  default: rigid              # {{type: absorption, coefficients: {{125: 0.2, 250: 0.4, 500: 0.7}}}}
{surfaces}
sources:                      # this mesh resolves up to {limit:.4g} Hz at order 3
  - position: {source}
    signal: {{type: ricker, frequency: {frequency:.3g}, amplitude: 0.001}}    # a volume velocity, m^3/s

receivers:
  mic: {receiver}

time:
  end: {end:.3g}

output:
  snapshots: 10               # for ParaView: results/case/fields.vtkhdf
"""


def mesh(options: Namespace) -> None:
    found = _read(options.file)
    facts = found.describe()
    if options.json:
        print(json.dumps(facts, indent=1))
        return
    used = found.points[np.unique(found.corners)]
    print(f"cells:   {', '.join(f'{count:,} {name}' for name, count in facts['cells'].items())}")
    print(f"volume:  {facts['volume']:.8g}")
    print(f"bounds:  {position(used.min(axis=0))} to {position(used.max(axis=0))}")
    print("groups:" + "  none" * (not found.groups))
    for group in found.groups:
        kind, members = ("volume ", "cells") if group.dim == 3 else ("surface", "faces")
        print(f"  {kind} {group.label}: {len(group.members):,} {members}")


def init(options: Namespace) -> None:
    if options.mesh is None:
        found = assemble(box_elements((2, 1.5, 1), (8, 6, 4), "hybrid"))
        named = "{box: {size: [2, 1.5, 1], cells: [8, 6, 4], shape: hybrid}}    # or a file, like room.msh"
    else:
        found = _read(options.mesh)
        named = f"{{file: {_quoted(options.mesh.as_posix())}, scale: 1}}    # 0.001 if it is in millimetres"
    limit = typical_limit(resolved_frequencies(found, 3, np.full(len(found), _SPEED)), found.volumes)
    centres = found.centres()
    low, high = centres.min(axis=0), centres.max(axis=0)
    source, receiver = (
        centres[np.linalg.norm(centres - low - share * (high - low), axis=1).argmin()] for share in (0.3, 0.7)
    )
    frequency = limit / 2.3

    def entries(dim: int, value: str) -> str:
        groups = [group for group in found.groups if group.dim == dim]
        return "".join(f"  # {_quoted(group.name) if group.name else group.tag}: {value}\n" for group in groups)

    text = _CASE.format(
        mesh=named, speed=_SPEED, limit=limit, frequency=frequency,
        volumes=entries(3, f"{{density: 1.2, speed: {_SPEED}}}"), surfaces=entries(2, "rigid"),
        source=f"[{position(source)[1:-1]}]", receiver=f"[{position(receiver)[1:-1]}]",
        end=3 / frequency + np.linalg.norm(receiver - source) / _SPEED,
    )  # fmt: skip
    try:
        with open("case.yaml", "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError("case.yaml: already exists. Move it, or run this in another directory.") from None
    except OSError as error:
        raise InputError(f"case.yaml: cannot be written ({error.strerror}). Run this in another directory.") from None
    log.info("wrote case.yaml; solve it with: gpudg run case.yaml")


def _read(path: Path) -> Mesh:
    found = read_mesh(path)
    for warning in found.warnings:
        log.warning(warning)
    return found


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'" if text.isprintable() else json.dumps(text)
