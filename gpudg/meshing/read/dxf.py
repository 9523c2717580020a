"""DXF, through ezdxf. A face's group is its layer."""

import io
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.errors import InputError, import_extra
from gpudg.meshing.read.drawing import METRES_IN, Conventions, Drawing
from gpudg.meshing.read.polygons import Part, joined_parts

_UNITS = {1: "inch", 2: "foot", 4: "millimetre", 5: "centimetre", 6: "metre", 7: "kilometre", 10: "yard", 13: "micron"}
_UNITS |= {14: "decimetre"}
_OF_THE_BLOCK = "0"  # what is on this layer takes the layer that its block is placed on
_SEALED = ("3DSOLID", "BODY", "REGION", "ACAD_PROXY_ENTITY")  # and the SURFACEs: only their own program can read them
_CONVERT = "Convert it to a mesh or to 3D faces first, or export the model as STEP, IGES or STL."


def read(data: bytes, path: Path) -> Drawing:
    ezdxf = import_extra("ezdxf", "formats", "reading DXF")
    if data.startswith(b"AutoCAD Binary DXF"):
        document = ezdxf.readfile(path)
    else:
        from ezdxf import recover

        if b"EOF" not in data[-64:]:
            raise InputError("is cut short. Export it again.")
        document = recover.read(io.BytesIO(data))[0]
    code = document.header.get("$INSUNITS", 0) if b"$INSUNITS" in data else 0
    if code and code not in _UNITS:
        raise InputError(f"has $INSUNITS {code}, a unit that gpudg does not know. Save it in metres or millimetres.")
    conventions = Conventions(scale=METRES_IN[_UNITS[code]] if code else None, up="z", are_binding=True)
    return Drawing(polygons=joined_parts(list(_parts(document.modelspace(), _OF_THE_BLOCK))), conventions=conventions)


def _parts(entities: Iterable[Any], block_layer: str) -> Iterator[Part]:
    from ezdxf.render import MeshBuilder

    for entity in entities:
        kind = entity.dxftype()
        if kind in _SEALED or kind.endswith("SURFACE") or kind.startswith("AEC_"):
            raise InputError(f"has a {kind}, which gpudg does not read. {_CONVERT}")
        if not entity.dxf.is_supported("layer"):
            continue
        layer = block_layer if entity.dxf.layer == _OF_THE_BLOCK else entity.dxf.layer
        if entity.dxf.is_supported("thickness") and entity.dxf.thickness and not kind.endswith("TEXT"):
            raise InputError(f"has a {kind} with a thickness, on the layer {layer!r}. {_CONVERT}")
        if kind == "INSERT":
            if entity.is_xref():
                raise InputError(f"refers to another drawing, as {entity.dxf.name!r}. Bind it, and save it again.")
            for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield from _parts(copy.virtual_entities(skipped_entity_callback=_refuse_a_lost_surface), layer)
        elif kind in ("3DFACE", "SOLID", "TRACE"):
            points = np.array(entity.wcs_vertices())
            yield Part(points=points, faces=[range(len(points))], labels=[layer])
        elif kind == "MESH" or (kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh)):
            if kind == "MESH" and entity.dxf.subdivision_levels:
                raise InputError(f"has a smoothed mesh on the layer {layer!r}. Refine it, or set its smoothness to 0.")
            mesh = MeshBuilder.from_mesh(entity) if kind == "MESH" else MeshBuilder.from_polyface(entity)
            yield Part(points=np.array(mesh.vertices), faces=mesh.faces, labels=[layer] * len(mesh.faces))


def _refuse_a_lost_surface(entity: Any, reason: str) -> None:
    if entity.dxftype() not in ("ATTDEF", "OLE2FRAME", "VIEWPORT") and not entity.dxftype().endswith("LEADER"):
        raise InputError(f"has a {entity.dxftype()} in a block that cannot be placed ({reason}). Explode the block.")
