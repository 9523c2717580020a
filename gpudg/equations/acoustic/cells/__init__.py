"""What is chosen for each cell: its order, its precision and its flux."""
