"""Each cell kernel's own compile-time constants, and the size of its scratch space. They are rounded last."""
