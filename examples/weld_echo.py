"""One probe sounds across a weld and another listens, with and without a pore. It is a slice, in millimetres."""

import sys

from matplotlib.figure import Figure
from netgen import occ

import gpudg

is_small = "--small" in sys.argv

figure = Figure(figsize=(8, 5), layout="constrained")
axes = figure.subplots()
traces = []
for name in ("sound", "with a pore"):
    plate = occ.Box((-35, 0, -25), (35, 2, 0)) + occ.Cylinder((0, 0, -10), occ.Y, r=12, h=2)  # the weld's cap
    if name == "with a pore":
        plate -= occ.Cylinder((0, -1, -13), occ.Y, r=1.5, h=4)
    for face in plate.faces:
        face.name = "cuts" if abs(face.center.y - 1) > 0.9 else "ends" if abs(face.center.x) > 34 else "surface"
    plate.WriteStep("weld.step")

    pulse = gpudg.Ricker(frequency=1.5e5 if is_small else 8e5)
    case = gpudg.Case(
        mesh="weld.step",
        order=3 if is_small else "auto",
        precision="auto",
        materials={"default": gpudg.Solid(density=7800, youngs_modulus=2.1e11, poisson_ratio=0.29)},
        boundaries={"cuts": "sliding", "ends": "absorbing", "surface": "free"},
        sources=[gpudg.Source(position=(-0.018, 0.001, 0), force=(0, 0, -1), signal=pulse)],
        receivers={"probe": (0.018, 0.001, 0)},
        time=gpudg.Time(end=1.25e-5),  # before the surface wave drowns it
        output=gpudg.Output(directory=f"results/weld {name}", sample_rate=4e7),
    )
    probe = gpudg.run(case, overwrite=True).receivers["probe"]
    traces.append(probe.velocity[:, 2])
    axes.plot(1e6 * probe.time, traces[-1], label=name, linewidth=0.8)

axes.plot(1e6 * probe.time, traces[1] - traces[0], "k", label="the pore's echo")
axes.set(xlabel="time (µs)", ylabel="velocity (m/s)", xlim=(5, None))
axes.legend()
figure.savefig("weld_echo.png")
