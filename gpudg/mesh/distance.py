"""How far a point is from some of a mesh's faces."""

import numpy as np

from gpudg.mesh.mesh import Mesh
from gpudg.support.arrays import Array

_HALVES: Array = np.array([[0, 1, 2], [1, 2, 3]])  # of a face's four nodes


def distance_to_faces(mesh: Mesh, faces: Array, point: Array) -> float:
    """Each face counts as the flat triangles between its corners."""
    corners = (mesh.points[mesh.face_nodes(faces)] - point)[:, _HALVES].reshape(-1, 3, 3)
    edges = np.roll(corners, -1, axis=1) - corners
    along = -(corners * edges).sum(axis=2) / np.maximum((edges**2).sum(axis=2), 1e-300)
    to_edges = np.linalg.norm(corners + np.clip(along, 0, 1)[..., None] * edges, axis=2)

    normals = np.cross(edges[:, 0], edges[:, 1])
    is_over = ((np.cross(corners, edges) * normals[:, None]).sum(axis=2) > 0).all(axis=1)
    heights = np.abs((corners[is_over, 0] * normals[is_over]).sum(axis=1)) / np.linalg.norm(normals[is_over], axis=1)
    return float(min(to_edges.min(initial=np.inf), heights.min(initial=np.inf)))
