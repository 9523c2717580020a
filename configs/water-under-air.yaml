# A pulse under water: it is trapped by the surface, which lets a faint wave through to the air.
mesh: ../meshes/pond.msh
order: 4

materials:
  air: {density: 1.2, speed: 343}
  water: {density: 1000, speed: 1480}

boundaries:
  open: absorbing
  bed: {type: impedance, impedance: 3.2e6}    # sand

sources:
  - position: [0, 0, -1]
    signal: {type: ricker, frequency: 180, amplitude: 0.001}

receivers:
  hydrophone: [2, 0, -1]
  microphone: [1, 0, 1.5]

time:
  end: 0.03

output:
  snapshots: 10
  sample_rate: 48000
