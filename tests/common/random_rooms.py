"""Random rooms with the faults that drawn models have, and their exact volumes.

python -m tests.common.random_rooms COUNT
"""

import logging
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection
from scipy.spatial.transform import Rotation

from gpudg.errors import InputError
from gpudg.mesh.locate import locate
from gpudg.meshing.generate import generate
from gpudg.meshing.request import DEFAULT, Request
from gpudg.support.arrays import Array

Face = tuple[str, Array]  # a material, and (corners, 3)
_WIDE_CRACK = 0.012


@dataclass(frozen=True, eq=False, kw_only=True)
class Room:
    text: str  # as an OBJ
    scale: float
    volume: float
    has_a_wide_crack: bool
    in_solids: Array  # (n, 3): a point deep in each thick body
    in_the_air: Array  # (4, 3): points that are clear of every body


def obj_text(faces: list[Face]) -> str:
    """Each face has vertices of its own."""
    lines = []
    for material, corners in faces:
        lines += [f"usemtl {material}", *("v {:.6f} {:.6f} {:.6f}".format(*corner) for corner in corners)]
        lines.append("f " + " ".join(str(back) for back in range(-len(corners), 0)))
    return "\n".join(lines) + "\n"


def prism_faces(material: str, footprint: Array, bottom: float, tops: Array | float) -> list[Face]:
    """The floor, the ceiling, and then the walls."""
    low, high = (np.column_stack([footprint, np.broadcast_to(z, len(footprint))]) for z in (bottom, tops))
    walls = np.stack([low, np.roll(low, -1, axis=0), np.roll(high, -1, axis=0), high], axis=1)
    return [(material, corners) for corners in (low, high, *walls)]


def rectangle(centre: Array | list[float], sides: Array | list[float], angle: float = 0) -> Array:
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return centre + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * sides / 2 @ turn


def ball_points(count: int) -> Array:
    """Spread evenly over the unit sphere."""
    heights = (2 * np.arange(count) + 1) / count - 1
    turns = np.arange(count) * np.pi * (3 - np.sqrt(5))
    radii = np.sqrt(1 - heights**2)
    return np.column_stack([radii * np.cos(turns), radii * np.sin(turns), heights])


def hull_faces(material: str, points: Array) -> list[Face]:
    return [(material, corners) for corners in points[ConvexHull(points).simplices]]


def random_room(seed: int) -> Room:
    generator = np.random.default_rng(seed)
    sides = generator.uniform(3, 7, 2)
    height = generator.uniform(2.4, 3.5)
    slope = generator.choice([0, 0.1]) * generator.normal(size=2).clip(-1, 1)
    footprint = hull = rectangle([0, 0], sides)
    solids = []
    if generator.random() < 0.4:  # an L
        inner = sides / 2 * generator.uniform(0.1, 0.6, 2)
        footprint = np.array([*hull[:2], [sides[0] / 2, inner[1]], inner, [inner[0], sides[1] / 2], hull[3]])
        solids.append(prism_faces("", rectangle(inner + 5, [10, 10]), -1, 9))
    elif generator.random() < 0.6:
        footprint = hull = hull + generator.uniform(-0.5, 0.5, (4, 2))
    shell = prism_faces("wall", footprint, 0, height + footprint @ slope)
    faces = [("floor", shell[0][1]), ("ceiling", shell[1][1])]
    for _, wall in shell[2:]:
        faces += _untidy_wall(wall, generator)
    tops = [corners[:, 2] - height - corners[:, :2] @ slope for name, corners in faces if name == "wall"]
    has_a_wide_crack = any(np.isclose(top.max(), -_WIDE_CRACK) for top in tops)

    for _ in range(generator.integers(4)):  # some float, and some sink into the floor, a wall or each other
        base = rectangle(
            sides * generator.uniform(-0.5, 0.5, 2),
            generator.uniform(0.4, 1.5, 2),
            generator.choice([0, 1]) * generator.random(),
        )
        bottom = generator.choice([0, -0.1, generator.uniform(0.3, 1)])
        solids.append(
            prism_faces(
                "furniture", base, bottom, max(bottom, 0) + generator.choice([0.05, generator.uniform(0.4, 1.2)])
            )
        )
        faces += solids[-1]
    if generator.random() < 0.6:
        faces.append(
            prism_faces(
                "carpet", rectangle(-sides / 6, [1.2, 0.9], generator.random()), generator.choice([0, 0.0005]), 1
            )[0]
        )
    if generator.random() < 0.6:
        faces.append(
            prism_faces(
                "screen", rectangle(-sides / 8, [1.4, 1], generator.choice([0, 3]) * generator.random()), 0, 1.7
            )[2]
        )

    for make in (_thin_plate, _rod, _faceted_ball, _sharp_wedge):
        if generator.random() < 0.5:
            solids.append(make(sides * generator.uniform(-0.4, 0.4, 2), generator))
            faces += solids[-1]

    whole = _planes(prism_faces("", hull, 0, height + hull @ slope))
    bodies = [_planes(solid) for solid in solids]
    deepest = np.reshape([_deepest(planes) for planes in bodies], (-1, 4))
    places = generator.uniform([*-sides / 3, 0.9], [*sides / 3, 1.8], (200, 3))
    clearances = np.min([np.full(len(places), np.inf), *(_heights(places, planes) for planes in bodies)], axis=0)
    turn = Rotation.from_rotvec(generator.normal(size=3) * [[0, 0, 0], [0, 0, 1], [1, 1, 1]][seed % 3])
    scale = float(generator.choice([1, 0.001]))
    shift = generator.uniform(-20, 20, 3)
    faces = [
        (name, (turn.apply(corners[:: generator.choice([1, -1])].copy()) + shift) / scale) for name, corners in faces
    ]
    return Room(
        text=obj_text(faces),
        scale=scale,
        has_a_wide_crack=has_a_wide_crack,
        volume=_volume_outside(whole, bodies),
        in_solids=deepest[deepest[:, 3] > 0.04, :3] @ turn.as_matrix().T + shift,
        in_the_air=turn.apply(places[np.argsort(clearances < 0.3, kind="stable")[:4]]) + shift,
    )


def _thin_plate(centre: Array, generator: np.random.Generator) -> list[Face]:
    """A table's top, or a door."""
    thickness = generator.uniform(0.008, 0.03)
    angle = generator.uniform(0, 3)
    if generator.random() < 0.5:
        return prism_faces("plate", rectangle(centre, generator.uniform(0.5, 1.6, 2), angle), 0.74, 0.74 + thickness)
    return prism_faces("plate", rectangle(centre, [generator.uniform(0.5, 1.2), thickness], angle), 0, 2)


def _rod(centre: Array, generator: np.random.Generator) -> list[Face]:
    turns = np.linspace(0, 2 * np.pi, generator.choice([4, 8]), endpoint=False)
    section = generator.uniform(0.005, 0.015) * np.column_stack([np.cos(turns), np.sin(turns)])
    return prism_faces("rod", centre + section, 0, generator.uniform(0.7, 2))


def _faceted_ball(centre: Array, generator: np.random.Generator) -> list[Face]:
    points = generator.uniform(0.15, 0.45, 3) * ball_points(int(generator.integers(100, 600)))
    return hull_faces("ball", points + [*centre, generator.uniform(0.1, 2)])


def _sharp_wedge(centre: Array, generator: np.random.Generator) -> list[Face]:
    """A ramp, or a blade that stands on its side."""
    base = rectangle(centre, [1.2, 0.8], generator.uniform(0, 3))
    rise = generator.uniform(0.03, 0.2)
    if generator.random() < 0.5:
        points = np.column_stack([base[[0, 1, 2, 3, 1, 2]], [0, 0, 0, 0, rise, rise]])
        return hull_faces("wedge", points + [0, 0, generator.choice([0, 1.1])])
    return prism_faces("wedge", np.array([base[0], base[1], base[1] + rise * (base[2] - base[1])]), 0, 1.3)


def _untidy_wall(wall: Array, generator: np.random.Generator) -> list[Face]:
    fault = generator.integers(5)
    if fault == 0:
        return [("wall", wall)] * 2
    if fault == 1:  # a window drawn on it
        return [("wall", wall), ("glass", wall.mean(axis=0) + 0.4 * (wall - wall.mean(axis=0)))]
    if fault == 2:  # a crack under the ceiling
        return [("wall", wall - np.outer([0, 0, 1, 1], [0, 0, generator.choice([0.001, _WIDE_CRACK])]))]
    wall = np.roll(wall, generator.integers(2), axis=0)
    share = generator.uniform(0.2, 0.8)
    slit = 0.0005 / np.linalg.norm(wall[1] - wall[0]) * (fault == 3)
    first, second = (wall[[0, 3]] + each * (wall[[1, 2]] - wall[[0, 3]]) for each in (share - slit, share + slit))
    return [("wall", np.array([wall[0], *first, wall[3]])), ("wall", np.array([second[0], *wall[1:3], second[1]]))]


def _planes(body: list[Face]) -> Array:
    """Of a convex body, as (n, 4): the outward normal, and the offset."""
    return ConvexHull(np.concatenate([corners for _, corners in body])).equations


def _heights(places: Array, planes: Array) -> Array:
    return (places @ planes[:, :3].T + planes[:, 3]).max(axis=1)


def _deepest(planes: Array) -> Array:
    """The point that is furthest behind them all, and then its depth."""
    limits = np.column_stack([planes[:, :3], np.ones(len(planes))])
    return linprog([0, 0, 0, -1], limits, -planes[:, 3], bounds=(None, None)).x


def _volume_outside(planes: Array, bodies: list[Array]) -> float:
    """Of the space behind these planes that is in none of the bodies."""
    *middle, depth = _deepest(planes)
    if depth < 1e-6:
        return 0.0
    volume = float(ConvexHull(HalfspaceIntersection(planes, np.array(middle)).intersections, qhull_options="QJ").volume)
    shared = (_volume_outside(np.r_[planes, body], bodies[:number]) for number, body in enumerate(bodies))
    return volume - sum(shared)


def outcome(seed: int) -> str:
    room = random_room(seed)
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "room.obj").write_text(room.text)
        size = 0.3 + 0.1 * (seed % 5)
        try:
            made = generate(Request(path=Path(scratch, "room.obj"), sizes={DEFAULT: size}, order=3, scale=room.scale))
        except InputError as error:
            return f"refused: {error}"
    mesh = made.mesh
    found = locate(mesh.geometry(slice(None)), mesh.shapes, np.r_[room.in_the_air, room.in_solids]).points
    if set(found.tolist()) != set(range(len(room.in_the_air))):
        return "WRONG SPACE"
    if abs(mesh.volumes.sum() / room.volume - 1) > 0.002:
        return "WRONG VOLUME"
    return "meshed with tets alone" if any("tets alone" in warning for warning in made.warnings) else "meshed"


if __name__ == "__main__":
    logging.getLogger("gpudg").disabled = True
    print(Counter(outcome(seed).partition(":")[0] for seed in range(int(sys.argv[1]))))
