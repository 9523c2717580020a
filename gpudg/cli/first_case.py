"""The init command: a case that runs as it is."""

import json
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

from gpudg.advice.near_field import safe_distances
from gpudg.advice.units import SUSPECT_EXTENT
from gpudg.cli.meshes import with_warnings
from gpudg.cluster.team import Team
from gpudg.discrete.resolution import Demand, resolved_frequencies, size_for
from gpudg.driver.estimate import duration_text, seconds_of_stepping
from gpudg.driver.preparation import load_case, prepare
from gpudg.driver.resources import choose_backend
from gpudg.equations.acoustic.duration import expected_duration
from gpudg.equations.acoustic.mesh_source import cell_choices, generated_mesh
from gpudg.errors import InputError
from gpudg.mesh.assemble import assemble
from gpudg.mesh.box import box_elements
from gpudg.mesh.connect import connected_pieces
from gpudg.mesh.formats import read_mesh
from gpudg.mesh.mesh import Mesh
from gpudg.mesh.sizes import typical_limit
from gpudg.meshing.model import read_model
from gpudg.meshing.read.formats import is_geometry, read_drawing
from gpudg.meshing.request import DEFAULT, Request
from gpudg.meshing.store import mesh_for
from gpudg.support.arrays import Array
from gpudg.support.log import log
from gpudg.support.text import position

_SPEED = 343
_ORDERS = (3, 4, 5)
_ORDER_FOR_A_MODEL = 4
_ABSORPTION = 0.3  # of a model's walls
_BANDWIDTH = 2.3  # times the frequency of a Ricker pulse
_PULSE_PERIODS = 6  # of the highest frequency, that it lasts
_FIRST_CUBES, _MOST_CUBES = 2500, 20_000  # in a model's bounding box
_LEAST_SECONDS, _USUAL_SECONDS, _MOST_SECONDS = 25, 100, 200  # of stepping
_MOST_FREQUENCIES_TRIED = 3
_CASE_EXISTS = "case.yaml: already exists. Move it, or run this in another directory."
_CASE = """\
# A gpudg case. Check it with `gpudg check case.yaml`, and solve it with `gpudg run case.yaml`.
mesh:{mesh}
order: auto                   # each cell's, for the sound's frequency; or one for all, from 1 to 8
precision: auto               # single wherever that is sound

materials:                    # by volume group; damping (1/s) may be added
  default: {{density: 1.2, speed: {speed}}}
{volumes}
# Walls are rigid, soft, absorbing, or like {{type: absorption, coefficients: {{125: 0.2, 250: 0.4, 500: 0.7}}}}.
boundaries:                   # by surface group
  default: {wall}
{surfaces}
sources:                      # its sound reaches {limit:.4g} Hz
  - position: {source}
    signal: {{type: ricker, frequency: {frequency:.3g}, amplitude: 0.001}}    # a volume velocity, m^3/s

receivers:
{receivers}

time:
  end: {end}    # {end_remark}

output:
  snapshots: 10               # for ParaView: results/case/fields.vtkhdf
"""


def init(options: Namespace) -> None:
    if Path("case.yaml").exists():
        raise InputError(_CASE_EXISTS)
    if options.mesh is None:
        text = _case_for_a_box()
    elif is_geometry(options.mesh):
        text = _case_for_a_model(options.mesh)
    else:
        text = _case_for_a_mesh(options.mesh)
    try:
        with open("case.yaml", "x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(_CASE_EXISTS) from None
    except OSError as error:
        raise InputError(f"case.yaml: cannot be written ({error.strerror}). Run this in another directory.") from None
    log.info("wrote case.yaml; solve it with: gpudg run case.yaml")


def _case_for_a_box() -> str:
    mesh = assemble(box_elements((2, 1.5, 1), (8, 6, 4), "hybrid"))
    entry = " {box: {size: [2, 1.5, 1], cells: [8, 6, 4], shape: hybrid}}    # or a file, like room.msh"
    return _case_text(mesh, entry, absorption=0.7)


def _case_for_a_mesh(path: Path) -> str:
    mesh = read_mesh(path)
    if scale := mesh.stated_scale:
        mesh = read_mesh(path, scale)
        remark = "as the file says"
    else:
        scale = 1
        remark = "0.001 if it is in millimetres"
    with_warnings(mesh)
    if not mesh.stated_scale and mesh.extent() > SUSPECT_EXTENT:
        _warn_of_millimetres(path, mesh)
    return _case_text(mesh, f" {{file: {_quoted(path.as_posix())}, scale: {scale:g}}}    # {remark}")


def _case_for_a_model(path: Path) -> str:
    """For a frequency at which the whole decay takes a few minutes on this machine."""
    log.info(f"reading {path}")
    request, lines, box_volume = _placed(path)
    first, highest = (
        size_for(1, request.order, _SPEED) / np.cbrt(box_volume / cubes) for cubes in (_FIRST_CUBES, _MOST_CUBES)
    )
    frequency = _rounded(min(first, highest))
    measures = read_model(replace(request, wavelength=_SPEED / frequency)).measures
    absorbing_area = _ABSORPTION * sum(measures.absorbing_areas.values())
    for tries_left in range(_MOST_FREQUENCIES_TRIED - 1, -1, -1):
        demand = Demand.lasting(
            frequency, expected_duration(measures.volume, absorbing_area, _SPEED, _PULSE_PERIODS / frequency)
        )
        mesh = generated_mesh(mesh_for(replace(request, **cell_choices(demand, "auto", {DEFAULT: _SPEED}))), str(path))
        remark = "the highest to resolve; twice this takes up to 16 times as long"
        entry = "".join(f"\n  {line}" for line in (*lines, f"{f'frequency: {frequency:g}':27} # {remark}"))
        text = _case_text(mesh, entry, absorption=_ABSORPTION, meshed_for=frequency)
        seconds = _expected_seconds(text)
        log.info(f"up to {frequency:g} Hz, the run would take about {duration_text(seconds)}")
        # The time of a plain room goes with the fourth power. That of a room full of things falls more slowly.
        power = 4 if seconds < _USUAL_SECONDS else 2.5
        better = _rounded(min(frequency * (_USUAL_SECONDS / seconds) ** (1 / power), highest))
        if _LEAST_SECONDS <= seconds <= _MOST_SECONDS or better == frequency or not tries_left:
            break
        frequency = better
    with_warnings(mesh)
    if request.scale == 1 and mesh.extent() > SUSPECT_EXTENT:
        _warn_of_millimetres(path, mesh)
    return text


def _placed(path: Path) -> tuple[Request, list[str], float]:
    """With the unit and the vertical that the file implies; the case's lines for those; and its box's volume."""
    request = Request(path=path, sizes={}, order=_ORDER_FOR_A_MODEL)
    drawing = read_drawing(request)
    stated = drawing.conventions
    low, high = drawing.polygons.bounds()
    extent = float((high - low).max())
    lines = [f"geometry: {_quoted(path.as_posix())}"]
    if not (stated.scale and stated.are_binding):
        scale = stated.scale
        remark = "as the file says"
        if not scale:
            scale = 0.001 if extent > 3 * SUSPECT_EXTENT else 1.0
            remark = "0.001 if it is in millimetres"
            if scale != 1:
                log.warning(
                    f"{path}: is {extent:.4g} across, so it is taken to be in millimetres. If not, change mesh.scale."
                )
        request = replace(request, scale=scale)
        lines.append(f"{f'scale: {scale:g}':27} # {remark}")
    if stated.up and not stated.are_binding:
        request = replace(request, up=stated.up)
        lines.append(f"{f'up: {stated.up}':27} # the file's vertical; positions here are with z up")
    sides = np.maximum(high - low, extent / 100) * (request.scale or 1)
    if not sides.all():
        raise InputError(f"{path}: has all its corners in one place. Export it again.")
    return request, lines, float(sides.prod())


def _rounded(frequency: float) -> float:
    return float(f"{frequency:.2g}")


def _expected_seconds(text: str) -> float:
    case = load_case(yaml.safe_load(text))
    prepared = prepare(case, Team())
    return seconds_of_stepping(
        prepared.completed(case), prepared.model, prepared.plan, choose_backend(case, prepared.facts.dtype, Team())
    )


def _warn_of_millimetres(path: Path, mesh: Mesh) -> None:
    log.warning(
        f"{path}: is {mesh.extent():.4g} across, so it may be in millimetres. If so, set mesh.scale to 0.001 in "
        "case.yaml, divide its positions and time.end by 1000, and multiply its frequency by 1000."
    )


def _case_text(mesh: Mesh, entry: str, absorption: float | None = None, meshed_for: float | None = None) -> str:
    """With no absorption the walls are rigid, and it runs only until the first arrival."""
    # A higher order shrinks the source's near field, which a mesh of a few cells needs.
    for order in (_ORDER_FOR_A_MODEL,) if meshed_for else _ORDERS:
        limit = typical_limit(resolved_frequencies(mesh, order, np.full(len(mesh), _SPEED)), mesh.volumes)
        limit = meshed_for or limit
        source, receiver, is_far_enough = _source_and_receiver(mesh, order, _SPEED / (0.95 * limit))
        if is_far_enough:
            break
    frequency = limit / _BANDWIDTH

    if absorption:
        wall = f"{{type: absorption, coefficients: {absorption}}}"
        end = "auto"
        end_remark = "when the sound has died away; or a time in seconds"
    else:  # nothing is known of the user's walls, and a large mesh should give its first picture soon
        wall = "rigid"
        end_remark = "the first arrival; once some walls absorb, write auto"
        end = f"{3 / frequency + float(np.linalg.norm(receiver - source)) / _SPEED:.3g}"

    def entries(dim: int, value: str) -> str:
        groups = [group for group in mesh.groups if group.dim == dim]
        return "".join(f"  # {_quoted(group.name) if group.name else group.tag}: {value}\n" for group in groups)

    return _CASE.format(
        mesh=entry,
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


def _source_and_receiver(mesh: Mesh, order: int, wavelength: float) -> tuple[Array, Array, bool]:
    """In one piece of the mesh, and whether that has room for the receiver beyond the source's near field."""
    pieces = connected_pieces(mesh.neighbours)
    cells = np.flatnonzero(pieces == np.bincount(pieces, mesh.volumes).argmax())
    centres = mesh.centres()[cells]
    low = centres.min(axis=0)
    high = centres.max(axis=0)

    def near_field(source_row: np.intp) -> float:
        return float(safe_distances(mesh, cells[[source_row]], order, np.full(1, wavelength))[0])

    for inset in (0.3, 0.15, 0):
        first, second = (
            np.linalg.norm(centres - low - share * (high - low), axis=1).argmin() for share in (inset, 1 - inset)
        )
        if np.linalg.norm(centres[second] - centres[first]) > near_field(first):
            return centres[first], centres[second], True
    # In a mesh of a few cells, the two must go near opposite corners.
    corners = mesh.points[mesh.corners[cells]]
    places = (0.9 * corners + 0.1 * centres[:, None]).reshape(-1, 3)
    receiver = places[np.linalg.norm(places - centres[first], axis=1).argmax()]
    distances = np.linalg.norm(places - receiver, axis=1)
    farthest = distances.argmax()
    return places[farthest], receiver, bool(distances[farthest] > near_field(farthest // corners.shape[1]))


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'" if text.isprintable() else json.dumps(text)
