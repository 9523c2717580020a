"""A point source's direct sound, which the cells round it leave out."""
