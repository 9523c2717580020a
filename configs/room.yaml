# An impulse response of a furnished room. docs/tutorial.md walks through it.
mesh: ../meshes/room.msh
order: 4

boundaries:
  carpet: {type: absorption, coefficients: {63: 0.05, 125: 0.08, 250: 0.24, 500: 0.57}}
  curtain: {type: absorption, coefficients: {63: 0.08, 125: 0.14, 250: 0.35, 500: 0.55}}
  ceiling: {type: absorption, coefficients: {63: 0.45, 125: 0.55, 250: 0.65, 500: 0.7}}
  sofa: {type: absorption, coefficients: 0.6}
  walls: {type: absorption, coefficients: {63: 0.3, 125: 0.28, 250: 0.22, 500: 0.17}}

sources:
  - position: [3.9, 2.9, 1.3]
    signal: {type: ricker, frequency: 135, amplitude: 0.001}

receivers:
  listener: [0.7, 2.0, 1.1]
  corner: [0.3, 0.3, 2.4]

time:
  end: 0.4

output:
  snapshots: 20
  sample_rate: 48000
