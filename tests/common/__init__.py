"""Meshes, models, cases and measures that the tests share. The scripts use them too."""
