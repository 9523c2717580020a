"""Filling the fluid with cells: hexes on a grid, and tets and pyramids between those and the walls."""
