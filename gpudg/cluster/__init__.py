"""Running on many ranks: MPI, partitioning, halo exchange and Slurm."""
