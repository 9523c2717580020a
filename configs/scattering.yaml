# A plane wave scatters off a rigid sphere in open space. For a soft one, write `sphere: soft`. For a fluid one, leave
# `sphere` out, and give `ball` and `air` their materials.
mesh: ../meshes/sphere.msh
order: 4

boundaries:
  sphere: rigid
  outside: open

incident:
  direction: [1, 0, 0]
  signal: {type: ricker, frequency: 240}

receivers:
  before: [-0.8, 0, 0]
  shadow: [0.8, 0, 0]
  beside: [0, 0.8, 0]

far_field:
  back: [-1, 0, 0]
  file: scattering-directions.csv

time:
  end: 0.025

output:
  snapshots: 10
  frequencies: [125, 250, 500]
