# A studio, straight from its OBJ. docs/tutorial.md walks through it.
mesh: ../meshes/studio.obj
order: auto
precision: auto

boundaries:
  floor: {type: absorption, coefficients: 0.05}
  carpet: {type: absorption, coefficients: {63: 0.05, 125: 0.08, 250: 0.24, 500: 0.57}}
  ceiling: {type: absorption, coefficients: {63: 0.3, 125: 0.35, 250: 0.4, 500: 0.5}}
  walls: {type: absorption, coefficients: {63: 0.25, 125: 0.22, 250: 0.18, 500: 0.15}}
  wood: {type: absorption, coefficients: 0.15}
  screen: {type: absorption, coefficients: 0.5}

sources:
  - position: [1.2, 1.1, 1.4]
    signal: {type: ricker, frequency: 160, amplitude: 0.001}

receivers:
  listener: {position: [3.9, 2.3, 1.6], ambisonics: 2}
  corner: [0.3, 3.9, 2.2]

time:
  end: auto

output:
  snapshots: 20
  frequencies: [63, 125]
