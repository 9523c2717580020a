"""glTF and GLB, through trimesh. A face's group is its material, or else its mesh. Lengths are metres, and y is up."""

import io
import json
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from gpudg.errors import InputError, import_extra
from gpudg.meshing.read.drawing import Conventions, Drawing
from gpudg.meshing.read.polygons import Part, joined_parts
from gpudg.support.text import as_utf8, read_bytes

# The others that a file may require are of its look alone.
_OF_GEOMETRY = (
    "KHR_draco_mesh_compression",
    "EXT_meshopt_compression",
    "KHR_mesh_quantization",
    "EXT_mesh_gpu_instancing",
)
_TRIANGLES, _FAN = 4, 6  # modes of a primitive; those below are points and lines


def read(data: bytes, path: Path) -> Drawing:
    is_binary = data.startswith(b"glTF")
    data = data if is_binary else as_utf8(data)
    document = _document(data)
    _refuse_what_would_be_misread(document)
    trimesh = import_extra("trimesh", "formats", "reading glTF")
    buffers = {uri: read_bytes(path.parent / unquote(uri)) for uri in _outside_buffers(document)}
    scene = trimesh.load_scene(
        io.BytesIO(data), file_type="glb" if is_binary else "gltf", resolver=_Buffers(buffers), process=False
    )
    parts = []
    for node in scene.graph.nodes_geometry:
        transform, name = scene.graph[node]
        mesh = scene.geometry[name]
        if isinstance(mesh, trimesh.Trimesh):
            material = getattr(getattr(mesh.visual, "material", None), "name", None)
            points = trimesh.transform_points(mesh.vertices, transform)
            parts.append(Part(points=points, faces=mesh.faces, labels=[material or name] * len(mesh.faces)))
    return Drawing(polygons=joined_parts(parts), conventions=Conventions(scale=1.0, up="y", are_binding=True))


def buffer_files(path: Path) -> list[Path]:
    try:
        return [path.parent / unquote(uri) for uri in _outside_buffers(_document(as_utf8(read_bytes(path))))]
    except (ValueError, AttributeError, TypeError):  # the reader says what is wrong
        return []


class _Buffers(dict[str, bytes]):
    """All that trimesh may read beside the file. Pictures are of no use."""

    def __missing__(self, name: str) -> bytes:
        return b""


def _document(data: bytes) -> dict[str, Any]:
    return json.loads(data[20 : 20 + int.from_bytes(data[12:16], "little")] if data.startswith(b"glTF") else data)


def _outside_buffers(document: dict[str, Any]) -> list[str]:
    return [each["uri"] for each in document.get("buffers", ()) if not each.get("uri", "data:").startswith("data:")]


def _refuse_what_would_be_misread(document: dict[str, Any]) -> None:
    if used := [name for name in _OF_GEOMETRY if name in document.get("extensionsUsed", ())]:
        raise InputError(f"uses {used[0]}, which gpudg does not read. Export it without compression or instancing.")
    if any("sparse" in accessor for accessor in document.get("accessors", ())):
        raise InputError("has sparse accessors, which gpudg does not read. Export it without shape keys.")
    meshes = document.get("meshes", ())
    if document.get("skins") or any(any(mesh.get("weights", ())) for mesh in meshes):
        raise InputError("is posed by a skeleton or by shape keys. Apply the pose, and export it again.")
    if any(each.get("mode", _TRIANGLES) == _FAN for mesh in meshes for each in mesh["primitives"]):
        raise InputError("has triangle fans, which gpudg does not read. Export it with plain triangles.")
