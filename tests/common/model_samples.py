"""Small models, and the steps that the tests of meshing share."""

from pathlib import Path

from gpudg.meshing.model import read_model
from gpudg.meshing.request import Request
from tests.common.random_rooms import obj_text, prism_faces, rectangle

BOX = prism_faces("walls", rectangle([1, 0.75], [2, 1.5]), 0, 1)


def written(content, name="model.obj"):
    Path(name).write_bytes(
        content if isinstance(content, bytes) else (content if isinstance(content, str) else obj_text(content)).encode()
    )
    return Path(name)


def request(path, size=0.3, **more):
    return Request(path=Path(path), sizes={"default": size}, order=3, **more)


def measures(content, name="model.obj", **more):
    return read_model(request(written(content, name), **more)).measures


def areas(mesh):
    return {group.name: mesh.area(group.members) for group in mesh.groups if group.dim == 2}
