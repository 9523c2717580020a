"""The HRTF of a round head, as a SOFA file. By reciprocity, one source at an ear gives every direction."""

import sys
from pathlib import Path

import numpy as np
import sofar
from matplotlib.figure import Figure

import gpudg

is_small = "--small" in sys.argv

RADIUS = 0.0875
angles = np.array([(azimuth, elevation) for elevation in range(-75, 76, 15) for azimuth in range(0, 360, 5)])
case = gpudg.Case(
    mesh=gpudg.MeshSource(file=Path(__file__).parents[1] / "meshes" / "sphere.msh", scale=RADIUS / 0.5),
    order=2 if is_small else 4,
    precision="auto",
    boundaries={"sphere": "rigid", "outside": "open"},
    sources=[gpudg.Source(position=(0, 1.01 * RADIUS, 0), signal=gpudg.Ricker(frequency=400 if is_small else 1300))],
    far_field={f"{azimuth} {up}": gpudg.Angles(azimuth=azimuth, elevation=up) for azimuth, up in angles},
    time=gpudg.Time(end="auto"),
    output=gpudg.Output(directory="results/hrtf", snapshots=0),
)
results = gpudg.run(case, overwrite=True)

frequencies = np.arange(100.0, 801 if is_small else 2801, 50)
with_no_head = 0.5j * 1.2 * frequencies
left = np.array([results.far_field(f"{azimuth} {up}", frequencies) for azimuth, up in angles]) / with_no_head
right = np.array([results.far_field(f"{-azimuth % 360} {up}", frequencies) for azimuth, up in angles]) / with_no_head

sofa = sofar.Sofa("SimpleFreeFieldHRTF")
sofa.N = frequencies
sofa.Data_Real = np.stack([left, right], axis=1).real
sofa.Data_Imag = np.stack([left, right], axis=1).imag
sofa.SourcePosition = np.column_stack([angles, np.full(len(angles), 100)])
sofar.write_sofa("head.sofa", sofa)

figure = Figure(figsize=(8, 5), layout="constrained")
axes = figure.subplots()
is_level = angles[:, 1] == 0
image = axes.pcolormesh(angles[is_level, 0], frequencies, 20 * np.log10(np.abs(left[is_level].T)), cmap="RdBu_r")
image.set_clim(-8, 8)
figure.colorbar(image, label="level at the left ear (dB)")
axes.set(xlabel="azimuth (degrees)", ylabel="frequency (Hz)")
figure.savefig("hrtf.png")
