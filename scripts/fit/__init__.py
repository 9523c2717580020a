"""Fits the constants that choose the time step."""
