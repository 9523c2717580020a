"""The mesh, cut open, with the sources and receivers marked."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gpudg.bernstein.shapes import HEX, SHAPE_NAMES, TET, reference
from gpudg.errors import InputError
from gpudg.mesh.assemble import assemble
from gpudg.mesh.box import box_elements
from gpudg.mesh.formats import read_mesh
from gpudg.meshing.store import MESH
from gpudg.results.lagrange import lagrange_nodes
from gpudg.results.reader import StoredResults, cells_by_order
from gpudg.support.arrays import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_COLOURS = {"tet": "#8fb8de", "hex": "#f2d49b", "prism": "#9fd3a5", "pyramid": "#e5736a"}
# The corners round each side of a cube. Every cell is a cube with some corners merged.
_SIDES: Array = np.array([[0, 2, 6, 4], [1, 3, 7, 5], [0, 1, 5, 4], [2, 3, 7, 6], [0, 1, 3, 2], [4, 5, 7, 6]])
_TO_THE_EYE = np.array([0.45, -0.7, 0.56]) / np.linalg.norm([0.45, -0.7, 0.56])
_TO_THE_LIGHT = np.array([0.2, -0.5, 0.84])
_BACK_SHARE = 0.3  # of the depth, which is left at its full height
_MOST_NAMES = 12


@dataclass(frozen=True, eq=False)
class Cells:
    corners: Array  # (cells, 8, 3)
    shapes: Array


def cells_of(results: StoredResults) -> Cells | None:
    """From a snapshot, or else from the mesh if it is still to be found."""
    counts = [results.summary["cells"].get(name, 0) for name in SHAPE_NAMES]
    case = results.summary["case"]
    if len(results.snapshot_times):
        points = results.snapshot(0).points
        corners = []
        first = 0
        for shape, count in enumerate(counts):
            size = len(lagrange_nodes(shape, max(cells_by_order(results))))
            nodes = points[first : first + count * size].reshape(count, size, 3)
            corners.append(nodes[:, reference(TET if shape == TET else HEX).corner_vertices])
            first += count * size
        return Cells(np.concatenate(corners), np.repeat(np.arange(len(counts)), counts))
    source = case["mesh"]
    try:
        if box := source.get("box"):
            if box["cells"] == "auto":
                return None
            mesh = assemble(box_elements(box["size"], box["cells"], box["shape"]), source["scale"])
        elif "geometry" in source:
            mesh = read_mesh(results.directory / MESH, curved=False)
        else:
            mesh = read_mesh(Path(source["file"]), source["scale"], curved=False)
    except InputError:
        return None
    return Cells(mesh.points[mesh.corners], mesh.shapes) if list(mesh.counts().values()) == counts else None


def draw_mesh(axes: "Axes", results: StoredResults | None, cells: Cells) -> None:
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import to_rgb

    named = results.receivers if results else {}
    given = results.summary["case"].get("sources", []) if results else []
    sources = np.array([source["position"] for source in given]).reshape(-1, 3)
    receivers = np.array([receiver.position for receiver in named.values()]).reshape(-1, 3)
    faces, normals, shapes = _visible_faces(_cut_open(cells, np.concatenate([sources, receivers])))
    lighting = 0.62 + 0.38 * np.clip(normals @ _TO_THE_LIGHT, 0, 1)
    colours = np.array([to_rgb(_COLOURS[name]) for name in SHAPE_NAMES])[shapes] * lighting[:, None]
    width = float(np.clip(12 / np.sqrt(len(faces) + 1), 0.02, 0.5))
    axes.add_collection(PolyCollection(list(on_paper(faces)), facecolors=colours, edgecolors="0.2", linewidths=width))

    for name, count in zip(SHAPE_NAMES, np.bincount(cells.shapes)):
        if count:
            axes.scatter([], [], marker="s", color=_COLOURS[name], label=f"{count:,} {name}")
    for label, points, marker, size in (("source", sources, "*", 170), ("receiver", receivers, "o", 45)):
        if len(points):
            x, y = on_paper(points).T
            axes.scatter(x, y, s=size, marker=marker, color="gold", edgecolors="black", label=label)
    if len(receivers) <= _MOST_NAMES:
        backing = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        for name, (x, y) in zip(named, on_paper(receivers)):
            axes.annotate(name, (x, y), xytext=(6, 6), textcoords="offset points", fontsize="small", bbox=backing)
    axes.set(aspect="equal", title="The mesh, cut open")
    axes.autoscale_view()
    axes.axis("off")
    axes.figure.legend(loc="outside lower center", ncols=6, fontsize="small", frameon=False)


def _cut_open(cells: Cells, marks: Array) -> Cells:
    """Without the front of what lies above the lowest mark."""
    centres = cells.corners.mean(axis=1)
    low = centres.min(axis=0)
    high = centres.max(axis=0)
    lowest, middle = low[2] + np.array([0.25, 0.5]) * (high[2] - low[2])
    height = np.clip(marks[:, 2].min(initial=middle), lowest, middle) + 1e-6 * (high - low).max()
    is_kept = (centres[:, 2] <= height) | (centres[:, 1] > high[1] - _BACK_SHARE * (high[1] - low[1]))
    return Cells(cells.corners[is_kept], cells.shapes[is_kept])


def _visible_faces(cells: Cells) -> tuple[Array, Array, Array]:
    """Those on the outside that face the eye, from back to front: (faces, 4, 3), their normals, their cells' shapes."""
    corners = cells.corners - cells.corners.min(axis=(0, 1))
    on_a_grid = np.floor(corners / corners.max() * 2**18 + 1 / np.pi).astype(np.int64)
    nodes = np.sort((on_a_grid @ np.array([1, 1 << 21, 1 << 42]))[:, _SIDES], axis=2).reshape(-1, 4)
    # Both sides of a triangle must agree on its key, whichever corner each has doubled.
    is_new = np.diff(nodes, prepend=-1) > 0
    _, inverse, counts = np.unique(np.where(is_new, nodes, 0).sum(axis=1), return_inverse=True, return_counts=True)
    owners, sides = np.divmod(np.flatnonzero((counts[inverse] == 1) & (is_new.sum(axis=1) > 2)), len(_SIDES))

    faces = cells.corners[owners[:, None], _SIDES[sides]]
    normals = np.cross(faces[:, 2] - faces[:, 0], faces[:, 3] - faces[:, 1])
    outwards = faces.mean(axis=1) - cells.corners[owners].mean(axis=1)
    normals *= (np.sign((normals * outwards).sum(axis=1)) / np.linalg.norm(normals, axis=1))[:, None]
    seen = np.flatnonzero(normals @ _TO_THE_EYE > 0)
    seen = seen[np.argsort(faces[seen].mean(axis=1) @ _TO_THE_EYE)]
    return faces[seen], normals[seen], cells.shapes[owners[seen]]


def on_paper(points: Array) -> Array:
    right = np.cross([0, 0, 1], _TO_THE_EYE) / np.linalg.norm(_TO_THE_EYE[:2])
    return points @ np.column_stack([right, np.cross(_TO_THE_EYE, right)])
