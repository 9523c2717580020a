"""Isotropic elastic solids. They share a mesh, a model and the kinds of cell with fluids."""
