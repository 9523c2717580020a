"""All that is asked of Netgen. child.py runs this file, with in.npz and out.npz in the working directory."""

import itertools
import os
import sys
from typing import Any

if __name__ == "__main__":
    sys.path[:] = os.environ["GPUDG_PATH"].split(os.pathsep)

import numpy as np

Array = np.ndarray[Any, Any]
_BOX_FACE = "<box>"
# How fast sizes may change. Delaunay's method leaves cells far too large if that is steep.
_GRADING, _GRADING_OF_A_FRONT = 0.3, 0.8


def fill(points: Array, triangles: Array, is_thin: Array, size: Array) -> dict[str, Array]:
    """Tets behind the triangles, and on both sides of the thin ones. The given points come first."""
    from netgen import meshing

    mesh = meshing.Mesh(dim=3)
    mesh.AddPoints(np.ascontiguousarray(points))
    for thin in np.unique(is_thin).tolist():
        face = mesh.Add(meshing.FaceDescriptor(surfnr=1 + thin, domin=1, domout=int(thin), bc=1 + thin))
        mesh.AddElements(dim=2, index=face, data=np.ascontiguousarray(triangles[is_thin == thin], np.int32), base=0)
    mesh.GenerateVolumeMesh(meshing.MeshingParameters(maxh=float(size), grading=_GRADING, optsteps3d=3))
    if not mesh.ne:
        sys.exit("it made no cells")
    # What Netgen gives are views, which die with the mesh.
    return {"points": np.array(mesh.Coordinates()), "tets": mesh.Elements3D().NumPy()["nodes"][:, :4] - 1}


def _fluid_of(path: Array, inside: Array, around: Array) -> tuple[Any, int]:
    """The fluid's shape, or else what is wrong; and how many faces are in no solid. Lengths are in millimetres."""
    from netgen import occ

    whole = occ.OCCGeometry(str(path)).shape
    solids = list(whole.solids)
    if not solids:
        return "has no solid. Export the fluid as a solid, or the surfaces as OBJ or STL.", 0
    loose = len(whole.faces) - len(occ.Compound(solids).faces)

    def holds(solid: Any) -> bool:
        return len((occ.Vertex(occ.Pnt(*inside)) * solid).vertices) > 0

    if not around and (not len(inside) or any(map(holds, solids))):
        return occ.Glue(solids) if len(solids) > 1 else solids[0], loose
    ends = [np.array([each.x, each.y, each.z]) for each in occ.Compound(solids).bounding_box]
    margin = float(around) or (ends[1] - ends[0]).max()
    spaces = occ.Box(tuple(ends[0] - margin), tuple(ends[1] + margin))
    spaces.faces.name = _BOX_FACE
    for solid in solids:
        spaces = spaces - solid
    for space in spaces.solids:
        is_outer = any(face.name == _BOX_FACE for face in space.faces)
        if is_outer == bool(around) and (is_outer or holds(space)):
            space.name = ""
            return space, loose
    return "has no solid or closed space at the point inside. Move the point, check `scale`, or use `around`.", loose


def _surface_of(mesh: Any) -> dict[str, Array]:
    triangles = mesh.Elements2D().NumPy()
    return {
        "points": np.array(mesh.Coordinates()),
        "triangles": triangles["nodes"][:, :3] - 1,
        "faces": np.array([each.surfnr - 1 for each in mesh.FaceDescriptors()])[triangles["index"] - 1],
    }


def describe_step(path: Array, inside: Array, around: Array) -> dict[str, Array]:
    """The fluid's exact measures, and a coarse mesh of its faces."""
    from netgen import meshing, occ

    shape, loose = _fluid_of(path, inside, around)
    if isinstance(shape, str):
        return {"fault": np.array(shape)}
    geometry = occ.OCCGeometry(shape)
    coarse = geometry.GenerateMesh(meshing.meshsize.very_coarse, perfstepsend=meshing.MeshingStep.MESHSURFACE)
    return _surface_of(coarse) | {
        "volumes": np.array([abs(solid.mass) for solid in geometry.solids]),
        "solid_names": np.array([solid.name or "" for solid in geometry.solids]),
        "face_areas": np.array([abs(face.mass) for face in geometry.faces]),
        "face_names": np.array([face.name or "" for face in geometry.faces]),
        "loose_faces": np.array(loose),
    }


def mesh_step(
    path: Array,
    inside: Array,
    around: Array,
    sizes: Array,
    roundness: Array,
    by_front: Array,
    nodes: Array,
    order: Array,
) -> dict[str, Array]:
    """Curved tets. `nodes` are places in the reference tet, and `roundness` is the cells for a radius of curvature.

    Delaunay's method puts too few points in narrow, round parts. An advancing front is slower, and does not.
    """
    from netgen import meshing, occ

    shape, _ = _fluid_of(path, inside, around)
    for solid, size in zip(occ.OCCGeometry(shape).solids, sizes.tolist()):
        solid.maxh = size
    geometry = occ.OCCGeometry(shape)
    mesh = geometry.GenerateMesh(
        maxh=sizes.max(),
        grading=_GRADING_OF_A_FRONT if by_front else _GRADING,
        curvaturesafety=float(roundness),
        segmentsperedge=0.5,
        delaunay=not by_front,
    )
    if not mesh.ne:
        sys.exit("it made no cells")
    mesh.OptimizeVolumeMesh(meshing.MeshingParameters(optimize3d="mcmsm", optsteps3d=2))
    _split_flaps(mesh)
    mesh.Curve(int(order))
    tets, positions = mesh.Elements3D().NumPy(), np.zeros((mesh.ne, len(nodes), 3))
    # Netgen's reference tet has its first three corners on the axes, and its last at the origin.
    mesh.CalcElementMapping(np.column_stack([1 - nodes.sum(axis=1), nodes[:, :2]]), positions)
    return _surface_of(mesh) | {"tets": tets["nodes"][:, :4] - 1, "solids": tets["index"] - 1, "nodes": positions}


def _split_flaps(mesh: Any) -> None:
    """A tet with two faces on one smooth surface goes flat when it is curved. So its inner edge is split."""
    from netgen import meshing

    points, tets = list(np.array(mesh.Coordinates())), (mesh.Elements3D().NumPy()["nodes"][:, :4] - 1).tolist()
    solids, old_count = mesh.Elements3D().NumPy()["index"].tolist(), mesh.ne
    at_point: dict[int, set[int]] = {}
    for number, tet in enumerate(tets):
        for point in tet:
            at_point.setdefault(point, set()).add(number)
    for a, b in _flap_edges(np.array(points), np.array(tets), _surface_of(mesh)["triangles"]):
        ring, added = sorted(at_point[a] & at_point[b]), len(points)
        points.append(
            _best_split(np.array([[points[point] for point in tets[each]] for each in ring]), points[a], points[b])
        )
        mesh.Add(meshing.MeshPoint(meshing.Pnt(*points[added])))
        for each in ring:
            tets.append([added if point == a else point for point in tets[each]])
            solids.append(solids[each])
            tets[each][tets[each].index(b)] = added
            at_point[b].remove(each)
            for number in (each, len(tets) - 1):
                for point in tets[number]:
                    at_point.setdefault(point, set()).add(number)
    mesh.Elements3D().NumPy()["nodes"][:, :4] = np.array(tets[:old_count]) + 1
    for tet, solid in zip(tets[old_count:], solids[old_count:]):
        mesh.Add(meshing.Element3D(solid, [meshing.PointId(point + 1) for point in tet]))
    mesh.UpdateTopology()


def _flap_edges(points: Array, tets: Array, triangles: Array) -> list[tuple[int, int]]:
    faces = set(map(frozenset, triangles.tolist()))
    edges = {face - {point} for face in faces for point in face}
    found = set()
    for tet in tets[np.isin(tets, triangles).all(axis=1)].tolist():
        for a, b in itertools.combinations([point for point in tet if frozenset(tet) - {point} in faces], 2):
            start, end = (points[point] for point in tet if point not in (a, b))
            first, second = (np.cross(end - start, points[point] - start) for point in (a, b))
            is_smooth = first @ second < -0.5 * np.linalg.norm(first) * np.linalg.norm(second)
            if is_smooth and frozenset((a, b)) not in edges:
                found.add((min(a, b), max(a, b)))
    return sorted(found)


def _best_split(ring: Array, a: Array, b: Array) -> Array:
    """Between the edge's middle and that of the (n, 4, 3) tets around it, where the smallest new tet is largest."""
    places = (a + b) / 2 + np.linspace(0, 1.5, 16)[:, None] * (ring.mean(axis=(0, 1)) - (a + b) / 2)
    halves = [np.where((ring == end).all(axis=2, keepdims=True), places[:, None, None], ring) for end in (a, b)]
    signs = np.sign(np.linalg.det(ring[:, 1:] - ring[:, :1]))
    least = np.min([(signs * np.linalg.det(half[:, :, 1:] - half[:, :, :1])).min(axis=1) for half in halves], axis=0)
    return places[least.argmax()]


if __name__ == "__main__":
    with np.load("in.npz") as given:
        task: Any = {each.__name__: each for each in (fill, describe_step, mesh_step)}[sys.argv[1]]
        np.savez("out.npz", **task(**given))
