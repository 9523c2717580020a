"""The directivity of a piston in a cabinet. The model is drawn here, in millimetres."""

import sys

from netgen import occ

import gpudg

is_small = "--small" in sys.argv

cabinet = occ.Box((-200, -100, -150), (0, 100, 150))
cone = occ.WorkPlane(occ.Axes((0, 0, 0), n=occ.X, h=occ.Y)).Circle(70).Face()
cabinet = occ.Glue([cabinet, cone]).solids[0]
cabinet.faces.Nearest((0, 0, 0)).name = "cone"
cabinet.WriteStep("cabinet.step")

pulse = gpudg.Ricker(frequency=300 if is_small else 1400)
case = gpudg.Case(
    mesh=gpudg.MeshSource(geometry="cabinet.step", around=0.15),
    order=2 if is_small else "auto",
    precision="auto",
    boundaries={"cone": gpudg.VelocityWall(signal=pulse), "outside": "open", "default": "rigid"},
    far_field={str(azimuth): gpudg.Angles(azimuth=azimuth) for azimuth in range(0, 360, 3)},
    time=gpudg.Time(end="auto"),
    output=gpudg.Output(directory="results/loudspeaker", snapshots=0),
)
results = gpudg.run(case, overwrite=True)
results.plot("far_field", frequencies=[300] if is_small else [300, 1000, 3000]).savefig("loudspeaker.png")
