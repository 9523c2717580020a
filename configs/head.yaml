# A bowl transducer focuses ultrasound through skin, skull and brain. The head is a grid of voxels, as a scan would be.
# meshes/head.py makes it, and the quarter of a tank that it lies in.
mesh: ../meshes/head-tank.obj
order: auto
precision: auto

materials:
  default:
    density: {file: ../meshes/head.h5, dataset: density, origin: &first [0, 0, -0.0048], spacing: &voxel 0.0004}
    speed: {file: ../meshes/head.h5, dataset: speed, origin: *first, spacing: *voxel}
    attenuation:
      db_per_m: {file: ../meshes/head.h5, dataset: db_per_m, origin: *first, spacing: *voxel}
      frequency: 5e5
      power: 1.1

boundaries:
  transducer: {type: velocity, signal: {type: ricker, frequency: 2.3e5, amplitude: 0.04}}
  baffle: absorbing
  beyond: open
  default: rigid

receivers:
  focus: [0, 0, 0.0357]

time:
  end: auto

output:
  snapshots: 0
  frequencies: [5e5]
