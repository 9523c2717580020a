mesh: {box: {size: [1, 0.3, 0.3], cells: [2, 1, 1], shape: prism}}
order: 3
backend: numpy
materials: {default: {density: 1, speed: 1}}
boundaries: {default: rigid, xmax: {type: reflection, constant: 0.999, poles: [-5], residues: [0.001]}}
initial: {pressure: cos(pi*x)}
receivers: {mic: [0.2, 0.1, 0.2]}
time: {end: 0.25}
output: {directory: results, snapshots: 1}
