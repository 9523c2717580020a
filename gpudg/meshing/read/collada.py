"""COLLADA, through pycollada. A face's group is its material, or else its geometry."""

import io
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.errors import InputError, import_extra
from gpudg.meshing.read.drawing import Conventions, Drawing
from gpudg.meshing.read.polygons import UNNAMED, Part, joined_parts
from gpudg.meshing.request import Axis

_AXES: dict[str, Axis] = {"X_UP": "x", "Y_UP": "y", "Z_UP": "z"}
_UNREAD = {"ph": "polygons with holes", "instance_controller": "a skeleton", "skew": "a skew", "brep": "exact solids"}


def read(data: bytes, path: Path) -> Drawing:
    collada = import_extra("collada", "formats", "reading DAE")
    # What it does not support of cameras, lights and textures does not matter. The rest is looked for here.
    document = collada.Collada(io.BytesIO(data), ignore=[collada.common.DaeUnsupportedError])
    for element in document.xmlnode.iter():
        if (tag := str(element.tag).rpartition("}")[2]) in _UNREAD:
            raise InputError(f"has {_UNREAD[tag]}, which gpudg does not read. Export it as plain triangles.")
    if lost := [
        each.get("id")
        for each in document.xmlnode.iter(document.tag("geometry"))
        if each.get("id") not in document.geometries
    ]:
        raise InputError(
            f"its geometry {lost[0]!r} is of a kind that gpudg does not read. Export it as plain triangles."
        )

    scene = document.scene or document.scenes[0]
    parts = [
        _part(primitive, geometry.original.name or geometry.original.id)
        for geometry in scene.objects("geometry")
        for primitive in geometry.primitives()
        if not isinstance(primitive, collada.lineset.BoundLineSet) and len(primitive)
    ]
    asset = document.assetInfo
    conventions = Conventions(scale=float(asset.unitmeter or 1), up=_AXES[asset.upaxis.strip()], are_binding=True)
    return Drawing(polygons=joined_parts(parts), conventions=conventions)


def _part(primitive: Any, geometry_name: str | None) -> Part:
    material = primitive.material
    label = (material and (material.name or material.id)) or geometry_name or UNNAMED
    faces = primitive.vertex_index
    if faces.ndim == 1:
        faces = np.split(faces, primitive.polyindex[1:, 0])
    return Part(points=primitive.vertex, faces=faces, labels=[label] * len(faces))
