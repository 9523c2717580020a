"""3MF, through lib3mf. A face's group is its material or colour, or else its object."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gpudg.errors import InputError, import_extra
from gpudg.meshing.read.drawing import METRES_IN, Conventions, Drawing
from gpudg.meshing.read.polygons import UNNAMED, Part, colour_names, joined_parts
from gpudg.support.arrays import Array

_UNITS = ("micron", "millimetre", "centimetre", "inch", "foot", "metre")  # as the library numbers them
_BASE_MATERIAL, _COLOURS = 1, 3  # types of property
_SUPPORT = 2  # and above: types of object that only hold a print up


def read(data: bytes, path: Path) -> Drawing:
    model = import_extra("lib3mf", "formats", "reading 3MF").get_wrapper().CreateModel()
    model.QueryReader("3mf").ReadFromFile(str(path))
    parts: list[Part] = []
    items = model.GetBuildItems()
    while items.MoveNext():
        item = items.GetCurrent()
        parts += (_moved(part, item.GetObjectTransform()) for part in _parts(model, item.GetObjectResource()))
    conventions = Conventions(scale=METRES_IN[_UNITS[model.GetUnit()]], up="z", are_binding=True)
    return Drawing(polygons=joined_parts(parts), conventions=conventions)


def _parts(model: Any, thing: Any) -> Iterator[Part]:
    if thing.IsComponentsObject():
        assembly = model.GetComponentsObjectByID(thing.GetUniqueResourceID())
        for component in map(assembly.GetComponent, range(assembly.GetComponentCount())):
            yield from (_moved(part, component.GetTransform()) for part in _parts(model, component.GetObjectResource()))
        return
    mesh = model.GetMeshObjectByID(thing.GetUniqueResourceID()) if thing.IsMeshObject() else None
    if mesh is None or mesh.BeamLattice().GetBeamCount():
        raise InputError(f"its object {thing.GetName()!r} is not made of triangles. Export it as a plain mesh.")
    if mesh.GetType() >= _SUPPORT:
        return

    @cache
    def label(resource: int, number: int) -> str:
        kind = model.GetPropertyTypeByID(resource) if resource else None
        if kind == _BASE_MATERIAL and (name := model.GetBaseMaterialGroupByID(resource).GetName(number)):
            return str(name)
        if kind == _COLOURS:
            colour = model.GetColorGroupByID(resource).GetColor(number)
            return colour_names(np.array([[colour.Red, colour.Green, colour.Blue]]))[0]
        return mesh.GetName() or UNNAMED

    whole = mesh.GetObjectLevelProperty()[:2]
    chosen = [(each.ResourceID, each.PropertyIDs[0]) for each in mesh.GetAllTriangleProperties()]
    yield Part(
        points=np.array([vertex.Coordinates[:] for vertex in mesh.GetVertices()]).reshape(-1, 3),
        faces=np.array([triangle.Indices[:] for triangle in mesh.GetTriangleIndices()], int).reshape(-1, 3),
        labels=[label(*(each if each[0] else whole)) for each in chosen],
    )


def _moved(part: Part, transform: Any) -> Part:
    rows: Array = np.array([row[:] for row in transform.Fields])
    return replace(part, points=part.points @ rows[:3] + rows[3])
