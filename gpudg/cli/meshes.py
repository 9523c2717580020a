"""The commands that take a mesh: mesh and init."""

import json
from argparse import Namespace
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from gpudg.acoustics.resolution import resolved_frequencies
from gpudg.advice.near_field import safe_distances
from gpudg.advice.units import SUSPECT_EXTENT
from gpudg.cli import geometry
from gpudg.errors import InputError
from gpudg.mesh.assemble import assemble
from gpudg.mesh.box import box_elements
from gpudg.mesh.connect import connected_pieces
from gpudg.mesh.faces import OUTER
from gpudg.mesh.facets import facet_warnings
from gpudg.mesh.formats import read_mesh
from gpudg.mesh.mesh import Mesh
from gpudg.mesh.sizes import typical_limit
from gpudg.support.arrays import Array
from gpudg.support.log import log
from gpudg.support.text import position

_SPEED = 343
_ORDERS = (3, 4, 5)
_SABINE = 0.161  # seconds a metre
_CASE_EXISTS = "case.yaml: already exists. Move it, or run this in another directory."
_GEOMETRY = """
  geometry: {path}
  scale: {scale:g}                    # 0.001 if an OBJ or STL is in millimetres
  frequency: {frequency:g}              # the highest to resolve; twice this takes 16 times as long"""
_CASE = """\
# A gpudg case. Check it with `gpudg check case.yaml`, and solve it with `gpudg run case.yaml`.
mesh:{mesh}
order: {order}                      # 1 to 8

materials:                    # by volume group; damping (1/s) may be added
  default: {{density: 1.2, speed: {speed}}}
{volumes}
# Walls are rigid, soft, absorbing, or like {{type: absorption, coefficients: {{125: 0.2, 250: 0.4, 500: 0.7}}}}.
boundaries:                   # by surface group
  default: {wall}
{surfaces}
sources:                      # this mesh resolves up to {limit:.4g} Hz at order {order}
  - position: {source}
    signal: {{type: ricker, frequency: {frequency:.3g}, amplitude: 0.001}}    # a volume velocity, m^3/s

receivers:
{receivers}

time:
  end: {end:.3g}    # {end_remark}

output:
  snapshots: 10               # for ParaView: results/case/fields.vtkhdf
"""


def mesh(options: Namespace) -> None:
    if not 0 < options.scale < 1e30:
        raise InputError(f"--scale {options.scale:g}: must be a number above 0.")
    if geometry.is_geometry(options.file):
        found, measures = geometry.meshed(options)
    else:
        geometry.refuse_meshing_flags(options)
        found, measures = read_mesh(options.file, options.scale), None
    found = _with_warnings(found)
    facts = found.describe()
    if options.json:
        print(json.dumps(facts | ({"geometry": asdict(measures)} if measures else {}), indent=1))
        return
    low, high = found.bounds()
    print(f"cells:   {', '.join(f'{count:,} {name}' for name, count in facts['cells'].items())}")
    print(f"volume:  {facts['volume']:.8g}")
    if found.curves:
        print(
            f"curved:  {len(found.curves.bends):,} cells, of geometric order {found.curves.order}; "
            f"straight, the volume would be {facts['straight_volume']:.8g}"
        )
    print(f"bounds:  {position(low)} to {position(high)}")
    print("groups:" if found.groups else "groups:  none")
    for group, described in zip(found.groups, facts["groups"]):
        if group.dim == 3:
            print(f"  volume  {group.label}: {len(group.members):,} cells")
        else:
            print(f"  surface {group.label}: {len(group.members):,} faces, area {described['area']:.8g}")
    if measures:
        print("\n".join(["against the model:", *geometry.comparison(measures, facts)]))


def init(options: Namespace) -> None:
    if Path("case.yaml").exists():
        raise InputError(_CASE_EXISTS)
    meshed_for = np.inf
    if options.mesh is None:
        found = assemble(box_elements((2, 1.5, 1), (8, 6, 4), "hybrid"))
        named = "{box: {size: [2, 1.5, 1], cells: [8, 6, 4], shape: hybrid}}    # or a file, like room.msh"
    elif geometry.is_geometry(options.mesh):
        found, meshed_for, scale = geometry.first_mesh(options.mesh, SUSPECT_EXTENT)
        found = _with_warnings(found)
        named = _GEOMETRY.format(path=_quoted(options.mesh.as_posix()), frequency=meshed_for, scale=scale)
    else:
        found = _with_warnings(read_mesh(options.mesh))
        named = f"{{file: {_quoted(options.mesh.as_posix())}, scale: 1}}    # 0.001 if it is in millimetres"
    if found.extent() > SUSPECT_EXTENT:
        log.warning(
            f"{options.mesh}: is {found.extent():.4g} across, so it may be in millimetres. If so, set mesh.scale to "
            "0.001 in case.yaml, divide its positions and time.end by 1000, and multiply its frequency by 1000."
        )
    for order in _ORDERS:  # a higher one shrinks the source's near field, which a mesh of a few cells needs
        limit = typical_limit(resolved_frequencies(found, order, np.full(len(found), _SPEED)), found.volumes)
        limit = min(limit, meshed_for)
        source, receiver, is_far_enough = _source_and_receiver(found, order, _SPEED / (0.95 * limit))
        if is_far_enough:
            break
    frequency = limit / 2.3

    if meshed_for < np.inf:  # it is coarse enough to run until the sound has died away, as a response needs
        wall, end_remark = "{type: absorption, coefficients: 0.3}", "about as long as the sound takes to die away"
        surface = found.area(np.flatnonzero(found.neighbours.ravel() == OUTER))
        end = 3 / frequency + _SABINE * found.volumes.sum() / (0.3 * surface)
    elif options.mesh is None:
        wall, end, end_remark = "{type: absorption, coefficients: 0.7}", 0.1, "long enough for the sound to die away"
    else:  # nothing is known of the user's walls, and a large mesh should give its first picture soon
        wall, end_remark = "rigid", "the first arrival; for an impulse response, let the sound die away"
        end = 3 / frequency + float(np.linalg.norm(receiver - source)) / _SPEED

    def entries(dim: int, value: str) -> str:
        groups = [group for group in found.groups if group.dim == dim]
        return "".join(f"  # {_quoted(group.name) if group.name else group.tag}: {value}\n" for group in groups)

    text = _CASE.format(
        mesh=named if named.startswith("\n") else f" {named}",
        order=order,
        speed=_SPEED,
        volumes=entries(3, f"{{density: 1.2, speed: {_SPEED}}}"),
        wall=wall,
        surfaces=entries(2, "rigid"),
        limit=limit,
        frequency=frequency,
        source=f"[{position(source)[1:-1]}]",
        receivers=f"  mic: [{position(receiver)[1:-1]}]",
        end=end,
        end_remark=end_remark,
    )
    try:
        with open("case.yaml", "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(_CASE_EXISTS) from None
    except OSError as error:
        raise InputError(f"case.yaml: cannot be written ({error.strerror}). Run this in another directory.") from None
    log.info("wrote case.yaml; solve it with: gpudg run case.yaml")


def _source_and_receiver(found: Mesh, order: int, wavelength: float) -> tuple[Array, Array, bool]:
    """In one piece of the mesh, and whether that has room for the receiver beyond the source's near field."""
    pieces = connected_pieces(found.neighbours)
    cells = np.flatnonzero(pieces == np.bincount(pieces, found.volumes).argmax())
    centres = found.centres()[cells]
    low, high = centres.min(axis=0), centres.max(axis=0)

    def near_field(source_row: np.intp) -> float:
        return float(safe_distances(found, cells[[source_row]], order, np.full(1, wavelength))[0])

    for inset in (0.3, 0.15, 0):
        first, second = (
            np.linalg.norm(centres - low - share * (high - low), axis=1).argmin() for share in (inset, 1 - inset)
        )
        if np.linalg.norm(centres[second] - centres[first]) > near_field(first):
            return centres[first], centres[second], True
    # In a mesh of a few cells, the two must go near opposite corners.
    corners = found.points[found.corners[cells]]
    places = (0.9 * corners + 0.1 * centres[:, None]).reshape(-1, 3)
    receiver = places[np.linalg.norm(places - centres[first], axis=1).argmax()]
    distances = np.linalg.norm(places - receiver, axis=1)
    farthest = distances.argmax()
    return places[farthest], receiver, bool(distances[farthest] > near_field(farthest // corners.shape[1]))


def _with_warnings(found: Mesh) -> Mesh:
    found = replace(found, warnings=(*found.warnings, *facet_warnings(found)))
    for warning in found.warnings:
        log.warning(warning)
    return found


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'" if text.isprintable() else json.dumps(text)
