"""STEP solids. One with flat faces is meshed as any flat model is; others get curved tets, and hexes deep inside."""

import re

import numpy as np

from gpudg.bernstein.shapes import TET
from gpudg.errors import InputError
from gpudg.mesh.node_orders import gmsh_nodes
from gpudg.meshing.nearby import area_vectors, first_hit
from gpudg.meshing.read.child import MesherError, run_mesher
from gpudg.meshing.read.polygons import OUTSIDE, Polygons, polygons_of
from gpudg.meshing.request import Effort, Measures, Request
from gpudg.meshing.spaces import RAY
from gpudg.meshing.tets import TETS_IN_A_CUBE, fill_with_tets, tet_faces, tet_volumes
from gpudg.meshing.volume.cells import Cells
from gpudg.meshing.volume.core import build_core, no_walls, samples_of
from gpudg.meshing.volume.grid import even_grid
from gpudg.support.arrays import Array

_MILLIMETRE = 0.001  # the unit that the mesher reads every file into
_UNITS = {
    "MILLI": 1.0,
    "CENTI": 10.0,
    "DECI": 100.0,
    "MICRO": 0.001,
    "KILO": 1e6,
    "$": 1000.0,
    "INCH": 25.4,
    "FOOT": 304.8,
}
_BOX_FACE = "<box>"  # as in netgen_tasks.py
_MOST_TETS_BY_FRONT = 20_000
_FEWEST_HEXES = 50  # for a core to be worth making


class StepModel:
    def __init__(self, request: Request, data: bytes) -> None:
        """Raises InputError."""
        if not re.match(rb"(\xef\xbb\xbf)?\s*ISO-10303-21", data) or b"END-ISO-10303-21" not in data[-4096:]:
            raise InputError("is not a whole STEP file. Export it again.")
        self._request, self._path = request, str(request.path.absolute())
        self._factor = _MILLIMETRE if request.scale == 1 else request.scale / _unit_in_millimetres(data)
        inside = np.array(request.inside or ()) / self._factor
        try:
            facts = run_mesher(
                "describe_step", 0, path=self._path, inside=inside, around=(request.around or 0) / self._factor
            )
        except MesherError as error:
            raise InputError(f"cannot be read: the mesher {error}. Export it again, as solids.") from None
        if "fault" in facts:
            raise InputError(str(facts["fault"]))
        self._space, self._facts = {"inside": inside, "around": (request.around or 0) / self._factor}, facts
        self.volume_names = _distinct_names(facts["solid_names"].tolist())
        self._face_names = _face_names(facts)
        self.surface_names = list(dict.fromkeys(self._face_names))
        self._face_groups = np.array([self.surface_names.index(name) for name in self._face_names])
        areas = dict(
            zip(self.surface_names, (np.bincount(self._face_groups, facts["face_areas"]) * self._factor**2).tolist())
        )
        self.measures = Measures(
            volume=float(facts["volumes"].sum()) * self._factor**3, drawn_areas=areas, wet_areas=areas
        )
        self.extent = float(np.ptp(facts["points"], axis=0).max()) * self._factor
        self.warnings = []
        if loose := int(facts["loose_faces"]):
            self.warnings.append(
                f"{loose} face(s) belong to no solid, and are left out. Thicken them, or export it as OBJ."
            )

    def flat_polygons(self) -> Polygons | None:
        """If it is one solid with no curved face or edge."""
        facts = self._facts
        flat_areas = np.bincount(
            facts["faces"], np.linalg.norm(area_vectors(facts["points"][facts["triangles"]]), axis=1)
        )
        if (
            len(self.volume_names) > 1
            or len(flat_areas) != len(facts["face_areas"])
            or not np.allclose(flat_areas, facts["face_areas"], 1e-8, 0)
        ):
            return None
        labels = np.array(self._face_names, object)[facts["faces"]]
        return polygons_of(facts["points"], facts["triangles"].ravel(), np.full(len(labels), 3), labels, self._factor)

    def cells(self, sizes: Array, effort: Effort) -> Cells:
        """`sizes` has one entry a solid. Raises MesherError."""
        order = int(np.clip(self._request.order, 4, 5))
        in_the_bulk = TETS_IN_A_CUBE * (self._facts["volumes"] * (self._factor / sizes) ** 3).sum()
        found = run_mesher(
            "mesh_step",
            in_the_bulk + 10 * len(self._facts["triangles"]),
            by_front=in_the_bulk < _MOST_TETS_BY_FRONT or effort.stretch < Effort().stretch,
            path=self._path,
            sizes=effort.tet_share * sizes / self._factor,
            roundness=2.5 / np.cbrt(effort.stretch),
            nodes=gmsh_nodes(TET, order) / order,
            order=order,
            **self._space,
        )
        points, tets, cells = found["points"] * self._factor, found["tets"], Cells()
        cells.add("triangle", points[found["triangles"]], self._face_groups[found["faces"]])
        nodes = np.concatenate([points[tets], found["nodes"][:, 4:] * self._factor], axis=1)
        weights = np.column_stack([order - gmsh_nodes(TET, order).sum(axis=1), gmsh_nodes(TET, order)]) / order
        is_curved = np.abs(nodes - weights @ points[tets]).max(axis=(1, 2)) > 1e-9 * self.extent
        cells.add("tet", nodes[is_curved], found["solids"][is_curved])

        is_kept = np.isin(tets, found["triangles"]).any(axis=1) | is_curved
        for solid, size in enumerate(sizes.tolist()):
            deep = ~is_kept & (found["solids"] == solid)
            if not (effort.hex_share and _add_with_core(cells, points, tets[deep], solid, size, effort)):
                is_kept |= deep
        cells.add("tet", points[tets[is_kept & ~is_curved]], found["solids"][is_kept & ~is_curved])
        return cells


def _add_with_core(cells: Cells, points: Array, tets: Array, group: int, size: float, effort: Effort) -> bool:
    """Fills the space of these tets anew, unless too few hexes fit in it."""
    if np.abs(tet_volumes(points[tets])).sum() < _FEWEST_HEXES * size**3:
        return False
    assert effort.hex_share
    faces = tet_faces(np.where(tet_volumes(points[tets])[:, None] < 0, tets[:, [0, 2, 1, 3]], tets)).reshape(-1, 3)
    _, firsts, counts = np.unique(np.sort(faces), axis=0, return_index=True, return_counts=True)
    walls, hex_size = points[faces[firsts[counts == 1]]], effort.hex_share * size

    def is_inside(point: Array) -> bool:
        hit = first_hit(point, RAY, walls)
        return hit is not None and bool(area_vectors(walls[[hit]])[0] @ RAY > 0)

    grid = even_grid(walls.min(axis=(0, 1)), walls.max(axis=(0, 1)), hex_size)
    core = build_core(grid, no_walls(grid), samples_of(walls, hex_size), hex_size, is_inside)
    if len(core.cubes) < _FEWEST_HEXES:
        return False
    cells.add_core(grid, core, group)
    around = np.concatenate([walls, core.skin])
    cells.add(
        "tet", fill_with_tets(around, np.zeros(len(around), bool), effort.tet_share * size, np.sqrt(3) * size), group
    )
    return True


def _unit_in_millimetres(data: bytes) -> float:
    lengths = [entity for entity in data.upper().decode("latin-1").split(";") if "LENGTH_UNIT" in entity]
    for pattern in (r"CONVERSION_BASED_UNIT\s*\(\s*'(\w+)", r"SI_UNIT\s*\(\s*\.?(\w+|\$)"):
        if names := [name for entity in lengths for name in re.findall(pattern, entity)]:
            name = {"MILLIMETRE": "MILLI", "MILLIMETER": "MILLI", "METRE": "$", "METER": "$"}.get(names[0], names[0])
            if name not in _UNITS:
                raise InputError(f"has the unit {name!r}, which `scale` cannot be set against. Leave `scale` out.")
            return _UNITS[name]
    return 1.0


def _distinct_names(given: list[str]) -> list[str]:
    names = [
        name if name.upper() not in ("", "NONE", "SOLID") and "STEP translator" not in name else "" for name in given
    ]
    if len(names) == 1:
        return [names[0] or "fluid"]
    return [
        name if name and names.count(name) == 1 else f"{name or 'solid'}_{number}"
        for number, name in enumerate(names, 1)
    ]


def _face_names(facts: dict[str, Array]) -> list[str]:
    """The file's own; else xmin and so on, for the only face on a side of the bounding box; else by number."""
    names = [
        OUTSIDE if name == _BOX_FACE else "" if name.upper() == "NONE" else name
        for name in facts["face_names"].tolist()
    ]
    corners = facts["points"][facts["triangles"]]
    for axis, letter in enumerate("xyz"):
        for end, level in (("min", corners[..., axis].min()), ("max", corners[..., axis].max())):
            is_off = np.abs(corners[..., axis] - level).max(axis=1) > 1e-7 * np.ptp(corners)
            on_it = np.flatnonzero(np.bincount(facts["faces"], is_off) == 0)
            if len(on_it) == 1 and not names[on_it[0]] and letter + end not in names:
                names[on_it[0]] = letter + end
    return [name or f"face_{number}" for number, name in enumerate(names, 1)]
