"""Stepping in time: stability polynomials, the step's size, local steps and their launches."""
