"""The acoustic equations on a mesh: materials, walls, sources and the discrete operator's data."""
