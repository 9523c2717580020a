"""The machines that run kernels: `numpy`, `cpu` and `cuda`. Nothing here knows a file format."""
