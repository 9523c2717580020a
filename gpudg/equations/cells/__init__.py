"""The kinds of cell that fluids and solids share, with their kernels' tables and NumPy twins."""
