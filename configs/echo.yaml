# A contact probe on a steel block hears the echo of a drilled hole, and then that of the back wall.
mesh: ../meshes/block.step
order: auto
precision: auto

materials:
  steel: {density: 7800, speed: 5900, shear_speed: 3200}

boundaries:
  probe: {type: pressure, signal: {type: ricker, frequency: 7e5, amplitude: 1e5}}
  cuts: sliding
  ends: absorbing
  default: free

receivers:
  probe: [0, 0.0015, 0]

time:
  end: 1.9e-5

output:
  snapshots: 10
