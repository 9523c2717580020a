mesh: shell.msh
order: 2
backend: numpy
materials: {default: {density: 1, speed: 1}}
initial: {pressure: x}
receivers: {mic: [1.5, 0, 0.1]}
time: {end: 0.1, step: 0.02}
output: {directory: results, snapshots: 0}
