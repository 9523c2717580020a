"""The formats that models come in, and which reader each has."""

import importlib
from dataclasses import replace
from pathlib import Path

from gpudg.errors import InputError
from gpudg.mesh.assemble import unit_warnings
from gpudg.meshing.read.drawing import Conventions, Drawing
from gpudg.meshing.request import Axis, Request
from gpudg.support.text import read_bytes

# By suffix: the format's name, and the module of this folder whose `read` takes it.
_READERS = {
    ".obj": ("OBJ", "obj"),
    ".stl": ("STL", "stl"),
    ".ply": ("PLY", "ply"),
    ".off": ("OFF", "off"),
    ".gltf": ("glTF", "gltf"),
    ".glb": ("GLB", "gltf"),
    ".dae": ("DAE", "collada"),
    ".3mf": ("3MF", "three_mf"),
    ".dxf": ("DXF", "dxf"),
}
CAD_FORMATS = {".step": "STEP", ".stp": "STEP", ".iges": "IGES", ".igs": "IGES", ".brep": "BREP", ".brp": "BREP"}
_AS_STEP = "Export it as STEP."
# Those that are known and not read: what each is, and what to do.
_OTHERS = {
    ".skp": ("a SketchUp model", "Export it as DAE or OBJ, with File > Export > 3D Model."),
    ".3dm": ("a Rhino model", "Export its solids as STEP, or its surfaces as OBJ."),
    ".ifc .ifczip": ("an IFC building model", "Convert it with `IfcConvert FILE model.obj`, or export it as OBJ."),
    ".rvt .rfa": ("a Revit model", "Export a 3D view as OBJ or STL."),
    ".pln": ("an Archicad project", "Save a 3D view as OBJ or DAE."),
    ".dwg": ("an AutoCAD drawing", "Save it as DXF, or export its solids as IGES or STL."),
    ".blend": ("a Blender file", "Export it as GLB or OBJ."),
    ".fbx .3ds .max .c4d .ma .mb .lwo .x3d .wrl": ("a 3D graphics scene", "Export it as GLB or OBJ."),
    ".usd .usda .usdc .usdz": ("a USD scene", "Export it as GLB or OBJ."),
    ".fcstd": ("a FreeCAD document", _AS_STEP),
    ".sldprt .sldasm": ("a SolidWorks model", _AS_STEP),
    ".ipt .iam .f3d": ("an Autodesk model", _AS_STEP),
    ".catpart .catproduct .prt .jt": ("a CAD program's own file", _AS_STEP),
    ".x_t .x_b": ("a Parasolid model", _AS_STEP),
    ".sat .sab": ("an ACIS model", _AS_STEP),
    ".scad": ("an OpenSCAD script", "Export it as STL or 3MF."),
    ".amf": ("an AMF model", "Export it as 3MF or STL."),
}
_UNREAD = {suffix: entry for suffixes, entry in _OTHERS.items() for suffix in suffixes.split()}
READABLE = "OBJ, STL, PLY, OFF, glTF, GLB, DAE, 3MF, DXF, STEP, IGES or BREP"


def is_geometry(path: Path) -> bool:
    """Whether it is a model rather than a mesh, even if gpudg cannot read it."""
    return path.suffix.lower() in _READERS | CAD_FORMATS | _UNREAD


def require_readable(path: Path) -> None:
    suffix = path.suffix.lower()
    if suffix in _UNREAD:
        name, remedy = _UNREAD[suffix]
        raise InputError(f"{path}: is {name}, which gpudg does not read. {remedy}")
    if not is_geometry(path):
        raise InputError(
            f"{path}: is not geometry that gpudg can mesh. Export it as {READABLE}; a mesh goes under `file`."
        )


def files_of(path: Path) -> list[Path]:
    """With any others that hold its geometry."""
    if path.suffix.lower() == ".gltf":
        from gpudg.meshing.read.gltf import buffer_files

        return [path, *buffer_files(path)]
    return [path]


def read_drawing(request: Request) -> Drawing:
    """In metres, with z up. Raises InputError."""
    path = request.path
    require_readable(path)
    data = read_bytes(path)
    try:
        if path.suffix.lower() in CAD_FORMATS:
            from gpudg.meshing.read.cad import read_cad

            drawing = read_cad(request, data, CAD_FORMATS[path.suffix.lower()])
        elif request.fills_bodies:
            raise InputError(
                "has only surfaces, and with `around` what they enclose is left hollow, so no body can be a solid "
                "material. Export the bodies as solids, in STEP, IGES or BREP."
            )
        else:
            drawing = _read_surfaces(path, data)
            drawing = drawing.placed(*_chosen(request, drawing.conventions))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(drawing, warnings=[*_disagreements(request, drawing.conventions), *drawing.warnings])


def _read_surfaces(path: Path, data: bytes) -> Drawing:
    name, module = _READERS[path.suffix.lower()]
    try:
        return importlib.import_module(f"gpudg.meshing.read.{module}").read(data, path)
    except (InputError, MemoryError):
        raise
    except Exception:  # a library that is fed a damaged file may raise anything
        raise InputError(f"this {name} file is cut short or damaged. Export it again.") from None


def _chosen(request: Request, conventions: Conventions) -> tuple[float, Axis]:
    binding = conventions if conventions.are_binding else Conventions()
    return request.scale or binding.scale or 1.0, request.up or binding.up or "z"


def _disagreements(request: Request, conventions: Conventions) -> list[str]:
    scale, up = _chosen(request, conventions)
    warnings = unit_warnings(conventions.scale, scale)
    if conventions.up and up != conventions.up:
        warnings.append(
            f"seems to have {conventions.up} up, but it is read with {up} up, so heights, slices and ambisonics may be "
            f"turned. If so, set `up` to {conventions.up}, and give positions with z up."
        )
    return warnings
