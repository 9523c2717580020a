# A muffler whose perforated pipe runs through a chamber of mineral wool. The pipes are alike, so its transmission loss
# is minus the level that `gpudg export results/packed-muffler --transfer loss.csv` gives.
mesh: ../meshes/packed-muffler.msh
order: 3

materials:
  pipe: {density: 1.2, speed: 343}
  packing: {type: porous, flow_resistivity: 8000}

boundaries:
  inlet: {type: port, signal: {type: ricker, frequency: 900}}
  outlet: port
  perforate: {type: sheet, mass: 0.015, resistance: 10}  # 1 mm thick, with a quarter of it in holes of 3 mm
  default: rigid

receivers:
  outlet: [0.48, 0, 0]

time:
  end: 0.03

output:
  snapshots: 0
  frequencies: [250, 1500]
