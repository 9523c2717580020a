"""An expansion chamber's transmission loss and return loss."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gpudg

is_small = "--small" in sys.argv

case = gpudg.Case(
    mesh=Path(__file__).parents[1] / "meshes" / "muffler.msh",
    order=2 if is_small else 3,
    boundaries={"inlet": gpudg.Port(signal=gpudg.Ricker(frequency=700)), "outlet": "port", "default": "rigid"},
    time=gpudg.Time(end="auto"),
    output=gpudg.Output(directory="results/muffler", snapshots=0),
)
results = gpudg.run(case, overwrite=True)

frequencies = np.linspace(60, 1000 if is_small else 1800, 400)
figure = Figure(figsize=(8, 5), layout="constrained")
axes = figure.subplots()
axes.plot(frequencies, results.transmission_loss("outlet", frequencies), label="transmission loss")
axes.plot(frequencies, results.transmission_loss("inlet", frequencies), label="return loss")
axes.set(xlabel="frequency (Hz)", ylabel="dB", ylim=(0, 25))
axes.legend()
figure.savefig("muffler.png")
