"""A room's reverberation and its impulse response."""

import sys

import gpudg

is_small = "--small" in sys.argv

case = gpudg.Case(
    mesh=gpudg.MeshSource(box=gpudg.Box(size=(6.2, 4.4, 2.8), cells="auto", shape="hex")),
    order="auto",
    precision="auto",
    boundaries={
        "zmax": gpudg.AbsorptionWall(coefficients={63: 0.2, 125: 0.3, 250: 0.5}),
        "default": gpudg.AbsorptionWall(coefficients=0.2),
    },
    sources=[gpudg.Source(position=(1.2, 1.4, 1.5), signal=gpudg.Ricker(frequency=60 if is_small else 200))],
    receivers={"seat": (4.6, 2.9, 1.2)},
    time=gpudg.Time(end="auto"),
    output=gpudg.Output(directory="results/room", snapshots=0),
)
results = gpudg.run(case, overwrite=True)

figures = results.room_figures("seat")
for centre, t30, c80 in zip(figures.centres, figures.t30, figures.c80):
    print(f"{centre:5.0f} Hz: T30 {t30:.2f} s, C80 {c80:.1f} dB")
results.export(wav="room.wav", impulse_response=True, overwrite=True)
results.plot("decay").savefig("room.png")
