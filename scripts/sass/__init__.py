"""Runs the CUDA kernels' machine code for an A100 with no GPU. docs/gpu.md says what it counts and what it models."""
