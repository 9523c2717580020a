"""Every kind of cell, with its kernel's tables and its NumPy twin. Tables are rounded last."""
