# A pulse scatters off a rigid sphere of curved cells. A sponge and absorbing walls stand for open space.
mesh: ../meshes/sphere.msh
order: 4

boundaries:
  sphere: rigid
  outside: absorbing

sponge: {sides: [xmin, xmax, ymin, ymax, zmin, zmax], thickness: 0.8, reflection: 0.03}

sources:
  - position: [-1.4, 0, 0]
    signal: {type: ricker, frequency: 170, amplitude: 0.001}

receivers:
  before: [-0.8, 0, 0]
  shadow: [1.2, 0, 0]
  beside: [0, 1.2, 0]

time:
  end: 0.03

output:
  snapshots: 10
  sample_rate: 48000
