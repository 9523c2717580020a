"""Writes what configs/head.yaml reads, beside this file: a made-up head, and the water between it and a transducer.

Lengths are in metres. A quarter is enough, since both are the same all round the z axis.
"""

from pathlib import Path

import h5py
import numpy as np

HERE = Path(__file__).parent
WIDTH, HEIGHT = 0.022, 0.056
BOWL_RADIUS, APERTURE_RADIUS = 0.04, 0.018
HEAD_RADIUS, HEAD_CENTRE = 0.08, 0.086
SPACING, FIRST_VOXEL = 0.0004, (0.0, 0.0, -0.0048)

# The depth at which each layer starts, and then typical values of its density, speed, and dB/m at 500 kHz.
LAYERS = np.array(
    [
        (-1.0, 1000, 1500, 0),  # water
        (0.0, 1090, 1610, 20),  # skin
        (0.004, 1850, 2800, 400),  # the skull's outer table
        (0.0055, 1700, 2300, 800),  # its porous middle
        (0.009, 1850, 2800, 400),  # its inner table
        (0.0105, 1040, 1560, 30),  # brain
    ]
)


def write_head(path: Path) -> None:
    counts = np.ceil((np.array([WIDTH, WIDTH, HEIGHT]) - FIRST_VOXEL) / SPACING).astype(int) + 1
    x, y, z = (first + SPACING * along for first, along in zip(FIRST_VOXEL, np.indices(counts)))
    depths = HEAD_RADIUS - np.sqrt(x**2 + y**2 + (z - HEAD_CENTRE) ** 2)
    layers = LAYERS[np.searchsorted(LAYERS[:, 0], depths) - 1]
    with h5py.File(path, "w") as file:
        for column, name in enumerate(("density", "speed", "db_per_m"), 1):
            values = layers[..., column].astype(np.uint16)
            file.create_dataset(name, data=values, chunks=values.shape, compression=9, track_times=False)


def write_tank(path: Path) -> None:
    """The bowl's rim is in the plane z = 0."""
    radii = np.linspace(0, APERTURE_RADIUS, 7)[:, None]
    turns = np.linspace(0, np.pi / 2, 11)
    heights = np.sqrt(BOWL_RADIUS**2 - APERTURE_RADIUS**2) - np.sqrt(BOWL_RADIUS**2 - radii**2)
    bowl = np.stack(np.broadcast_arrays(radii * np.cos(turns), radii * np.sin(turns), heights), axis=2)
    floor = np.array([(0, 0, 0), (WIDTH, 0, 0), (WIDTH, WIDTH, 0), (0, WIDTH, 0)])
    top = floor + [0, 0, HEIGHT]
    rings, sectors = np.indices((len(radii) - 1, len(turns) - 1)).reshape(2, -1)
    outer_halves = [[bowl[i, j], bowl[i + 1, j], bowl[i + 1, j + 1]] for i, j in zip(rings, sectors)]
    inner_halves = [[bowl[i, j], bowl[i + 1, j + 1], bowl[i, j + 1]] for i, j in zip(rings, sectors) if i]
    groups = {
        "transducer": outer_halves + inner_halves,
        "baffle": [[*bowl[-1, ::-1], *floor[1:]]],
        "mirrors": [[*bowl[:, 0], floor[1], top[1], top[0]], [*bowl[:, -1], floor[3], top[3], top[0]]],
        "beyond": [[floor[1], floor[2], top[2], top[1]], [floor[2], floor[3], top[3], top[2]], list(top)],
    }
    lines = []
    for name, faces in groups.items():
        lines.append(f"usemtl {name}")
        for face in faces:
            lines += ["v " + " ".join(f"{round(value, 8) + 0:g}" for value in corner) for corner in face]
            lines.append("f " + " ".join(map(str, range(-len(face), 0))))
    path.write_text("\n".join(lines) + "\n")


write_head(HERE / "head.h5")
write_tank(HERE / "head-tank.obj")
