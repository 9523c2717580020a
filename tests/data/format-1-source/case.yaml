mesh: {box: {size: [4, 2, 2], cells: [4, 2, 2], shape: hex}}
order: 3
materials:
  default: {density: 1, speed: 1}
sources:
  - {position: [0.6, 0.7, 1.2], signal: {type: ricker, frequency: 0.15}}
receivers:
  far: [3.7, 1.2, 0.4]
time: {end: 10.5}
output: {snapshots: 0, sample_rate: 2, directory: results}
