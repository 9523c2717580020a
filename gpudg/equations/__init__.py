"""The equations that the method solves. Each has its own kinds of cell, tables, twins and kernels."""
