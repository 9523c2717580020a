"""A small strike-slip earthquake under a basin of sediment. x is east, y north and z up."""

import sys

import gpudg

is_small = "--small" in sys.argv

basin = "exp(-((x - 5000)^2 + (y - 3000)^2) / 1500^2 - (z - 4000)^2 / 700^2)"  # the surface is at z = 4000
ground = gpudg.Solid(
    density=f"2700 - 600 * {basin}",
    speed=f"5200 - 2400 * {basin}",
    shear_speed=f"3000 - 1600 * {basin}",
    attenuation=gpudg.SolidAttenuation(q=200, shear_q=100, frequency=1),
)
# Its rate adds up to a moment of 1e15 N m.
width = 1.5 if is_small else 0.2
slip = gpudg.Gaussian(width=width, amplitude=1e15 / (2.507 * width))
case = gpudg.Case(
    mesh=gpudg.MeshSource(box=gpudg.Box(size=(8000, 6000, 4000), cells="auto", shape="hex")),
    order=4,
    precision="auto",
    materials={"default": ground},
    boundaries={"zmax": "free", "default": "absorbing" if is_small else "open"},
    sources=[gpudg.Source(position=(1500, 1500, 1000), moment=gpudg.Moment(xy=1), signal=slip)],
    receivers={"on rock": (2500, 5500, 4000), "in the basin": (5000, 3000, 4000)},
    time=gpudg.Time(end=5),
    output=gpudg.Output(directory="results/earthquake"),
)
gpudg.run(case, overwrite=True).plot("seismograms").savefig("earthquake.png")
