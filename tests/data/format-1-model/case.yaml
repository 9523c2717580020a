mesh: {geometry: room.obj, frequency: 20}
order: 2
initial: {pressure: "1 + cos(x)"}
receivers:
  a: [2, 1.2, 0.9]
time: {end: 0.002}
output: {snapshots: 0, directory: results}
