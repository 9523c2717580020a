"""The target strength of the tungsten carbide sphere that echo sounders are calibrated with."""

import sys

import numpy as np
from matplotlib.figure import Figure
from netgen import occ

import gpudg

is_small = "--small" in sys.argv

ball = occ.Sphere((0, 0, 0), 38.1 / 2)
ball.solids.name = "ball"
ball.WriteStep("ball.step")

highest = 4e4 if is_small else 1e5
case = gpudg.Case(
    mesh=gpudg.MeshSource(geometry="ball.step", around=0.008, frequency=1.2 * highest),
    order=4,
    precision="auto",
    materials={
        "ball": gpudg.Solid(density=14900, speed=6853, shear_speed=4171),
        "fluid": gpudg.Material(density=1025, speed=1490),
    },
    boundaries={"outside": "open"},
    incident=gpudg.Incident(direction=(0, 0, 1), signal=gpudg.Ricker(frequency=highest / 2)),
    far_field={"back": (0, 0, -1)},
    time=gpudg.Time(end=3e-4 if is_small else 2e-3),  # its first resonance rings for long
    output=gpudg.Output(directory="results/sonar_target", snapshots=0),
)
results = gpudg.run(case, overwrite=True)
print(f"at 38 kHz: {20 * np.log10(abs(results.far_field('back', 38e3))):.2f} dB")

frequencies = np.linspace(0.1 * highest, highest, 400)
figure = Figure(figsize=(8, 5), layout="constrained")
axes = figure.subplots()
axes.plot(frequencies / 1e3, 20 * np.log10(np.abs(results.far_field("back", frequencies))))
axes.set(xlabel="frequency (kHz)", ylabel="target strength (dB re 1 m²)")
figure.savefig("sonar_target.png")
