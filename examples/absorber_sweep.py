"""Where on a wall should one absorbing panel go? The mesh and its groups are made here, with meshio."""

import sys

import meshio
import numpy as np
from matplotlib.figure import Figure

import gpudg

is_small = "--small" in sys.argv

CELLS = (6, 4, 3)
numbers = np.arange(np.prod(np.add(CELLS, 1))).reshape(np.add(CELLS, 1))
points = 0.9 * np.indices(numbers.shape).reshape(3, -1).T
around = ((0, 0), (1, 0), (1, 1), (0, 1))
hexes = np.column_stack([numbers[i:, j:, k:][:6, :4, :3].ravel() for k in (0, 1) for i, j in around])
wall = np.column_stack([numbers[i:, 0, k:][:6, :3].ravel() for i, k in around])  # six columns of three, at y = 0

figure = Figure(figsize=(8, 5), layout="constrained")
axes = figure.subplots()
frequencies = np.linspace(25, 100, 300)
for column in (0,) if is_small else (0, 1, 2):
    groups = {"air": [np.arange(len(hexes)), []], "panel": [[], 3 * column + np.arange(3)]}
    case = gpudg.Case(
        mesh=meshio.Mesh(points, [("hexahedron", hexes), ("quad", wall)], cell_sets=groups),
        boundaries={
            "panel": gpudg.PorousWall(thickness=0.3, gap=0.2, flow_resistivity=5000),
            "default": gpudg.AbsorptionWall(coefficients=0.1),
        },
        sources=[gpudg.Source(position=(0.5, 3, 0.5), signal=gpudg.Ricker(frequency=55))],
        receivers={"corner": (5.4, 3.6, 2.7)},
        time=gpudg.Time(end="auto"),
        output=gpudg.Output(directory=f"results/panel-{column}", snapshots=0),
    )
    response = gpudg.run(case, overwrite=True).transfer("corner", frequencies)
    axes.plot(frequencies, 20 * np.log10(np.abs(response)), label=f"{0.9 * column:.1f} m from the corner")

axes.set(xlabel="frequency (Hz)", ylabel="level (dB re 1 Pa per m³/s)")
axes.legend()
figure.savefig("absorber_sweep.png")
