"""STEP, IGES and BREP. Their solids are the fluid, or else the bodies in it."""

import re
from dataclasses import replace

import numpy as np

from gpudg.errors import InputError
from gpudg.meshing.limits import MesherError
from gpudg.meshing.nearby import areas_of
from gpudg.meshing.read.cad_task import BOX_FACE, GROUND_FACE
from gpudg.meshing.read.child import run_cad_task
from gpudg.meshing.read.drawing import TURNS, Conventions, Drawing, Solids
from gpudg.meshing.read.polygons import GROUND, OUTSIDE, Polygons, colour_names
from gpudg.meshing.request import Request
from gpudg.support.arrays import Array
from gpudg.support.text import listing, position

_MILLIMETRE = 0.001  # the unit that STEP and IGES files are read into
# In millimetres.
_STEP_UNITS = {"MILLI": 1.0, "CENTI": 10.0, "DECI": 100.0, "MICRO": 0.001, "KILO": 1e6, "$": 1000.0}
_STEP_UNITS |= {"INCH": 25.4, "FOOT": 304.8}
_IGES_UNITS = {"1": 25.4, "2": 1.0, "4": 304.8, "6": 1000.0, "7": 1e6, "8": 0.0254, "9": 0.001, "10": 10.0}
_LEAST_SECONDS = 120
_SECONDS_FOR_A_BYTE = 2e-5


def read_cad(request: Request, data: bytes, kind: str) -> Drawing:
    """In metres, with z up. Raises InputError."""
    unit = {"STEP": _step_unit, "IGES": _iges_unit, "BREP": lambda data: None}[kind](data)
    if kind == "BREP":
        factor = request.scale or 1.0
    elif request.scale and not unit:
        raise InputError("has a unit that `scale` cannot be set against. Leave `scale` out.")
    else:
        factor = request.scale / unit if request.scale and unit else _MILLIMETRE
    up = request.up or "z"
    try:
        facts = run_cad_task(
            _LEAST_SECONDS + _SECONDS_FOR_A_BYTE * len(data),
            path=str(request.path.absolute()),
            inside=np.array(request.inside) @ TURNS[up] / factor if request.inside else np.zeros(0),
            around=(request.around or 0) / factor,
            up="xyz".index(up),
            has_ground=request.has_ground,
            fills_bodies=request.fills_bodies,
        )
    except MesherError as error:
        raise InputError(f"cannot be read: the reader {error}. Export it again, as solids.") from None
    if "fault" in facts:
        raise InputError(str(facts["fault"]))

    corners = facts["corners"] @ TURNS[up].T * factor
    face_areas = facts["face_areas"] * factor**2
    polygons = Polygons(
        points=corners.reshape(-1, 3),
        corners=np.arange(corners.size // 3),
        sizes=np.full(len(corners), 3),
        groups=facts["faces"],
        names=_face_names(facts, corners, by_colour=kind == "IGES"),
    )
    _refuse_lost_faces(polygons, face_areas)
    drawing = Drawing(
        polygons=polygons,
        conventions=Conventions(scale=unit and unit * _MILLIMETRE, are_binding=True),
        normals=facts["normals"] @ TURNS[up].T,
    )
    if "volumes" not in facts:
        return drawing
    solids = Solids(
        names=_distinct_names(facts["solid_names"].tolist()),
        regions=facts["regions"][facts["faces"]],
        volume=float(facts["volumes"].sum()) * factor**3,
        face_areas=face_areas,
    )
    return replace(drawing, solids=solids, warnings=_warnings(facts))


def _refuse_lost_faces(polygons: Polygons, face_areas: Array) -> None:
    made = np.bincount(polygons.groups, areas_of(polygons.points.reshape(-1, 3, 3)), len(face_areas))
    if len(lost := np.flatnonzero(np.abs(made - face_areas) > 0.1 * face_areas + 1e-5 * face_areas.sum())):
        own = polygons.points.reshape(-1, 3, 3)[polygons.groups == lost[0]]
        where = f", at {position(own.mean(axis=(0, 1)), 4)}," if len(own) else ""
        raise InputError(
            f"its face {polygons.names[lost[0]]!r}{where} could not be cut into triangles. Repair it in the CAD "
            "program, or export the model as STL or OBJ."
        )


def _warnings(facts: dict[str, Array]) -> list[str]:
    warnings = []
    if loose := int(facts["loose_faces"]):
        warnings.append(f"{loose} face(s) belong to no solid, and are left out. Thicken them, or export it as OBJ.")
    if pairs := [f"{first!r} and {second!r}" for first, second in facts["overlaps"].tolist()]:
        warnings.append(
            f"the solids {listing(pairs)} overlap, and neither lies wholly inside the other. What they share goes to "
            "the first, which is the smaller. If that is wrong, cut one from the other."
        )
    return warnings


def _step_unit(data: bytes) -> float | None:
    """In millimetres, if it is one that is known."""
    if not re.match(rb"(\xef\xbb\xbf)?\s*ISO-10303-21", data) or b"END-ISO-10303-21" not in data[-4096:]:
        raise InputError("is not a whole STEP file. Export it again.")
    lengths = [entity for entity in data.upper().decode("latin-1").split(";") if "LENGTH_UNIT" in entity]
    for pattern in (r"CONVERSION_BASED_UNIT\s*\(\s*'(\w+)", r"SI_UNIT\s*\(\s*\.?(\w+|\$)"):
        if names := [name for entity in lengths for name in re.findall(pattern, entity)]:
            name = {"MILLIMETRE": "MILLI", "MILLIMETER": "MILLI", "METRE": "$", "METER": "$"}.get(names[0], names[0])
            return _STEP_UNITS.get(name)
    return 1.0


def _iges_unit(data: bytes) -> float | None:
    """It is the 14th entry of the global section. A text among those starts with its length, as in 2HMM."""
    lines = data.decode("latin-1").rstrip("\x1a\r\n\0 ").splitlines()
    if not lines or lines[-1][72:73] != "T":
        raise InputError("is not a whole IGES file. Export it again.")
    rest = "".join(line[:72] for line in lines if line[72:73] == "G")
    comma = rest[2] if rest.startswith("1H") else ","
    for _ in range(13):
        if text := re.match(r"\s*(\d+)H", rest):
            rest = rest[text.end() + int(text[1]) :]
        rest = rest.partition(comma)[2]
    return _IGES_UNITS.get(rest.partition(comma)[0].strip() or "1")


def _distinct_names(given: list[str]) -> list[str]:
    names = [
        name if name.upper() not in ("", "NONE", "SOLID") and "STEP translator" not in name else "" for name in given
    ]
    if len(names) == 1:
        return [names[0] or "fluid"]
    return [
        name if name and names.count(name) == 1 else f"{name or 'solid'}_{number}"
        for number, name in enumerate(names, 1)
    ]


def _face_names(facts: dict[str, Array], corners: Array, by_colour: bool) -> list[str]:
    """The file's own; else xmin and so on, for the only face on a side of the bounding box; else by number."""
    special = {BOX_FACE: OUTSIDE, GROUND_FACE: GROUND, "NONE": "", "None": "", "none": ""}
    names = [special.get(name, name) for name in facts["face_names"].tolist()]
    if by_colour and len(np.unique(facts["colours"][[not name for name in names]], axis=0)) > 1:
        return [name or colour for name, colour in zip(names, colour_names(facts["colours"]))]
    for axis, letter in enumerate("xyz"):
        for end, level in (("min", corners[..., axis].min()), ("max", corners[..., axis].max())):
            is_off = np.abs(corners[..., axis] - level).max(axis=1) > 1e-7 * np.ptp(corners)
            on_it = np.setdiff1d(facts["faces"], facts["faces"][is_off])
            if len(on_it) == 1 and not names[on_it[0]] and letter + end not in names:
                names[on_it[0]] = letter + end
    return [name or f"face_{number}" for number, name in enumerate(names, 1)]
