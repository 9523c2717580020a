"""A wall's reflection as a function of frequency, from the numbers that a case gives for it."""
