"""NGSolve's fastest explicit DG wave operator that we know of. It runs in a process of its own.

On tets: geometry-free operators, a Piola-mapped velocity, the central flux and leapfrog, one pass a
step. Those operators take no other shape, so the hybrid cube uses the general matrix-free form.
"""

import json
import sys
import time
from typing import Any

import numpy as np

from gpudg.bernstein.shapes import reference
from gpudg.mesh.assemble import assemble
from gpudg.mesh.faces import OUTER
from scripts.bench.machine import best_seconds
from tests.common.cubes import cube

# Netgen lists a cell as the mirror image of Gmsh's order.
_NETGEN_ORDER = ([0, 2, 1, 3], [0, 3, 2, 1, 4, 7, 6, 5], [0, 2, 1, 3, 5, 4], [0, 3, 2, 1, 4])


def _mesh(shape: str, cells: int) -> Any:
    import netgen.meshing
    import ngsolve

    ours = assemble(cube(shape, cells))
    theirs = netgen.meshing.Mesh(dim=3)
    theirs.AddPoints(ours.points)
    theirs.Add(netgen.meshing.FaceDescriptor(surfnr=1, domin=1, bc=1))
    for kind, order in enumerate(_NETGEN_ORDER):
        columns = [reference(kind).corner_vertices.index(vertex) for vertex in order]
        for nodes in (ours.corners[ours.shapes == kind][:, columns] + 1).tolist():
            theirs.Add(netgen.meshing.Element3D(1, nodes))
    for nodes in (ours.face_nodes(np.flatnonzero(ours.neighbours == OUTER))[:, [0, 1, 3, 2]] + 1).tolist():
        theirs.Add(netgen.meshing.Element2D(1, list(dict.fromkeys(nodes))))
    return ngsolve.Mesh(theirs)


def _tet_operators(ng: Any, mesh: Any, order: int) -> tuple[Any, Any, Any, Any]:
    """The two fields, and the maps from each to the other's rate."""
    scalars = ng.L2(mesh, order=order, all_dofs_together=True)
    vectors = ng.VectorL2(mesh, order=order, piola=True)
    facets = ng.FacetFESpace(mesh, order=order)
    p = scalars.TrialFunction()
    test = vectors.TestFunction()
    flow = test * ng.specialcf.normal(3)
    around = ng.dx(element_boundary=True)
    inside = ng.BilinearForm(trialspace=scalars, testspace=vectors, geom_free=True)
    inside += ng.grad(p) * test * ng.dx - p * flow * around
    between = ng.BilinearForm(trialspace=facets, testspace=vectors, geom_free=True)
    between += facets.TrialFunction() * flow * around
    gradient = inside.Assemble().mat + between.Assemble().mat @ scalars.TraceOperator(facets, average=True)
    rates = vectors.Mass(1).Inverse() @ gradient, scalars.Mass(1).Inverse() @ gradient.T
    return ng.GridFunction(scalars), ng.GridFunction(vectors), *rates


def pass_rate(ng: Any, shape: str, cells: int, order: int) -> float:
    mesh = _mesh(shape, cells)
    if shape == "tet":
        p, u, slope, spread = _tet_operators(ng, mesh, order)
        p.vec.SetRandom()
        image = p.vec.CreateVector()

        def one_pass() -> None:
            u.vec.data = slope * p.vec
            image.data = spread * u.vec

        return (len(p.vec) + len(u.vec)) / best_seconds(one_pass, 8)
    parts = ng.L2(mesh, order=order, all_dofs_together=True), ng.VectorL2(mesh, order=order)
    space = parts[0] * parts[1]
    normal = ng.specialcf.normal(3)
    (p, u), (q, v) = space.TnT()
    form = ng.BilinearForm(space, nonassemble=True)
    form += (ng.grad(p) * v - u * ng.grad(q)).Compile() * ng.dx
    flux = (q - q.Other()) * ((u + u.Other()) * normal) - (p - p.Other()) * ((v + v.Other()) * normal)
    form += (flux / 2).Compile() * ng.dx(skeleton=True)
    first, second = (
        space.embeddings[n] @ part.Mass(1).Inverse() @ space.restrictions[n] for n, part in enumerate(parts)
    )
    state = form.mat.CreateColVector()
    image = form.mat.CreateColVector()
    state.SetRandom()
    return space.ndof / best_seconds(lambda: setattr(image, "data", (first + second) @ form.mat * state), 3)


def standing_wave(ng: Any, cells: int, order: int, share: float) -> tuple[float, float]:
    """Stepping seconds and the error, at a share of the largest stable step."""
    mesh = _mesh("tet", cells)
    p, u, slope, spread = _tet_operators(ng, mesh, order)
    p.vec.SetRandom()
    for _ in range(40):
        p.vec.data = (1 / p.vec.Norm()) * p.vec
        u.vec.data = slope * p.vec
        p.vec.data = spread * u.vec
    steps = int(np.ceil(2 * np.sqrt(p.vec.Norm()) / (1.8 * share)))
    step = 2 / steps
    k = 4 * np.pi
    mode = ng.cos(k * ng.x) * ng.cos(k * ng.y) * ng.cos(k * ng.z)
    p.Set(mode, bonus_intorder=4)
    u.vec.data = -step / 2 * slope * p.vec
    started = time.perf_counter()
    for _ in range(steps):
        p.vec.data += step * spread * u.vec
        u.vec.data -= step * slope * p.vec
    seconds = time.perf_counter() - started
    return seconds, float(
        np.sqrt(ng.Integrate((p - mode * np.cos(2 * np.sqrt(3) * k)) ** 2, mesh, order=2 * order + 4))
    )


if __name__ == "__main__":
    import ngsolve

    threads, task, *arguments = json.loads(sys.argv[1])
    ngsolve.SetNumThreads(threads)
    ngsolve.SetHeapSize(10**8)
    with ngsolve.TaskManager():
        print(json.dumps((pass_rate if task == "pass_rate" else standing_wave)(ngsolve, *arguments)))
