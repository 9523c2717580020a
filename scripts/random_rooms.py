"""Random rooms with the faults that drawn models have, and their exact volumes: python -m scripts.random_rooms COUNT"""

import logging
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection
from scipy.spatial.transform import Rotation

from gpudg.errors import InputError
from gpudg.meshing.generate import generate
from gpudg.meshing.request import DEFAULT, Request
from gpudg.support.arrays import Array

Face = tuple[str, Array]  # a material, and (corners, 3)


@dataclass(frozen=True, eq=False, kw_only=True)
class Room:
    text: str  # as an OBJ
    scale: float
    volume: float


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


def random_room(seed: int) -> Room:
    generator = np.random.default_rng(seed)
    sides, height = generator.uniform(3, 7, 2), generator.uniform(2.4, 3.5)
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

    whole = prism_faces("", hull, 0, height + hull @ slope)
    volume = sum(
        (-1) ** count * _shared_volume([whole, *some])
        for count in range(len(solids) + 1)
        for some in combinations(solids, count)
    )
    turn = Rotation.from_rotvec(generator.normal(size=3) * [[0, 0, 0], [0, 0, 1], [1, 1, 1]][seed % 3])
    scale, shift = float(generator.choice([1, 0.001])), generator.uniform(-20, 20, 3)
    faces = [
        (name, (turn.apply(corners[:: generator.choice([1, -1])].copy()) + shift) / scale) for name, corners in faces
    ]
    return Room(text=obj_text(faces), scale=scale, volume=volume)


def _untidy_wall(wall: Array, generator: np.random.Generator) -> list[Face]:
    fault = generator.integers(5)
    if fault == 0:
        return [("wall", wall)] * 2
    if fault == 1:  # a window drawn on it
        return [("wall", wall), ("glass", wall.mean(axis=0) + 0.4 * (wall - wall.mean(axis=0)))]
    if fault == 2:  # a hairline gap under the ceiling
        return [("wall", wall - np.outer([0, 0, 1, 1], [0, 0, 0.001]))]
    wall = np.roll(wall, generator.integers(2), axis=0)
    share, slit = generator.uniform(0.2, 0.8), 0.0005 / np.linalg.norm(wall[1] - wall[0]) * (fault == 3)
    first, second = (wall[[0, 3]] + each * (wall[[1, 2]] - wall[[0, 3]]) for each in (share - slit, share + slit))
    return [("wall", np.array([wall[0], *first, wall[3]])), ("wall", np.array([second[0], *wall[1:3], second[1]]))]


def _shared_volume(bodies: list[list[Face]]) -> float:
    """Of convex bodies."""
    planes = np.concatenate([ConvexHull(np.concatenate([corners for _, corners in body])).equations for body in bodies])
    deepest = linprog(
        [0, 0, 0, -1], np.column_stack([planes[:, :3], np.ones(len(planes))]), -planes[:, 3], bounds=(None, None)
    ).x
    return (
        float(ConvexHull(HalfspaceIntersection(planes, deepest[:3]).intersections).volume) if deepest[3] > 1e-6 else 0.0
    )


def outcome(seed: int) -> str:
    room = random_room(seed)
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "room.obj").write_text(room.text)
        size = 0.3 + 0.1 * (seed % 5)
        try:
            made = generate(Request(path=Path(scratch, "room.obj"), sizes={DEFAULT: size}, order=3, scale=room.scale))
        except InputError as error:
            return f"refused: {error}"
    return "meshed" if abs(made.mesh.volumes.sum() / room.volume - 1) < 0.002 else "WRONG VOLUME"


if __name__ == "__main__":
    logging.getLogger("gpudg").disabled = True
    print(Counter(outcome(seed).partition(":")[0] for seed in range(int(sys.argv[1]))))
