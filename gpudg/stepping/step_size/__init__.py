"""How long a step may be, and each cell's level."""
