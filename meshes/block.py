"""Writes block.step beside this file: a slice of a steel test block with a side-drilled hole, in millimetres."""

from pathlib import Path

from netgen import occ

HALF_LENGTH, WIDTH, HEIGHT = 30, 3, 40
HOLE_RADIUS, HOLE_DEPTH = 2.5, 22.5  # of its centre
HALF_PROBE = 10

block = occ.Box((-HALF_LENGTH, 0, -HEIGHT), (HALF_LENGTH, WIDTH, 0))
for ends, name in ((occ.X, "ends"), (occ.Y, "cuts")):
    block.faces.Min(ends).name = name
    block.faces.Max(ends).name = name
block -= occ.Cylinder((0, -1, -HOLE_DEPTH), occ.Y, r=HOLE_RADIUS, h=WIDTH + 2)
footprint = occ.WorkPlane().MoveTo(-HALF_PROBE, 0).Rectangle(2 * HALF_PROBE, WIDTH).Face()
block = occ.Glue([block, footprint]).solids[0]
block.faces.Nearest((0, WIDTH / 2, 0)).name = "probe"
block.name = "steel"
block.WriteStep(str(Path(__file__).with_name("block.step")))
