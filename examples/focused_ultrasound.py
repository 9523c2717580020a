"""A phased array focuses through tissue with a layer of fat. It is one cell thick, so in two dimensions."""

import sys

import numpy as np

import gpudg

is_small = "--small" in sys.argv

frequency = 2e5 if is_small else 1e6
WIDTH, DEPTH, VOXEL = 0.03, 0.045, 2.5e-4
thickness = 600 / frequency
x, y, _ = VOXEL * np.indices((121, 181, 16))
speed = np.where(np.abs(y - 0.012 - 0.002 * np.sin(300 * x)) < 0.003, 1450, 1560)

focus = np.array([0.015, 0.03])
elements = np.column_stack([np.linspace(0.004, 0.026, 48), np.full(48, 0.002)])
distances = np.linalg.norm(elements - focus, axis=1)
delays = 3 / frequency + (distances.max() - distances) / 1540

tissue = gpudg.Material(
    density=1050,
    speed=gpudg.MapFile(file=speed, origin=(0, 0, 0), spacing=VOXEL),
    attenuation=gpudg.Attenuation(db_per_m=50, frequency=1e6, power=1.1),
)
case = gpudg.Case(
    mesh=gpudg.MeshSource(box=gpudg.Box(size=(WIDTH, DEPTH, thickness), cells="auto", shape="hex")),
    order=4,
    precision="auto",
    materials={"default": tissue},
    boundaries={"zmin": "rigid", "zmax": "rigid", "default": "open"},
    sources=[
        gpudg.Source(position=(*place, thickness / 2), signal=gpudg.Ricker(frequency=frequency / 2, delay=delay))
        for place, delay in zip(elements, delays)
    ],
    time=gpudg.Time(end="auto"),
    output=gpudg.Output(directory="results/focused_ultrasound", snapshots=0, frequencies=[frequency]),
)
gpudg.run(case, overwrite=True).plot(f"level_{frequency:g}").savefig("focused_ultrasound.png")
