# The transmission loss of an expansion chamber. A port sends in a plane wave of 1 Pa, and neither end reflects. The
# loss is the column outlet_loss_db of `gpudg export results/muffler --transfer loss.csv`.
mesh: ../meshes/muffler.msh
order: 3

boundaries:
  inlet: {type: port, signal: {type: ricker, frequency: 900}}
  outlet: port
  default: rigid

receivers:
  outlet: [0.48, 0, 0]

time:
  end: 0.05

output:
  snapshots: 0
  frequencies: [215, 430, 2000]
